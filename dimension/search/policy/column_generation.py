"""The best randomized policy under linear constraints, by Dantzig-Wolfe column generation.

The averages x of any policy are a mixture of those of deterministic ones, the columns x_k. The restricted
master problem finds the shares s >= 0, with sum 1, that

    minimize max_i c_i x   subject to   A x <= 0,   where x = sum_k s_k x_k.

With its duals y for the costs and z for the constraints, pricing minimizes (y C + z A) x over all policies,
by policy iteration. That minimum is a Lagrangian lower bound whatever the duals are, and the policy that
reaches it is the next column. A cost that is a ratio n x / d x enters as n - level * d, as in
Dinkelbach's method.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.models.decision import DecisionProcess, PolicyEvaluation
from dimension.search.policy.fractional import Fractional
from dimension.search.policy.master import MasterSolution, solve_master
from dimension.search.stop_criterion import StopCriterion
from dimension.search.tolerances import DUALITY_GAP, MARGIN, OPTIMAL, ROUNDING, TIE

_MOST_ROUNDS = 400
_MOST_IMPROVEMENTS = 500
_POOL = 16


class Column(NamedTuple):
    actions: Flags
    averages: Floats
    occupation: Floats


@dataclass(frozen=True)
class PolicyMixture:
    columns: list[Column]
    shares: Floats
    value: float
    """The largest of the costs; infinite if the limits are not met."""
    bound: float
    margin: float

    @property
    def occupation(self) -> Floats:
        return np.tensordot(self.shares, [column.occupation for column in self.columns], 1)

    @property
    def averages(self) -> Floats:
        return self.shares @ np.array([column.averages for column in self.columns])

    def matrix(self) -> Floats:
        """The policy with the mixed frequencies. Phases are pooled, as a deployed policy cannot see them."""
        chosen = sum(
            share * c.occupation * c.actions for share, c in zip(self.shares, self.columns, strict=True)
        )
        occupation = self.occupation.sum(axis=2)
        usual = self.columns[int(self.shares.argmax())].actions.mean(axis=2).round()
        mixed = np.divide(np.sum(chosen, axis=2), occupation, out=usual.copy(), where=occupation > 0)
        return np.where(
            self.disputed.any(axis=2) | (self.columns[0].actions != usual[:, :, None]).any(axis=2),
            mixed.clip(0, 1),
            usual,
        )

    @property
    def disputed(self) -> Flags:
        """The states in which the mixed policies differ."""
        return np.any([column.actions != self.columns[0].actions for column in self.columns], axis=0)


class ColumnGeneration:
    """Optimizes over the policies that differ from the first ones only in the free states."""

    def __init__(
        self,
        process: DecisionProcess,
        stop: StopCriterion,
        first: Sequence[Flags] = (),
        free: Flags | None = None,
    ):
        self.process, self.stop = process, stop
        self.free = process.decision_states if free is None else free
        self.pool: list[Column] = []
        for actions in first or (process.decision_states, np.zeros_like(process.decision_states)):
            self._latest = self._solve(actions)
            self._keep(self._latest)

    def minimize(
        self,
        costs: Sequence[Fractional],
        constraints: Sequence[Floats] = (),
        *,
        enough: float = -math.inf,
        hopeless: float = math.inf,
        margin: float = MARGIN,
        gap: float = DUALITY_GAP,
    ) -> PolicyMixture:
        """Minimize the largest cost, with each constraint @ averages <= 0.

        It stops early at a value of `enough` or less, or with a bound above `hopeless`.
        """
        numerator, denominator = stacked = _stacked(costs)
        exact = np.reshape(constraints, (len(constraints), numerator.shape[1]))
        # An equality is a pair of opposite rows, and has no margin.
        paired = np.array([(row == -exact).all(axis=1).any() for row in exact], bool)
        tight = exact + margin * abs(exact) * ~paired[:, None]
        sums = all(form.is_sum for form in costs)
        bound, shortfall, averages = -math.inf, math.inf, self.pool[-1].averages
        for _ in range(_MOST_ROUNDS):
            mix, averages, level, scales = self._master(stacked, tight, averages, sums)
            used = np.flatnonzero(mix.shares)
            columns = [self.pool[index] for index in used]
            value = _largest(stacked, averages) if mix.feasible else math.inf
            close = gap * abs(value) + rounding(costs, averages) if mix.feasible else 0.0
            if value <= enough or value - bound <= close or bound > hopeless or self.stop.expired:
                break
            duals = mix.cost_duals / scales
            # No policy that meets the limits has its priced costs further than this below the level.
            shortfall = -self._price(duals @ (numerator - level * denominator) + mix.constraint_duals @ exact)
            proof = (level, shortfall, duals @ denominator)
            if sums:
                bound = max(bound, -shortfall)
            if not self._keep(self._latest, used) or (not sums and shortfall <= close / 100):
                break
        if not sums and shortfall < math.inf and enough == -math.inf:
            bound = self._ratio_bound(stacked, exact, *proof)
        return PolicyMixture(columns, mix.shares[used], value, bound, margin)

    def _master(
        self, stacked: Fractional, constraints: Floats, averages: Floats, sums: bool
    ) -> tuple[MasterSolution, Floats, float, Floats]:
        """The best mixture of the pool, its averages, and the level and scales of the costs in the master.

        Ratios take Dinkelbach's iteration on the level. Scaling each by its present divisor converges fast
        at the end but crawls away from a starved class, so the largest divisor in the pool takes turns.
        """
        pool = np.array([column.averages for column in self.pool]).T
        (numerator, denominator), levels = stacked, [math.inf] * 2
        for turn in range(60):
            scales = _positive(denominator @ averages if turn % 2 else (denominator @ pool).max(axis=1))
            levels.append(0.0 if sums else _largest(stacked, averages))
            with np.errstate(over="ignore"):
                costs = (numerator - levels[-1] * denominator) @ pool / scales[:, None]
            mix = solve_master(costs.clip(-1e300, 1e300), constraints @ pool)
            averages = pool @ mix.shares
            if sums or (turn % 2 and math.isclose(levels[-2], _largest(stacked, averages), rel_tol=TIE)):
                break
        return mix, averages, levels[-1], scales

    def _ratio_bound(
        self, stacked: Fractional, constraints: Floats, level: float, shortfall: float, divisor: Floats
    ) -> float:
        """A policy that beats the level does so by at most the shortfall over its own divisor."""
        if shortfall <= 0:
            return level
        rivals = [*constraints, *(stacked.numerator - (level + OPTIMAL * abs(level)) * stacked.denominator)]
        least = self.minimize([Fractional(divisor, np.eye(len(divisor))[0])], rivals).bound
        return level - shortfall / least if least > 0 else -math.inf

    def _price(self, weights: Floats) -> float:
        """The pricing problem: a proved lower bound on weights @ averages, or else minus infinity."""
        start = min(self.pool, key=lambda column: weights @ column.averages)
        here = self._latest if start.averages is self._latest.averages else self._solve(start.actions)
        least = self._policy_iteration(weights, here)
        # In overload a policy can have traps that it never enters and would take ages to leave. Rounding then
        # hides its advantages, so the iteration starts again from an extreme.
        for action in (False, True):
            reached = self._latest.averages
            if weights @ reached - least > OPTIMAL * abs(weights) @ reached and not self.stop.expired:
                self._keep(self._latest)
                extreme = self._solve(np.where(self.free, action, start.actions))
                least = max(least, self._policy_iteration(weights, extreme))
        return least

    def _policy_iteration(self, weights: Floats, here: PolicyEvaluation) -> float:
        """Howard's policy iteration. An action changes only where its advantage is beyond rounding."""
        scale = max(float(abs(weights).max()), 1e-300)
        for _ in range(_MOST_IMPROVEMENTS):
            self._latest = here
            advantages, sizes = self.process.advantages(here, weights / scale)
            self.stop.start()
            if not math.isfinite(sizes.max()):
                break
            actions = here.policy > 0.5
            gains, doubts = np.where(actions, advantages, -advantages), ROUNDING * sizes
            switch = (gains > doubts) & self.free
            if not switch.any():
                unsure = float((here.occupation * np.maximum(gains + doubts, 0) * self.free).sum()) * scale
                return float((weights - ROUNDING * abs(weights)) @ here.averages) - unsure
            if self.stop.expired:
                break
            here = self._solve(actions ^ switch)
        return -math.inf

    def _solve(self, actions: Flags) -> PolicyEvaluation:
        return self.process.evaluate(actions.astype(float))

    def _keep(self, evaluation: PolicyEvaluation, used: Sequence[int] | Integers = ()) -> bool:
        """Add a column if it is new, and drop the oldest unused one from a full pool."""
        if any(np.array_equal(evaluation.averages, column.averages) for column in self.pool):
            return False
        if len(self.pool) >= _POOL + 4 * len(used):
            del self.pool[next(index for index in range(len(self.pool)) if index not in used)]
        self.pool.append(Column(evaluation.policy > 0.5, evaluation.averages, evaluation.occupation))
        return True


def rounding(costs: Sequence[Fractional], averages: Floats) -> float:
    """How closely the largest of these costs can be known."""
    numerator, denominator = _stacked(costs)
    return 10 * ROUNDING * _largest(Fractional(abs(numerator), denominator), averages)


def _stacked(costs: Sequence[Fractional]) -> Fractional:
    """With a row for each cost."""
    return Fractional(*map(np.array, zip(*costs, strict=True)))


def _largest(stacked: Fractional, averages: Floats) -> float:
    return float((stacked.numerator @ averages / _positive(stacked.denominator @ averages)).max())


def _positive(divisors: Floats) -> Floats:
    """A class that is starved has a throughput below any double."""
    return np.maximum(divisors, 1e-250)
