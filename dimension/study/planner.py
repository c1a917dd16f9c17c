"""From a study to its plan: search, confirm afresh, and state what is proved."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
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
from dimension.search.policy import knots
from dimension.search.problem import Problem, Scenario
from dimension.search.stop_criterion import StopCriterion
from dimension.search.trials import LARGEST, Sampling, ScoredTrial, gap_is_closed
from dimension.study import sampling
from dimension.study.plan import Design, PlanRecord
from dimension.study.study import Study
from dimension.study.surrogate import exact_problem, poisson_problem
from dimension.traffic.fitting import drift_warning
from dimension.units import format_number
from dimension.workers import Workers, one_thread

_BACK_OFF = (1.0, 1.5, 2.25, 3.5, 6.0)
"""How much wider the search takes a requirement's intervals, each time that it fails on fresh numbers."""


def make_plan(study: Study, workers: Workers | None = None, journal: Journal | None = None) -> PlanRecord:
    problem, stop = study.problem, StopCriterion(study.problem.time_limit)
    with located(file=study.file or ""), stop.hearing_interrupts():
        search = Search(problem, workers, journal, stop)
        poisson, starts = _poisson_answer(problem, stop)
        with one_thread():
            result = search.run(starts, sampling.stages(problem))
        result, designs, closest = _confirmed(search, result, workers)
        chosen = _balanced(problem, designs) if designs else None
        replay = _replayed(problem, chosen, workers) if chosen else None
    status = _status(problem, result, bool(designs), search)
    bound = None
    if len(problem.objectives) == 1 and abs(result.bound) < LARGEST:
        objective = problem.objectives[0]
        reached = objective.from_cost(chosen.objectives[0]) if chosen else math.inf
        bound = objective.from_cost(reached if reached <= result.bound else result.bound)
    plan = PlanRecord(
        study,
        status,
        chosen,
        closest,
        front=designs if len(problem.objectives) > 1 else [],
        bound=bound,
        method=search.name,
        reason=search.reason,
        examined=search.evaluator.examined,
        warnings=[],
        cut_short=search.cut_short or (stop.expired and status in ("feasible", "unknown")),
        poisson=poisson,
        replay=replay,
    )
    return replace(plan, warnings=list(dict.fromkeys(_warnings(plan, search, result))))


def _poisson_answer(problem: Problem, stop: StopCriterion) -> tuple[Design | None, list[Point]]:
    """What a Poisson model of the traces asks for, and where a simulated search should start."""
    if len(problem.objectives) > 1 or not (problem.simulated or problem.model.traces):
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
    search = Search(problem, stop=own_stop, quiet=True, share=0.05)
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
        failures.update({v.requirement for design in designs for v in design.verdicts if not v.check.met})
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
    costs = np.array(
        [
            [o.from_cost(value) for o, value in zip(problem.objectives, d.objectives, strict=True)]
            for d in designs
        ]
    )
    return designs[int(costs.argsort(axis=0, kind="stable").argsort(axis=0).max(axis=1).argmin())]


def _replayed(problem: Problem, chosen: Design, workers: Workers | None) -> Design | None:
    fitted = {f"{name}.arrivals.fit": None for name, trace in chosen.model.traces.items() if trace.fit}
    if not fitted:
        return None
    on_trace = replace(problem, model=assign(chosen.model, fitted), scenarios=(Scenario(),))
    return replace(
        Design.evaluated(on_trace, {}, Sampling(problem.customers, problem.seed), workers),
        values=chosen.values,
    )


def _status(problem: Problem, result: SearchResult, found: bool, search: Search) -> str:
    if not found:
        return "infeasible" if result.bound == math.inf else "unknown"
    if problem.noisy or not result.chosen or any(each.trial.sampled for each in result.chosen):
        return "feasible"
    if len(problem.objectives) > 1:
        return "optimal" if result.complete and not search.cut_short else "feasible"
    return "optimal" if gap_is_closed(problem, result.chosen[0], result.bound) else "feasible"


def _warnings(plan: PlanRecord, search: Search, result: SearchResult) -> Iterator[str]:
    problem, shown = plan.study.problem, plan.shown
    if plan.cut_short:
        cause = (
            "was interrupted"
            if search.stop.interrupted or not problem.time_limit
            else "reached its time limit"
        )
        yield f"The search {cause}, so this is the best that it had found. --resume goes on from there."
    if search.gave_up:
        yield (
            f"The search stopped after {plan.examined:,} designs. To go on, narrow the ranges, or "
            f"under [search] "
            'set a time_limit or method = "enumeration".'
        )
    if too_large := sum(not each.trial.measurements for each in search.evaluator.scored_trials):
        yield f"{too_large:,} designs were too large to solve, and are not ruled out."
    if plan.status != "optimal":
        yield from (each.trial.note for each in result.chosen[:1] if each.trial.note)
    for scenario, outcome in zip(problem.scenarios, shown.outcomes if shown else (), strict=False):
        own = (
            each
            for each in outcome.warnings
            if scenario.name is None or (shown and each not in shown.outcome.warnings)
        )
        yield from (f"In {scenario.name}: {each}" if scenario.name else str(each) for each in own)
    if plan.closest and (load := max(model.load for model in plan.closest.models)) > 1:
        yield (
            f"At a load of {format_number(load)}, work arrives faster than it is served. "
            "No buffer makes up for that: it needs a faster server, or less traffic."
        )
    for name, trace in problem.model.traces.items():
        yield from (f"{name}: {each}" for each in filter(None, [drift_warning(trace.data)]))
    yield from sampling.resolution_warnings(problem)
    for verdict in plan.replay.verdicts if plan.replay else ():
        if not verdict.check.met:
            yield (
                f"This plan was made on a fitted process, and fails when the trace itself is replayed: "
                f"{verdict.requirement.text} comes to {format_number(verdict.check.value)}. Remove "
                f"`fit` to plan on the replay."
            )
    yield from search.evaluator.journal.warnings
