"""What no design within the ranges can beat.

Let the server finish at the ticks of one Poisson clock in every design, with some ticks left out where it is
slower. Then these hold at every moment, by induction over the arrivals and ticks, under any arrivals:

- One buffer of the total size has lost the fewest in all. The first class loses the fewest with no jumps.
- A buffer that refuses nobody below k holds no fewer than it would alone with k places.
- With no jumps, a larger first buffer is never shorter, and so leaves the second fewer ticks. So the second
  class loses more with a larger first buffer and less with a larger one of its own, and both make it longer.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from dimension.markov.birth_death import birth_death, full_probability
from dimension.markov.inversion import TooManyTerms
from dimension.metrics import PERCENTILES
from dimension.models.base import LowerBound, Span
from dimension.models.delays import UNASKED_OPERATIONS, ErlangMixture
from dimension.models.jump_priority.policies import NoJumps
from dimension.models.policies import Constant
from dimension.models.solver import TooLarge
from dimension.traffic.arrivals import poisson_rate
from dimension.traffic.streams import SameStreams, arriving, superposed

if TYPE_CHECKING:
    from dimension.models.jump_priority.model import JumpPriority

_MARGIN = 1 - 1e-10
"""Some bounds are attained, so each gives way by the solver's accuracy."""
_MOST_OPERATIONS, _MOST_CELLS = 1e9, 100_000
"""A bound is there to save time, so larger queues go without."""

_FIRST, _SECOND, _BOTH = (0,), (1,), (0, 1)
Metrics = dict[str, float]


def lower_bounds(model: JumpPriority, span: Span) -> Iterator[LowerBound]:
    """The cheapest come first, since the search stops at one that rules its box out."""
    if model.replays or not any(model.arrival_rates):
        return
    services = [each.service for each in arriving(model.streams)]
    if all(each.exponential and each.mean_time == services[0].mean_time for each in services):
        for weights, least in _JumpComparisons(model, span, services[0].mean_time).lower_bounds():
            if least > 0:  # and not NaN, as for a class with no arrivals
                yield LowerBound(weights, least * _MARGIN)


class _JumpComparisons:
    def __init__(self, model: JumpPriority, span: Span, mean_time: float):
        self.model, self.span, self.mean_time = model, span, mean_time
        self.traffic, self.rates = SameStreams.of(model.streams), model.arrival_rates
        self.poisson = all(poisson_rate(each.arrivals) is not None for each in model.classes)
        ends = [span.ends(path, size) for path, size in model.buffers.items()]
        self.least, self.most = ([max(int(end[side]), 1) for end in ends] for side in (0, 1))
        never = isinstance(model.policy, Constant) and model.policy.probability == 0
        self.strict = not span.any_policy and (never or isinstance(model.policy, NoJumps)) and len(ends) == 2

    def lower_bounds(self) -> Iterator[LowerBound]:
        names, common = self.model.names, self.model.buffer is not None
        for name in names:
            yield LowerBound({f"{name}.delay": 1}, self.mean_time)
        if not common:
            yield LowerBound({f"{names[0]}.loss": 1}, self._loss(_FIRST, self.most[0]))
        pooled = self._loss(_BOTH, sum(self.most))
        yield LowerBound({"loss": 1}, pooled)
        yield LowerBound(self._by_rate("loss"), sum(self.rates) * pooled)
        for name in names if common and self.poisson else ():
            yield LowerBound({f"{name}.loss": 1}, pooled)
        if self.strict and self.span.wants(names[1], "loss") and all(self.rates):
            behind = _metrics(self.traffic, None, (self.least[0], self.most[1]))
            yield LowerBound({f"{names[1]}.loss": 1}, behind.get("b.loss", 0))
        yield from self._of_all_present()
        yield from self._of_first_delay() if self.poisson and not common else ()
        for index in _BOTH if self.strict else ():
            yield from self._without_jumps(index)

    def _by_rate(self, key: str) -> dict[str, float]:
        return {
            f"{name}.{key}": rate for name, rate in zip(self.model.names, self.rates, strict=True) if rate
        }

    def _loss(self, classes: tuple[int, ...], places: int) -> float:
        """Of these classes in one buffer, with the server to themselves."""
        load = sum(self.rates[index] for index in classes) * self.mean_time
        if self.poisson or not load:
            return full_probability(load, places) if load else 0.0
        return _metrics(self.traffic, classes, (places, 1)).get("a.loss", 1 - 1 / (load * _MARGIN))

    def _of_all_present(self) -> Iterator[LowerBound]:
        """By Little's law, a class's rate times its delay is at least its occupancy."""
        if any(self.span.wants(name, "delay") for name in self.model.names):
            pooled = _metrics(self.traffic, _BOTH, (min(self.least), 1))
            yield LowerBound(self._by_rate("delay"), pooled.get("a.occupancy", 0))
        second = self.model.names[1]
        if self.span.wants(second, "delay") and self.rates[1] and len(self.least) == 2:
            alone = _metrics(self.traffic, _SECOND, (self.least[1], 1))
            yield LowerBound({f"{second}.delay": self.rates[1]}, alone.get("a.occupancy", 0))

    def _of_first_delay(self) -> Iterator[LowerBound]:
        """The flow across each length i of the first buffer gives p(i + 1) >= p(i) (rho1 + rho2 a_i).

        There a_i is the least chance of a jump at any j. So those who are admitted find no fewer than in that
        birth-death chain, in the likelihood ratio order.
        """
        model, name, rows = self.model, self.model.names[0], min(self.least[0], _MOST_CELLS)
        keys, jumps = self.span.wants(name, "delay", *PERCENTILES), np.zeros(rows)
        if not (keys and self.rates[0]):
            return
        if not self.span.any_policy and rows * self.most[1] <= _MOST_CELLS:
            i, j = np.arange(rows)[:, None], np.arange(self.most[1] + 1)[None]
            jumps = model.policy_values(i, j).min(axis=1)
        found = birth_death((self.rates[0] + self.rates[1] * jumps[:-1]) * self.mean_time, np.ones(rows - 1))
        yield LowerBound({f"{name}.delay": 1}, self.mean_time * float(found @ np.arange(1, rows + 1)))
        for key in sorted(PERCENTILES.keys() & keys):
            (time,) = ErlangMixture(found, self.mean_time).quantiles([PERCENTILES[key]], 0)
            yield LowerBound({f"{name}.{key}": 1}, time * (1 - 1e-6))

    def _without_jumps(self, index: int) -> Iterator[LowerBound]:
        """Whoever is admitted both to a design and to the smallest one stays no shorter in the design.

        So its share who stay past any time is at least that of the smallest, less those whom either refuses.
        """
        name, own = self.model.names[index], "ab"[index]
        keys = self.span.wants(name, "delay", "occupancy", *PERCENTILES)
        smallest = _rounded_down(self.least[0]), _rounded_down(self.least[1]) if index else 1
        found = _metrics(self.traffic, None, smallest) if keys and self.rates[index] else {}
        if not found:
            return
        yield LowerBound({f"{name}.occupancy": 1}, found[f"{own}.occupancy"])
        yield LowerBound({f"{name}.delay": self.rates[index]}, found[f"{own}.occupancy"])
        for key in () if self.span.slower else sorted(PERCENTILES.keys() & keys):
            worst = (1 << self.most[0].bit_length(), smallest[1])
            refused = _metrics(self.traffic, None, worst).get("b.loss", 1) if index else 0
            longer = (1 - PERCENTILES[key] + refused) / max(1 - found[f"{own}.loss"], 1e-9)
            if longer < 0.9:
                yield LowerBound({f"{name}.{key}": 1}, _quantile(self.traffic, smallest, index, 1 - longer))


def _rounded_down(size: int) -> int:
    """To three binary digits, so that neighbouring boxes share a solution."""
    spare = max(size.bit_length() - 3, 0)
    return size >> spare << spare


def _solver(traffic: SameStreams, merged: tuple[int, ...] | None, sizes: tuple[int, int]) -> Any:
    """Of a queue with no jumps, and classes a and b. The `merged` classes, if any, are all in a."""
    from dimension.models.jump_priority.model import JumpClass, JumpPriority

    streams = traffic.streams
    groups = [[streams[index] for index in merged], []] if merged else [[each] for each in streams]
    classes = tuple(
        JumpClass.model_construct(name=name, arrivals=superposed(group), buffer=size)
        for name, group, size in zip("ab", groups, sizes, strict=True)
    )
    model = JumpPriority.model_construct(
        kind="jump-priority", service=arriving(streams)[0].service, classes=classes
    )
    solver = model.applicable_solver
    return solver if solver and solver.cost().operations <= _MOST_OPERATIONS else None


@lru_cache(maxsize=4096)
def _metrics(traffic: SameStreams, merged: tuple[int, ...] | None, sizes: tuple[int, int]) -> Metrics:
    """None at all where they would take too long."""
    with suppress(TooLarge):
        if solver := _solver(traffic, merged, sizes):
            return solver.solve().metrics
    return {}


@lru_cache(maxsize=1024)
def _quantile(traffic: SameStreams, sizes: tuple[int, int], index: int, share: float) -> float:
    with suppress(TooLarge, TooManyTerms):
        delay = _solver(traffic, None, sizes).delay(index)
        if delay and delay.operations <= UNASKED_OPERATIONS:
            return delay.quantiles([share], 5 * UNASKED_OPERATIONS)[0] * (1 - 1e-6)
    return 0.0
