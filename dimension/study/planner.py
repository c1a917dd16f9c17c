"""From a study to its plan: search, confirm afresh, and state what is proved."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from dimension.errors import located
from dimension.models.paths import assign, value_at
from dimension.models.solver import TooLarge
from dimension.search.axes import Point
from dimension.search.driver import Search, SearchResult
from dimension.search.evaluator import design_of
from dimension.search.goals import Requirement
from dimension.search.journal import Journal
from dimension.search.methods import effort
from dimension.search.policy import knots
from dimension.search.problem import Problem
from dimension.search.stop_criterion import StopCriterion
from dimension.search.trials import LARGEST, Sampling, ScoredTrial
from dimension.study import sampling
from dimension.study.caveats import TUNED, of_plan
from dimension.study.plan import Design, PlanRecord
from dimension.study.replay import replay_scenarios, replayed
from dimension.study.study import Study
from dimension.study.surrogate import exact_problem, poisson_problem
from dimension.workers import Workers, one_thread

_BACK_OFF = (1.0, 1.5, 2.25, 3.5, 6.0)
"""How much wider the search takes a requirement's intervals, each time that it fails on fresh numbers."""


def make_plan(study: Study, workers: Workers | None = None, journal: Journal | None = None) -> PlanRecord:
    problem, stop = study.problem, StopCriterion(study.problem.time_limit)
    if workers:
        workers.interrupted = lambda: stop.interrupted
    with located(file=study.file or ""), stop.hearing_interrupts():
        search = Search(problem, workers, journal, stop)
        poisson, starts = _poisson_answer(problem, stop)
        result = _searched(search, starts)
        if tuned := _must_be_tuned(problem, result):
            problem, examined = replace(problem, forced=True), result.examined
            # A journal can hold the points of both searches, but Optuna's trials of only one.
            kept = None if search.method == "optuna" else journal
            study, search = replace(study, problem=problem), Search(problem, workers, kept, stop)
            result = _searched(search, [])
            result = replace(result, examined=examined + result.examined)
        result, designs, closest = _confirmed(search, result, workers)
        replays = replay_scenarios(problem, designs[0].models) if designs else ()
        on_trace = [replayed(problem, each, replays, workers) for each in designs if replays]
        missed = next((each for each in on_trace if not each.met), None)
        if missed:
            starts, examined = [_start(problem, result, designs[0])], result.examined
            problem = replace(problem, scenarios=problem.scenarios + replays)
            study, search = replace(study, problem=problem), Search(problem, workers, None, stop)
            result, designs, closest = _confirmed(search, _searched(search, starts), workers)
            result = replace(result, examined=examined + result.examined)
        chosen = _balanced(problem, designs) if designs else None
        replay = replayed(problem, chosen, replays[:1], workers) if chosen and replays else None
    status, bound = "infeasible" if result.bound == math.inf else "unknown", None
    if chosen:
        status = "optimal" if result.optimal else "feasible"
    if len(problem.objectives) == 1 and abs(result.bound) < LARGEST:
        objective = problem.objectives[0]
        reached = objective.from_cost(chosen.objectives[0]) if chosen else math.inf
        bound = objective.from_cost(reached if reached <= result.bound else result.bound)
    plan = PlanRecord(
        study,
        status,
        chosen,
        closest,
        front=designs if problem.is_front else [],
        bound=bound,
        method=search.name,
        reason=search.reason,
        examined=result.examined,
        warnings=[],
        cut_short=result.cut_short or (stop.expired and status in ("feasible", "unknown")),
        poisson=poisson,
        replay=replay,
    )
    notices = [TUNED()] if tuned else []
    notices += [*of_plan(plan, result, stop.interrupted, missed), *(journal.warnings if journal else ())]
    return replace(plan, warnings=list(dict.fromkeys(map(str, notices))))


def _searched(search: Search, starts: list[Point]) -> SearchResult:
    problem, stages = search.problem, sampling.stages(search.problem)
    with one_thread():
        result = search.run(starts, stages)
        if result.closest and problem.noisy and search.method == "local-search" and not result.cut_short:
            # Under long bursts a small buffer is hardly better than a smaller, so noise may hide the way up.
            result = search.run(sampling.ladder(problem, result.closest.trial.point), stages)
    return result


def _must_be_tuned(problem: Problem, result: SearchResult) -> bool:
    """Whether only a decision process's size stood in the way, for a model that is simulated when large."""
    if not (problem.solves_policy and result.too_large and result.closest):
        return False
    unsettled = result.bound < math.inf and not result.cut_short
    gives_way = any(each.unsupported or each.solver.gives_way for each in problem.samples)
    return gives_way and (unsettled or not result.closest.trial.measurements)


def _start(problem: Problem, result: SearchResult, design: Design) -> Point:
    """A search's best point, for one that may have to tune its policy."""
    point = next(each for each in (*result.chosen, result.closest) if each).trial.point
    return (*point, *knots.shares_of(design.model)) if problem.solves_policy else point


def _poisson_answer(problem: Problem, stop: StopCriterion) -> tuple[Design | None, list[Point]]:
    """What a Poisson model of the traces asks for, and where a simulated search should start."""
    if problem.is_front or not (problem.simulated or problem.model.traces):
        return None, []
    design, starts = _side_search(exact_problem(problem), [], stop)
    if design and problem.tunes_policy:
        starts = [(*start, *knots.shares_of(design.model)) for start in starts]
    contrast = poisson_problem(problem) if problem.model.traces else None
    if contrast and contrast.simulated:
        design, _ = _side_search(contrast, starts, stop)
    return design if contrast else None, starts


def _side_search(
    problem: Problem | None, starts: list[Point], stop: StopCriterion
) -> tuple[Design | None, list[Point]]:
    if problem is None:
        return None, []
    # It may take a fifth of the time limit. Without one, an interrupt ends this search and the main one.
    own_stop = StopCriterion(problem.time_limit / 5) if problem.time_limit else stop
    search = Search(problem, stop=own_stop, side_effort=effort(problem, 0.05))
    for scored in search.run(starts, [Sampling(problem.customers, problem.seed + 1)]).chosen:
        design = _design(problem, scored, sampling.confirmation(problem, 0), None)
        return design if design.met else None, [scored.trial.point]
    return None, []


def _confirmed(
    search: Search, result: SearchResult, workers: Workers | None
) -> tuple[SearchResult, list[Design], Design | None]:
    """The designs that meet the requirements when evaluated afresh, or else the nearest miss."""
    problem, failed = search.problem, None
    failures = Counter[Requirement]()
    for attempt in range(len(_BACK_OFF)):
        if failures:
            result = search.tighten({each: _BACK_OFF[count] for each, count in failures.items()})
        designs = [
            _design(problem, each, sampling.confirmation(problem, attempt), workers) for each in result.chosen
        ]
        if any(design.met for design in designs):
            return result, [design for design in designs if design.met], None
        failed = designs[0] if designs else failed
        if not any(each.trial.sampled for each in result.chosen):
            break
        failures.update({verdict.requirement for design in designs for verdict in design.unmet})
    if result.closest and not result.closest.trial.measurements:
        remedy = "Use smaller buffers, or a fixed policy." if problem.open_policy else "Use smaller buffers."
        raise TooLarge(f"{result.closest.trial.note}. {remedy}", "vary" if problem.axes else "model")
    if result.closest:
        closest = _design(problem, result.closest, sampling.confirmation(problem, len(_BACK_OFF)), workers)
        # A longer simulation may show that the nearest miss is none.
        return (result, [closest], None) if closest.met else (result, [], closest)
    return result, [], failed


def _design(problem: Problem, scored: ScoredTrial, sample: Sampling, workers: Workers | None) -> Design:
    values: dict[str, Any] = design_of(problem, scored.trial)
    if "policy" in values:
        values["policy"] = value_at(assign(problem.model, values), "policy")
    return Design.evaluated(problem, values, sample, workers)


def _balanced(problem: Problem, designs: list[Design]) -> Design:
    """On a front, the design whose worst rank in any objective is the best."""
    if len(designs) == 1:
        return designs[0]
    costs = np.array([each.objectives for each in designs]) * [o.from_cost(1) for o in problem.objectives]
    return designs[int(costs.argsort(axis=0, kind="stable").argsort(axis=0).max(axis=1).argmin())]
