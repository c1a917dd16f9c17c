"""The best randomized policy under linear constraints, by column generation.

The master mixes the deterministic policies found so far. Its prices turn the costs and constraints into
one ratio of averages, which policy iteration minimizes over all policies. That minimum is a Lagrangian
bound whatever the prices are, and the policy that reaches it is the next column.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.models.decision import Behaviour, DecisionProcess
from dimension.search.clock import Clock
from dimension.search.policy.forms import Form
from dimension.search.policy.master import Mix, best_mix

ROUNDING = 1e-13
"""How far rounding may move a sum, relative to the size of its terms."""
GAP = 2e-8
MARGIN = 2e-11
"""Limits are met with this share to spare, so that a fresh evaluation meets them with no tolerance."""

_MOST_ROUNDS = 400
_MOST_IMPROVEMENTS = 500
_POOL = 16


class Column(NamedTuple):
    choices: Flags
    averages: Floats
    visits: Floats


@dataclass(frozen=True)
class Mixture:
    columns: list[Column]
    shares: Floats
    value: float
    """The largest of the costs; infinite if the limits are not met."""
    bound: float

    @property
    def visits(self) -> Floats:
        return np.tensordot(self.shares, [column.visits for column in self.columns], 1)

    @property
    def averages(self) -> Floats:
        return self.shares @ np.array([column.averages for column in self.columns])

    def matrix(self) -> Floats:
        """The policy with the mixed frequencies. Phases are pooled, as a deployed policy cannot see them."""
        chosen = sum(share * c.visits * c.choices for share, c in zip(self.shares, self.columns, strict=True))
        visits = self.visits.sum(axis=2)
        usual = self.columns[int(self.shares.argmax())].choices.mean(axis=2).round()
        mixed = np.divide(np.sum(chosen, axis=2), visits, out=usual.copy(), where=visits > 0)
        return np.where(
            self.disputed.any(axis=2) | (self.columns[0].choices != usual[:, :, None]).any(axis=2),
            mixed.clip(0, 1),
            usual,
        )

    @property
    def disputed(self) -> Flags:
        """The states in which the mixed policies differ."""
        return np.any([column.choices != self.columns[0].choices for column in self.columns], axis=0)


class Mixer:
    """Optimizes over the policies that differ from the first ones only in the free states."""

    def __init__(
        self, process: DecisionProcess, clock: Clock, first: Sequence[Flags] = (), free: Flags | None = None
    ):
        self.process, self.clock = process, clock
        self.free = process.choices if free is None else free
        self.pool: list[Column] = []
        for choices in first or (process.choices, np.zeros_like(process.choices)):
            self._latest = self._solve(choices)
            self._keep(self._latest)

    def minimize(
        self,
        costs: Sequence[Form],
        limits: Sequence[Floats] = (),
        *,
        enough: float = -math.inf,
        hopeless: float = math.inf,
    ) -> Mixture:
        """Minimize the largest cost, with each limit @ averages <= 0.

        It stops early at a value of `enough` or less, or with a bound above `hopeless`.
        """
        above, below = np.array([form.above for form in costs]), np.array([form.below for form in costs])
        true_limits = np.reshape(limits, (len(limits), above.shape[1]))
        tight = np.array(
            [
                row if any((row == -other).all() for other in true_limits) else row + MARGIN * abs(row)
                for row in true_limits
            ]
        )
        tight = tight.reshape(true_limits.shape)
        bound, averages = -math.inf, self.pool[-1].averages
        for _ in range(_MOST_ROUNDS):
            mix, averages, scales = self._mix(above, below, tight, averages)
            value = float((above @ averages / _positive(below @ averages)).max())
            used = np.flatnonzero(mix.shares)
            mixture = (
                [self.pool[index] for index in used],
                mix.shares[used],
                value if mix.feasible else math.inf,
            )
            noise = rounding(costs, averages)
            if (
                mixture[2] <= enough
                or mixture[2] - bound <= GAP * abs(value) + noise
                or bound > hopeless
                or self.clock.expired
            ):
                break
            prices = mix.cost_prices / scales
            least = self._least_ratio(prices @ above + mix.limit_prices @ true_limits, prices @ below)
            bound = max(bound, least)
            if not self._keep(self._latest, used):
                break
        return Mixture(*mixture, bound)

    def _mix(
        self, above: Floats, below: Floats, limits: Floats, averages: Floats
    ) -> tuple[Mix, Floats, Floats]:
        """The best mixture of the pool. Ratios take Dinkelbach's iteration, which sums skip."""
        pool = np.array([column.averages for column in self.pool]).T
        sums = not below[:, 1:].any()
        level = math.inf
        for _ in range(30):
            scales = _positive(below @ averages)
            last, level = level, 0.0 if sums else float((above @ averages / scales).max())
            mix = best_mix(
                ((above - level * below) @ pool / scales[:, None]).clip(-1e300, 1e300), limits @ pool
            )
            averages = pool @ mix.shares
            if sums or abs(last - level) <= 1e-12 * abs(level):
                break
        return mix, averages, scales

    def _least_ratio(self, above: Floats, below: Floats) -> float:
        """Policy iteration. It returns a proved lower limit, or minus infinity if it could not finish."""
        scale = max(abs(above).max(), 1e-300)
        ratios = [above @ column.averages / _positive(below @ column.averages) for column in self.pool]
        start = self.pool[int(np.argmin(ratios))]
        here = self._latest if start.averages is self._latest.averages else self._solve(start.choices)
        for _ in range(_MOST_IMPROVEMENTS):
            self._latest = here
            divisor = float(_positive(below @ here.averages))
            ratio = float(above @ here.averages) / divisor
            advantages, sizes = self.process.advantages(here, (above - ratio * below) / scale)
            self.clock.start()
            if not math.isfinite(sizes.max()):
                break
            choices = here.policy > 0.5
            with np.errstate(over="ignore"):
                gains = np.where(choices, advantages, -advantages)
                doubts = ROUNDING * sizes
                switch = (gains > doubts) & self.free
                if not switch.any():
                    unsure = float((here.visits * np.maximum(gains + doubts, 0) * self.free).sum()) * scale
                    return ratio - (unsure + ROUNDING * float(abs(above) @ here.averages)) / divisor
            if self.clock.expired:
                break
            here = self._solve(choices ^ switch)
        return -math.inf

    def _solve(self, choices: Flags) -> Behaviour:
        return self.process.behaviour(choices.astype(float))

    def _keep(self, behaviour: Behaviour, used: Sequence[int] | Integers = ()) -> bool:
        """Add a column if it is new, and drop the oldest unused one from a full pool."""
        if any(np.array_equal(behaviour.averages, column.averages) for column in self.pool):
            return False
        if len(self.pool) >= _POOL + 4 * len(used):
            del self.pool[next(index for index in range(len(self.pool)) if index not in used)]
        self.pool.append(Column(behaviour.policy > 0.5, behaviour.averages, behaviour.visits))
        return True


def rounding(costs: Sequence[Form], averages: Floats) -> float:
    """How closely the largest of these costs can be known."""
    return (
        10
        * ROUNDING
        * max(float(abs(above) @ averages / _positive(below @ averages)) for above, below in costs)
    )


def _positive(divisors: Floats) -> Floats:
    """A class that is starved has a throughput below any double."""
    return np.maximum(divisors, 1e-250)
