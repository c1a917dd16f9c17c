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
from dimension.search.goals import Reading, Requirement
from dimension.search.problem import Problem

OPTIMAL_WITHIN = 1e-6
SAME = 1e-12
"""The relative difference below which two computed values are a tie."""
LARGEST = 1e308
"""Stands for an infinite cost in a bound, where infinity itself means that nothing meets the requirements."""

Cautions = Mapping[Requirement, float]
"""How much wider than measured to take the intervals of some requirements."""


@dataclass(frozen=True)
class Trial:
    """What examining a point showed. It is all that a journal needs to keep."""

    point: Point
    readings: Sequence[Reading]
    """One for each scenario, or none if the design was too large to solve."""
    policy: Any = None
    """The policy found for it, packed, where the policy is open."""
    bound: float | None = None
    """With an open policy, a proved limit on the cost here; infinite if none meets the requirements."""
    note: str = ""

    @property
    def sampled(self) -> bool:
        """Whether random numbers entered it, so that it proves nothing."""
        return any(low < high for reading in self.readings for low, high in reading.intervals.values())


class Standing(NamedTuple):
    """A trial against the goals."""

    trial: Trial
    met: bool
    costs: tuple[float, ...]
    limit_ratio: float
    """Of the tightest inequality, or of the worst miss."""
    miss: tuple[bool, float, float]
    """Smaller is nearer: whether a limit on the ranges is broken, the worst limit_ratio, and all of them."""

    @property
    def cost(self) -> float:
        return self.costs[0] if self.costs else 0.0


def judge(problem: Problem, trial: Trial, cautions: Cautions | None = None) -> Standing:
    if not trial.readings:
        return Standing(
            trial, False, (math.inf,) * len(problem.objectives), math.inf, (True, math.inf, math.inf)
        )
    met, outside, limit_ratio, total = True, False, -math.inf, 0.0
    for reading in trial.readings:
        for requirement in problem.requirements:
            check = requirement.check(reading, cautions.get(requirement, 1.0) if cautions else 1.0)
            if not check.met:
                met, total = False, total + math.log(min(max(check.limit_ratio, 1), 1e300))
                outside = outside or problem.stated.issuperset(requirement.names)
            if requirement.symbol != "==" or not check.met:
                limit_ratio = max(limit_ratio, check.limit_ratio)
    costs = tuple(
        float(tree.compute(objective.cost, trial.readings[0].values)) for objective in problem.objectives
    )
    costs = tuple(math.inf if math.isnan(cost) else cost for cost in costs)
    return Standing(trial, met, costs, limit_ratio, (outside, limit_ratio, total))


def clearly_less(a: float, b: float) -> bool:
    return a < b and not math.isclose(a, b, rel_tol=SAME)


def gap_is_closed(problem: Problem, standing: Standing, bound: float | None) -> bool:
    """Whether a cost is within a relative 1e-6 of its bound, or within the rounding of its own terms."""
    if bound is None or not problem.objectives:
        return False
    values = standing.trial.readings[0].values
    cost = problem.objectives[0].cost
    low, high = enclose(cost, lambda name: (values[name] * (1 - 1e-10), values[name] * (1 + 1e-10)))
    rounding = high - low if math.isfinite(high - low) else 0.0
    return (
        standing.cost <= bound
        or (bound == LARGEST and problem.cost_is_stated)
        or standing.cost - bound <= OPTIMAL_WITHIN * abs(standing.cost) + rounding < math.inf
    )


def best(standings: Iterable[Standing]) -> Standing | None:
    """The least cost, then the most slack, then the smallest values. Failing that, the nearest miss."""
    found = list(standings)
    met = [each for each in found if each.met]
    keys = (
        (lambda s: s.cost, lambda s: s.limit_ratio)
        if met
        else (lambda s: s.miss[0], lambda s: s.miss[1], lambda s: s.miss[2])
    )
    found = met or found
    for key in keys if found else ():
        least = min(map(key, found))
        found = [each for each in found if not clearly_less(least, key(each))]
    return min(found, key=lambda each: each.trial.point, default=None)


def front(standings: Iterable[Standing]) -> list[Standing]:
    """Those that meet the requirements and that no other beats in every objective, in order of the first."""
    met = sorted((each for each in standings if each.met), key=lambda each: (each.costs, each.trial.point))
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
