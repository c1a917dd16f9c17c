"""A design that has been examined, and the order of designs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dimension.expressions import tree
from dimension.expressions.intervals import enclose
from dimension.search.axes import Point
from dimension.search.goals import MetricValues, Requirement
from dimension.search.problem import Problem

OPTIMAL_WITHIN = 1e-6
SAME = 1e-12
"""The relative difference below which two computed values are a tie."""
LARGEST = 1e308
"""Stands for an infinite cost in a bound, where infinity itself means that nothing meets the requirements."""

BackOff = Mapping[Requirement, float]
"""How much wider than measured to take the intervals of some requirements."""


@dataclass(frozen=True)
class Sampling:
    """How much to simulate, and on which random numbers."""

    customers: int | None = None
    seed: int = 0


@dataclass(frozen=True)
class Trial:
    """What examining a point showed. It is all that a journal needs to keep."""

    point: Point
    measurements: Sequence[MetricValues]
    """One for each scenario, or none if the design was too large to solve."""
    policy: Any = None
    """The policy found for it, packed, where the policy is open."""
    bound: float | None = None
    """With an open policy, a proved limit on the cost here; infinite if none meets the requirements."""
    note: str = ""

    @property
    def sampled(self) -> bool:
        """Whether random numbers entered it, so that it proves nothing."""
        return any(low < high for measured in self.measurements for low, high in measured.intervals.values())


class ScoredTrial(NamedTuple):
    """A trial against the goals."""

    trial: Trial
    met: bool
    costs: tuple[float, ...]
    limit_ratio: float
    """Of the tightest inequality, or of the worst miss."""
    violation: tuple[bool, float, float]
    """Smaller is nearer: whether a limit on the ranges is broken, the worst limit_ratio, and all of them."""

    @property
    def cost(self) -> float:
        return self.costs[0] if self.costs else 0.0


def score(problem: Problem, trial: Trial, back_off: BackOff | None = None) -> ScoredTrial:
    if not trial.measurements:
        return ScoredTrial(
            trial, False, (math.inf,) * len(problem.objectives), math.inf, (True, math.inf, math.inf)
        )
    met, outside, limit_ratio, total = True, False, -math.inf, 0.0
    for measured in trial.measurements:
        for requirement in problem.requirements:
            check = requirement.check(measured, back_off.get(requirement, 1.0) if back_off else 1.0)
            if not check.met:
                met, total = False, total + math.log(min(max(check.limit_ratio, 1), 1e300))
                outside = outside or problem.design_only.issuperset(requirement.names)
            if requirement.symbol != "==" or not check.met:
                limit_ratio = max(limit_ratio, check.limit_ratio)
    costs = tuple(
        float(tree.compute(objective.cost, trial.measurements[0].values)) for objective in problem.objectives
    )
    costs = tuple(math.inf if math.isnan(cost) else cost for cost in costs)
    return ScoredTrial(trial, met, costs, limit_ratio, (outside, limit_ratio, total))


def clearly_less(a: float, b: float) -> bool:
    return a < b and not math.isclose(a, b, rel_tol=SAME)


def gap_is_closed(problem: Problem, scored: ScoredTrial, bound: float | None) -> bool:
    """Whether a cost is within a relative 1e-6 of its bound, or within the rounding of its own terms."""
    if bound is None or not problem.objectives:
        return False
    values = scored.trial.measurements[0].values
    cost = problem.objectives[0].cost
    low, high = enclose(cost, lambda name: (values[name] * (1 - 1e-10), values[name] * (1 + 1e-10)))
    rounding = high - low if math.isfinite(high - low) else 0.0
    return (
        scored.cost <= bound
        or (bound == LARGEST and problem.cost_is_design_only)
        or scored.cost - bound <= OPTIMAL_WITHIN * abs(scored.cost) + rounding < math.inf
    )


def best(scored_trials: Iterable[ScoredTrial]) -> ScoredTrial | None:
    """The least cost, then the most slack, then the smallest values. Failing that, the nearest miss."""
    found = list(scored_trials)
    met = [each for each in found if each.met]
    keys = (
        (lambda s: s.cost, lambda s: s.limit_ratio)
        if met
        else (lambda s: s.violation[0], lambda s: s.violation[1], lambda s: s.violation[2])
    )
    found = met or found
    for key in keys if found else ():
        least = min(map(key, found))
        found = [each for each in found if not clearly_less(least, key(each))]
    return min(found, key=lambda each: each.trial.point, default=None)


def front(scored_trials: Iterable[ScoredTrial]) -> list[ScoredTrial]:
    """Those that meet the requirements and that no other beats in every objective, in order of the first."""
    met = sorted(
        (each for each in scored_trials if each.met), key=lambda each: (each.costs, each.trial.point)
    )
    if not met:
        return []
    costs = np.clip([each.costs for each in met], -LARGEST, LARGEST)
    lenient = costs + SAME * abs(costs)
    kept: list[int] = []
    for index, each in enumerate(met):
        as_good = (costs[kept] <= lenient[index]).all(axis=1)
        no_better = (costs[index] <= lenient[kept]).all(axis=1)
        tied = [met[other] for other in np.array(kept, int)[as_good & no_better]]
        if not (as_good & ~no_better).any() and best([each, *tied]) is each:
            kept = [other for other, beaten in zip(kept, no_better, strict=True) if not beaten] + [index]
    return [met[index] for index in kept]
