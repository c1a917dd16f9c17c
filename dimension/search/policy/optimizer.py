"""The best policy at one point of the ranges."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.expressions.tree import Number
from dimension.metrics import is_percentile
from dimension.models.base import Model
from dimension.models.solver import TooLarge
from dimension.search.axes import Point
from dimension.search.goals import Requirement
from dimension.search.policy import pattern_search, percentiles, purification, shapes, thresholds
from dimension.search.policy.column_generation import ColumnGeneration
from dimension.search.policy.iterate import Iterate
from dimension.search.policy.program import Program, RelaxedSolution
from dimension.search.policy.sequential_lp import improve
from dimension.search.policy.trials import proved_best, reread, trial_of
from dimension.search.problem import Problem
from dimension.search.proof import gap_is_closed
from dimension.search.stop_criterion import StopCriterion
from dimension.search.tolerances import DUALITY_GAP, FRONT_LEVEL, NARROW_MARGIN, SIMPLER
from dimension.search.trials import ScoredTrial, Trial, best, score

FRONT_POINTS = 21
_USUAL_OPERATIONS, _MOST_OPERATIONS = 1.5e6, 1e10
"""Of one solve, past which a model is slow; and of all the solves of a local search."""
_ROUGH_GAP = 0.2
"""How far the slack of a slow model may stay from the most, until the design is chosen."""


def best_policies(problem: Problem, point: Point, stop: StopCriterion) -> list[Trial]:
    """The best policy, or a front of them where the policy trades several objectives off."""
    moved = problem.metric_objectives
    # With a single point to examine, or a front, there is no later pass in which to be thorough.
    if not problem.is_front:
        return [best_policy(problem, point, stop, not problem.axes)]
    if len(moved) <= 1:
        return [reread(problem, best_policy(replace(problem, objectives=moved), point, stop, True))]
    alone = [replace(problem, objectives=(objective,)) for objective in moved]
    extremes = [best_policy(each, point, stop, False) for each in alone]
    trials = [reread(problem, trial) for trial in extremes]
    if not all(each.met and each.valued for each in (score(problem, trial) for trial in trials)):
        return trials
    # The epsilon-constraint method: the first objective is minimized under a grid of limits on the others.
    steps = max(round(FRONT_POINTS ** (1 / (len(moved) - 1))), 2)
    costs = np.array([score(replace(problem, objectives=moved), trial).costs for trial in trials])
    trials = []
    for limits in product(*(_levels(column.min(), column.max(), steps) for column in costs.T[1:])):
        pairs = zip(moved[1:], limits, strict=True)
        extra = [Requirement("", each.cost, "<=", Number(limit)) for each, limit in pairs]
        limited = replace(alone[0], requirements=(*problem.requirements, *extra))
        trial = best_policy(limited, point, stop, True)
        scored = score(limited, trial)
        if scored.met:
            proved = gap_is_closed(limited, scored, trial.bound)
            trials.append(replace(reread(problem, trial), bound=None if proved else -math.inf))
        if stop.expired:
            break
    return trials or [replace(reread(problem, trial), bound=-math.inf) for trial in extremes]


def best_policy(problem: Problem, point: Point, stop: StopCriterion, thorough: bool) -> Trial:
    """For one objective. A thorough pass also purifies the matrix, and finds the very nearest miss."""
    if any(map(is_percentile, problem.metrics)):
        optimize = partial(best_policy, point=point, stop=stop, thorough=thorough)
        return percentiles.best_policy(problem, point, optimize, stop, thorough)
    models = problem.models(problem.design(point))
    weight = (
        sum(model.solver.cost().operations for model in models if not model.unsupported) / _USUAL_OPERATIONS
    )
    if thorough or weight < 1 or not problem.cost_is_design_only:
        return _best_policy(problem, point, models, stop, thorough, DUALITY_GAP)
    # All that matters yet is whether a policy fits, and this model is slow to optimize.
    for scored in pattern_search.probes(problem, point, models[0], False):
        if scored.met:
            return replace(scored.trial, bound=-math.inf)
    return replace(_best_policy(problem, point, models, stop, False, _ROUGH_GAP), weight=10 * weight)


def _best_policy(
    problem: Problem, point: Point, models: list[Model], stop: StopCriterion, thorough: bool, gap: float
) -> Trial:
    cost = problem.objectives[0].cost if problem.objectives else None
    try:
        programs = [Program(problem, model, None if index else cost) for index, model in enumerate(models)]
    except TooLarge:
        if problem.open_policy == "any":
            raise
        return _without_a_bound(problem, point, models[0], stop, thorough)
    relaxed = [program.relax(stop, thorough=thorough, gap=gap) for program in programs]
    bound = math.inf if any(each.bound == math.inf for each in relaxed) else relaxed[0].bound
    if problem.open_policy == "thresholds":
        return _best_thresholds(problem, point, programs, relaxed, bound, stop, thorough)
    tried = []
    for matrix in _candidates(programs, relaxed, bound, stop, thorough):
        trial = trial_of(problem, point, {"kind": "matrix", "values": matrix}, bound)
        tried.append(scored := score(problem, trial))
        if scored.met and (not programs[0].costs or gap_is_closed(problem, scored, bound)):
            return scored.trial
    chosen = best(tried) or scored
    # The earlier of two that are all but equal is the simpler.
    allowed = chosen.cost + SIMPLER * abs(chosen.cost)
    return next((each for each in tried if each.met and each.cost <= allowed), chosen).trial


def _without_a_bound(
    problem: Problem, point: Point, model: Model, stop: StopCriterion, thorough: bool
) -> Trial:
    """Thresholds can still be tuned on a model that is too large for its decision process."""
    tried = []
    for scored in pattern_search.probes(problem, point, model, thorough):
        tried.append(scored)
        if stop.expired:
            break
    return replace((best(tried) or scored).trial, bound=-math.inf)


def _candidates(
    programs: list[Program], relaxed: list[RelaxedSolution], bound: float, stop: StopCriterion, thorough: bool
) -> Iterator[Floats]:
    """Matrices to try, until one is proved best: the relaxation's own, and then a local search's."""
    base, mixture = programs[0], relaxed[0].mixture
    seen = base.process.decision_states.shape[2] == 1
    whole = seen and len(programs) == 1 and base.linear
    # What the relaxation leaves out may not bind. It does bear on the slack, if that is the goal.
    if whole or (seen and base.costs):
        if thorough and bound < math.inf:
            yield purification.purified(base, mixture, stop)
        yield mixture.matrix()
    if whole and bound == math.inf:
        return
    if whole and base.costs and mixture.value < math.inf:
        generation = ColumnGeneration(base.process, stop, [column.actions for column in mixture.columns])
        narrow = generation.minimize(*base.goal(mixture.averages), margin=NARROW_MARGIN)
        if thorough and narrow.value < math.inf:
            yield purification.purified(base, narrow, stop)
        yield narrow.matrix()
    starts = sorted((Iterate(programs, each) for each in _starts(programs, relaxed)), key=lambda s: s.rank)
    here = starts[0]
    if thorough or (bound < math.inf and (here.excess > 0 or base.costs)):
        steps = min(150 if thorough else 40, max(_solves(programs, thorough) // 20, 4))
        improved = (improve(start, stop, steps) for start in starts[: 3 if thorough else 1])
        here = min(improved, key=lambda iterate: iterate.rank)
    if thorough:
        yield purification.rounded(here)
    yield here.matrix


def _best_thresholds(
    problem: Problem,
    point: Point,
    programs: list[Program],
    relaxed: list[RelaxedSolution],
    bound: float,
    stop: StopCriterion,
    thorough: bool,
) -> Trial:
    model = programs[0].model
    occupation = relaxed[0].mixture.occupation.sum(axis=2) + 1e-300
    starts = [shapes.nearest_thresholds(model, matrix, occupation) for matrix in _starts(programs, relaxed)]
    starts.sort(key=lambda start: Iterate(programs, shapes.matrix_of(model, start)).rank)
    found = starts[0]
    if thorough or bound < math.inf:
        steps, solves = 300 if thorough else 30, _solves(programs, thorough)
        found = thresholds.search(programs, starts if thorough else starts[:2], stop, steps, solves)

    def scored_at(levels: Integers) -> ScoredTrial:
        return score(problem, trial_of(problem, point, shapes.as_policy(model, "thresholds", levels), bound))

    scored = scored_at(found)
    done = scored.met and (gap_is_closed(problem, scored, bound) or not (thorough or programs[0].costs))
    count = thresholds.count(model)
    if bound == math.inf or done or count > min(thresholds.MOST_ENUMERATED, _solves(programs, True)):
        return scored.trial
    tried = [scored]
    for each in map(scored_at, thresholds.every(programs, stop)):
        tried.append(each)
        if each.met or stop.expired:  # the rest cost more
            break
    if stop.expired:
        return (best(tried) or scored).trial
    proved = proved_best(tried)
    return proved if programs[0].costs or proved.bound == math.inf else replace(proved, bound=bound)


def _solves(programs: list[Program], thorough: bool) -> int:
    """How many policies a local search may evaluate. Only a large model, or many phases, make it bind."""
    each = sum(program.model.solver.cost().operations for program in programs)
    return max(int(_MOST_OPERATIONS / each), 200) // (1 if thorough else 10)


def _starts(programs: list[Program], relaxed: list[RelaxedSolution]) -> Iterator[Floats]:
    """Each scenario's own best, the policies that it mixes, and the two extremes."""
    for mixture, _ in relaxed:
        yield mixture.matrix()
        yield from (column.actions.mean(axis=2) for column in mixture.columns[:3] if mixture.columns[1:])
    yield from (programs[0].model.decision_states * choice for choice in (0.0, 1.0))


def _levels(low: float, high: float, steps: int) -> list[float]:
    """Limits from just above the least, evenly on a log scale where they span one."""
    low, high = low + FRONT_LEVEL * abs(low), min(high + FRONT_LEVEL * abs(high), 1e300)
    spacing = np.geomspace if 0 < 10 * low < high else np.linspace
    return sorted(set(spacing(low, high, steps).tolist()))
