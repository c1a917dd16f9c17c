"""What a search has proved: a lower bound on the cost, and whether its designs reach it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from dimension.expressions.intervals import enclose
from dimension.search import tolerances
from dimension.search.bounds import Bounds
from dimension.search.branch_and_bound import BranchAndBound
from dimension.search.problem import Problem
from dimension.search.silence import remainder
from dimension.search.trials import LARGEST, ScoredTrial, Trial, score


def lower_bound(
    bounds: Bounds, tree: BranchAndBound | None, seen: Iterable[ScoredTrial]
) -> tuple[float, bool]:
    """The least cost that is not ruled out, and whether no point is left in doubt.

    It is the least of the bounds of the open boxes and of the evaluated points.
    """
    whole = None if bounds.root is None else bounds.least_costs(bounds.root)
    if whole is None:
        return math.inf, True
    if tree is None:
        return (whole[0] if len(whole) == 1 else -math.inf), False
    unseen = tree.open_bound
    points = [(math.inf if unseen is None else unseen, unseen is None), *(_at(bounds, each) for each in seen)]
    return min(bound for bound, _ in points), all(settled for _, settled in points)


def is_exact(problem: Problem, trial: Trial) -> bool:
    """Whether a proof may rest on it. A design that outgrew the solvers may show no spread, and is not."""
    scenarios = zip(trial.measurements, problem.samples, strict=False)
    outgrown = any(measured.intervals and not model.replays for measured, model in scenarios)
    return not (problem.noisy or trial.sampled or outgrown)


def _at(bounds: Bounds, scored: ScoredTrial) -> tuple[float, bool]:
    """The least cost possible at an evaluated point, and whether that settles the point."""
    problem, trial = bounds.problem, scored.trial
    if trial.measurements and trial.bound is None and is_exact(problem, trial):
        return (min(scored.cost, LARGEST) if scored.met else math.inf), True
    costs = bounds.least_costs(tuple((at, at) for at in trial.point[: len(problem.axes)]))
    if costs is None or trial.bound == math.inf:
        return (scored.cost if scored.met else math.inf), True
    proved = -math.inf if trial.bound is None else trial.bound
    alone = replace(problem, objectives=problem.metric_objectives)
    settled = scored.met and trial.bound is not None
    if settled and alone.objectives:
        settled = gap_is_closed(alone, score(alone, trial), proved)
    return (max(costs[0], proved) if len(costs) == 1 else -math.inf), settled


def is_optimal(problem: Problem, chosen: list[ScoredTrial], bound: float, complete: bool) -> bool:
    """A front is proved by settling every point, and one design by its bound. A simulation proves nothing."""
    if not chosen or not all(each.valued and is_exact(problem, each.trial) for each in chosen):
        return False
    return complete if problem.is_front else gap_is_closed(problem, chosen[0], bound)


def gap_is_closed(problem: Problem, scored: ScoredTrial, bound: float | None) -> bool:
    """Whether a cost is within the tolerance of its bound, or within the accuracy of its own terms."""
    if bound is None or not problem.objectives or not scored.valued:
        return False
    values, _, absent = scored.trial.measurements[0]
    near = {n: (v * (1 - tolerances.ACCURACY), v * (1 + tolerances.ACCURACY)) for n, v in values.items()}
    cost = remainder(problem.objectives[0].cost, absent)
    assert cost
    low, high = enclose(cost, near)
    rounding = high - low if math.isfinite(high - low) else 0.0
    return (
        scored.cost <= bound
        or (bound == LARGEST and problem.cost_is_design_only)
        or scored.cost - bound <= tolerances.OPTIMAL * abs(scored.cost) + rounding < math.inf
    )
