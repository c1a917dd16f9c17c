"""An evaluated design, its score against the goals, and the order of designs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dimension.models.base import Model
from dimension.models.evaluation import Outcome, measure
from dimension.search import tolerances
from dimension.search.axes import Point
from dimension.search.goals import MetricValues, Requirement
from dimension.search.problem import Problem
from dimension.search.rare_targets import resolution_for
from dimension.workers import Workers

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
    """What evaluating a point showed. It is all that a journal needs to keep."""

    point: Point
    measurements: Sequence[MetricValues]
    """One for each scenario, or none if the design was too large to solve or does not exist."""
    policy: Any = None
    """The policy found for it, packed, where the policy is open."""
    bound: float | None = None
    """With an open policy, a proved limit on the cost here. Infinite if no design here can fit."""
    note: str = ""
    weight: float | None = None
    """How many designs it counts as, if more than one."""

    @property
    def ruled_out(self) -> bool:
        """Whether its values cannot go together."""
        return not self.measurements and self.bound == math.inf

    @property
    def sampled(self) -> bool:
        """Whether random numbers entered it, so that it proves nothing."""
        return any(low < high for measured in self.measurements for low, high in measured.intervals.values())


def measurements(
    problem: Problem, models: Iterable[Model], sampling: Sampling, workers: Workers | None = None
) -> list[MetricValues]:
    """Solve or simulate one design in each scenario, for the metrics that the goals name."""
    return [problem.metric_values(model, outcome_of(problem, model, sampling, workers)) for model in models]


def outcome_of(
    problem: Problem,
    model: Model,
    sampling: Sampling,
    workers: Workers | None = None,
    also: Iterable[str] = (),
    simulated: bool = False,
) -> Outcome:
    customers, wanted = sampling.customers, problem.metrics.union(also)
    resolution = resolution_for(problem, model, customers)
    return measure(
        model,
        wanted,
        simulated or problem.forced,
        customers,
        sampling.seed,
        resolution=resolution,
        workers=workers,
    )


class ScoredTrial(NamedTuple):
    """A trial against the goals."""

    trial: Trial
    met: bool
    costs: tuple[float, ...]
    limit_ratio: float
    """Of the tightest inequality, or of the worst miss."""
    violation: tuple[bool, float, float]
    """Smaller is nearer: whether a limit on the ranges is broken, the worst limit_ratio, and all of them."""
    valued: bool = True
    """Whether every objective has a value. One that has none costs infinitely much."""

    @property
    def cost(self) -> float:
        return self.costs[0] if self.costs else 0.0


def score(problem: Problem, trial: Trial, back_off: BackOff | None = None) -> ScoredTrial:
    if not trial.measurements:
        worst = (math.inf,) * len(problem.objectives)
        return ScoredTrial(trial, False, worst, math.inf, (True, math.inf, math.inf), False)
    met, outside, limit_ratio, total = True, False, -math.inf, 0.0
    for measured in trial.measurements:
        for requirement in problem.requirements:
            check = requirement.check(measured, back_off.get(requirement, 1.0) if back_off else 1.0)
            if not check.met:
                met, total = False, total + math.log(min(max(check.limit_ratio, 1), 1e300))
                outside = outside or problem.design_only.issuperset(requirement.names)
            if requirement.symbol != "==" or not check.met:
                limit_ratio = max(limit_ratio, check.limit_ratio)
    values = [float(trial.measurements[0].value(objective.cost)) for objective in problem.objectives]
    costs = tuple(math.inf if math.isnan(value) else value for value in values)
    valued = not any(map(math.isnan, values))
    return ScoredTrial(trial, met, costs, limit_ratio, (outside, limit_ratio, total), valued)


def clearly_less(a: float, b: float) -> bool:
    return a < b and not math.isclose(a, b, rel_tol=tolerances.TIE)


def best(candidates: Iterable[ScoredTrial]) -> ScoredTrial | None:
    """The least cost, then the most slack, then the smallest values. Failing that, the nearest miss."""
    found = list(candidates)
    met = [each for each in found if each.met]
    ranked = [((each.cost, each.limit_ratio) if met else each.violation, each) for each in met or found]
    for place in range(len(ranked[0][0]) if ranked else 0):
        least = min(keys[place] for keys, _ in ranked)
        ranked = [(keys, each) for keys, each in ranked if not clearly_less(least, keys[place])]
    return min((each for _, each in ranked), key=lambda each: each.trial.point, default=None)


def front(candidates: Iterable[ScoredTrial]) -> list[ScoredTrial]:
    """The Pareto front of those that meet the requirements, in order of the first objective.

    A design with no value for an objective is on it only if every design lacks one.
    """
    met = sorted((each for each in candidates if each.met), key=lambda each: (each.costs, each.trial.point))
    met = [each for each in met if each.valued] or met
    if not met:
        return []
    costs = np.clip([each.costs for each in met], -LARGEST, LARGEST)
    lenient = costs + tolerances.TIE * abs(costs)
    kept: list[int] = []
    for index, each in enumerate(met):
        as_good = (costs[kept] <= lenient[index]).all(axis=1)
        no_better = (costs[index] <= lenient[kept]).all(axis=1)
        tied = [met[other] for other in np.array(kept, int)[as_good & no_better]]
        if not (as_good & ~no_better).any() and best([each, *tied]) is each:
            kept = [other for other, beaten in zip(kept, no_better, strict=True) if not beaten] + [index]
    return [met[index] for index in kept]
