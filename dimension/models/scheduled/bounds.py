"""What no design within the ranges can beat.

Give the n-th service the same length in two systems. If one admits whenever it has a place and never idles,
has no fewer places and serves no slower, then by induction its n-th admission and departure come no later
than the other's. So one pooled buffer loses the least in all, where the classes have one service, and a class
loses the least with the server to itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from dimension.markov.capacity import least_loss
from dimension.models.base import LowerBound, Span
from dimension.models.scheduled.solver import ScheduledSolver
from dimension.models.solver import TooLarge
from dimension.traffic.arrivals import poisson_rate
from dimension.traffic.streams import SameStreams, Stream, superposed

if TYPE_CHECKING:
    from dimension.models.scheduled.model import Scheduled

_MARGIN = 1e-9
"""Some bounds are attained, so each gives way by the solver's accuracy."""
_MOST_STATES, _MOST_OPERATIONS = 100_000, 2e9
"""A bound is there to save time, so longer queues get only the bounds of an unlimited buffer."""
_RARE = 1e-6
"""A higher class that loses this share delays the lower one almost as if it lost none."""


def lower_bounds(model: Scheduled, span: Span) -> Iterator[LowerBound]:
    """The cheapest come first, since the search stops at one that rules its box out."""
    if not model.replays and any(model.arrival_rates):
        for weights, least in _ScheduledComparisons(model, span).lower_bounds():
            yield LowerBound(weights, least - _MARGIN * abs(least))


class _ScheduledComparisons:
    def __init__(self, model: Scheduled, span: Span):
        self.span, self.streams = span, [each for each in model.streams if each.load]
        favourite = None if span.any_policy else ScheduledSolver(model).favourite
        self.strict = len(self.streams) == 2 and favourite is not None
        if self.strict and favourite == 1:
            self.streams.reverse()
        self.names = [each.name for each in self.streams]
        self.sizes = [span.ends(f"{name}.buffer", model.buffers[f"{name}.buffer"]) for name in self.names]
        self.loads = {f"{each.name}.loss": each.load for each in self.streams}
        self.one_service = len({each.service.identity() for each in self.streams}) == 1
        self.one_service &= not span.slower or len(set(model.service_paths)) == 1
        self.orderly = all(each.service.constant or each.service.exponential for each in self.streams)
        """Whether what is left of a service is no longer, on average, than a whole one."""

    def lower_bounds(self) -> Iterator[LowerBound]:
        timed = any(self.span.wants(name, "wait", "delay") for name in self.names)
        yield from self._service_times() if timed else ()
        yield from self._losses()
        if timed and self.orderly and not self.span.slower:
            yield from self._occupancies()
            yield from self._mean_values()
            yield from self._service_times()
        if self.strict and not self.span.slower:
            yield from self._behind()

    def _service_times(self) -> Iterator[LowerBound]:
        """These carry a bound on a wait over to the delay, and back."""
        for each in self.streams:
            wait, delay, time = f"{each.name}.wait", f"{each.name}.delay", each.service.mean_time
            yield LowerBound({delay: 1, wait: -1}, time)
            yield from () if self.span.slower else [LowerBound({wait: 1, delay: -1}, -time)]

    def _losses(self) -> Iterator[LowerBound]:
        load, streams = sum(self.loads.values()), self.streams
        for each, (_, most) in zip(streams, self.sizes, strict=True):
            yield LowerBound({f"{each.name}.loss": 1}, pooled([each], most)["loss"])
        if self.one_service:
            found = pooled(streams, sum(most for _, most in self.sizes))
            yield LowerBound({"loss": 1}, found["loss"])
            yield LowerBound(self.loads, load * found["loss"])
            yield from () if self.span.slower else [LowerBound({"idle": 1}, found["idle"])]
        elif load > 1:  # the work that the server cannot do
            rate, longest = (
                sum(s.arrivals.mean_rate for s in streams),
                max(s.service.mean_time for s in streams),
            )
            yield LowerBound(self.loads, load * least_loss(load))
            yield LowerBound({"loss": rate * longest}, load * least_loss(load))

    def _occupancies(self) -> Iterator[LowerBound]:
        """Classes that lose nobody while fewer than k wait hold no less work than alone with k - 1 places.

        With fixed times that is so at every moment, and with exponential ones on a common clock of
        departures. By Little's law, a class's rate times its delay is at least its occupancy.
        """
        pairs = [([each], least) for each, (least, _) in zip(self.streams, self.sizes, strict=True)]
        pairs += [(self.streams, min(least for _, least in pairs))] * (self.one_service and len(pairs) == 2)
        for group, least in pairs:
            if least:
                present = pooled(group, min(least - 1, 1000)).get("a.occupancy", 0)
                yield LowerBound({f"{each.name}.delay": each.arrivals.mean_rate for each in group}, present)

    def _mean_values(self) -> Iterator[LowerBound]:
        """For Poisson arrivals: Cobham's argument and Kleinrock's conservation law, less what is lost.

        Let R = sum lambda E[S^2] / 2 be the mean rest of a service if nobody is lost. Then

            (1 - rho_i) W_i >= R,        (1 - rho) sum rho_i W_i = rho R,

        and the higher class waits at most R / (1 - rho_1). One who is refused takes away its part of R, and
        the work that it finds, which is at most that of full buffers and one service.
        """
        streams, load = self.streams, sum(self.loads.values())
        if not all(poisson_rate(each.arrivals) for each in streams):
            return
        rests = [each.arrivals.mean_rate * each.service.second_moment / 2 for each in streams]
        held = [most * each.service.mean_time for each, (_, most) in zip(streams, self.sizes, strict=True)]
        longest, rest = max(each.service.mean_time for each in streams), sum(rests)
        losses = [f"{name}.loss" for name in self.names]
        for k, each in enumerate(streams):
            weights = dict(zip(losses, rests, strict=True)) | {losses[k]: rests[k] + held[k] + longest}
            if each.load < 1 and held[k] < math.inf:
                yield LowerBound({f"{each.name}.wait": 1 - each.load} | weights, rest)
        if load < 1 and sum(held) < math.inf:
            weights = {
                losses[j]: load * rests[j] + streams[j].load * (sum(held) + longest)
                for j in range(len(streams))
            }
            waits = {f"{each.name}.wait": (1 - load) * each.load for each in streams}
            yield LowerBound(waits | weights, load * rest)
            if self.strict:
                higher = waits.pop(f"{self.names[0]}.wait") * rest / (1 - streams[0].load)
                yield LowerBound(waits | weights, load * rest - higher)

    def _behind(self) -> Iterator[LowerBound]:
        """A design loses no less work than the lower class does in Z, which has one more place for it.

        Count the higher class's losses in Z as admitted. Then Z has admitted no less work at any moment: it
        can fall behind only by refusing one of the lower class, when it holds a service more of those. And
        the higher class's work is never further behind in the design than the one service that may block it.
        That needs a fixed lower service, or one exponential clock for both, and holds whatever the higher
        buffers.
        """
        lower, most = self.streams[1], self.sizes[1][1]
        comparable = lower.service.constant or (self.one_service and lower.service.exponential)
        if comparable and most < _MOST_STATES and self.span.wants(lower.name, "loss"):
            higher = 2
            while higher < min(self.sizes[0][1], 64) and pooled(self.streams[:1], higher)["loss"] > _RARE:
                higher += max(higher // 2, 2)
            found = _solved(SameStreams.of(self.streams), (higher, int(most) + 1))
            yield LowerBound(self.loads, lower.load * found.get("b.loss", 0))


def pooled(streams: Sequence[Stream], places: float) -> dict[str, float]:
    """The metrics of streams with one service in one buffer, as class a, or else of an unlimited one."""
    phases = math.prod(process.phases for each in streams if (process := each.arrivals.process))
    found = (
        _solved(SameStreams.of(streams), (int(places),)) if (places + 1) * phases**2 <= _MOST_STATES else {}
    )
    load = sum(each.load for each in streams)
    return found or {"loss": least_loss(load), "idle": max(1 - load - 1e-15, 0.0)}


@lru_cache(maxsize=4096)
def _solved(traffic: SameStreams, sizes: tuple[int, ...]) -> dict[str, float]:
    """Under strict priority, as classes a and b, or all as a. Nothing if that would take too long."""
    from dimension.models.scheduled.model import Scheduled, ScheduledClass

    groups = [traffic.streams] if len(sizes) == 1 else [[each] for each in traffic.streams]
    classes = tuple(
        ScheduledClass.model_construct(
            name=name, arrivals=superposed(group), buffer=size, service=group[0].service
        )
        for name, group, size in zip("ab", groups, sizes, strict=False)
    )
    solver = Scheduled.model_construct(kind="scheduled", classes=classes).applicable_solver
    with suppress(TooLarge):
        if solver and (len(sizes) == 1 or solver.cost().operations <= _MOST_OPERATIONS):
            return solver.solve().metrics
    return {}
