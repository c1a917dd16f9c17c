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
from dimension.search.clock import Clock
from dimension.search.examining import Sampling, design_of
from dimension.search.goals import Requirement
from dimension.search.journal import Journal
from dimension.search.policy import knots
from dimension.search.problem import Problem, Scenario
from dimension.search.running import Finding, Search
from dimension.search.trials import LARGEST, Standing, gap_is_closed
from dimension.study import sampling
from dimension.study.plan import Design, PlanRecord
from dimension.study.study import Study
from dimension.study.surrogate import exact_problem, poisson_problem
from dimension.traffic.fitting import drift_warning
from dimension.units import format_number
from dimension.workers import Workers, one_thread

_CAUTIONS = (1.0, 1.5, 2.25, 3.5, 6.0)
"""How much wider the search takes a requirement's intervals, each time that it fails on fresh numbers."""


def make_plan(study: Study, workers: Workers | None = None, journal: Journal | None = None) -> PlanRecord:
    problem, clock = study.problem, Clock(study.problem.time_limit)
    with located(file=study.file or ""), clock.hearing_interrupts():
        search = Search(problem, workers, journal, clock)
        poisson, starts = _poisson_answer(problem, clock)
        with one_thread():
            finding = search.run(starts, sampling.stages(problem))
        finding, designs, closest = _confirmed(search, finding, workers)
        chosen = _balanced(problem, designs) if designs else None
        replay = _replayed(problem, chosen, workers) if chosen else None
    status = _status(problem, finding, bool(designs), search)
    bound = None
    if len(problem.objectives) == 1 and abs(finding.bound) < LARGEST:
        objective = problem.objectives[0]
        reached = objective.from_cost(chosen.objectives[0]) if chosen else math.inf
        bound = objective.from_cost(reached if reached <= finding.bound else finding.bound)
    plan = PlanRecord(
        study,
        status,
        chosen,
        closest,
        front=designs if len(problem.objectives) > 1 else [],
        bound=bound,
        method=search.name,
        reason=search.reason,
        examined=search.examiner.examined,
        warnings=[],
        cut_short=search.cut_short or (clock.expired and status in ("feasible", "unknown")),
        poisson=poisson,
        replay=replay,
    )
    return replace(plan, warnings=list(dict.fromkeys(_warnings(plan, search, finding))))


def _poisson_answer(problem: Problem, clock: Clock) -> tuple[Design | None, list[Point]]:
    """What a Poisson model of the traces asks for, and where a simulated search should start."""
    if len(problem.objectives) > 1 or not (problem.simulated or problem.model.traces):
        return None, []
    design, starts = _side_search(exact_problem(problem), [], clock)
    if design and problem.tunes_policy:
        starts = [(*start, *knots.shares_of(design.model)) for start in starts]
    contrast = poisson_problem(problem) if problem.model.traces else None
    if contrast and contrast.simulated:
        design, _ = _side_search(contrast, starts, clock)
    return design if contrast else None, starts


def _side_search(
    problem: Problem | None, starts: list[Point], clock: Clock
) -> tuple[Design | None, list[Point]]:
    if problem is None:
        return None, []
    # It may take a fifth of the time limit. Without one, an interrupt ends this search and the main one.
    own_clock = Clock(problem.time_limit / 5) if problem.time_limit else clock
    search = Search(problem, clock=own_clock, quiet=True, share=0.05)
    for standing in search.run(starts, [Sampling(problem.customers, problem.seed + 1)]).chosen:
        design = _design(problem, standing, sampling.confirmation(problem, 0), None)
        return design if design.met else None, [standing.trial.point]
    return None, []


def _confirmed(
    search: Search, finding: Finding, workers: Workers | None
) -> tuple[Finding, list[Design], Design | None]:
    """The designs that meet the requirements when evaluated afresh, or else the nearest miss."""
    problem, failed = search.problem, None
    failures = Counter[Requirement]()
    for attempt in range(len(_CAUTIONS)):
        if failures:
            finding = search.tighten({each: _CAUTIONS[count] for each, count in failures.items()})
        designs = [
            _design(problem, each, sampling.confirmation(problem, attempt), workers)
            for each in finding.chosen
        ]
        if any(design.met for design in designs):
            return finding, [design for design in designs if design.met], None
        failed = designs[0] if designs else failed
        if not any(each.trial.sampled for each in finding.chosen):
            break
        failures.update({v.requirement for design in designs for v in design.verdicts if not v.check.met})
    if finding.closest and not finding.closest.trial.readings:
        remedy = "Use smaller buffers, or a fixed policy." if problem.open_policy else "Use smaller buffers."
        raise TooLarge(f"{finding.closest.trial.note}. {remedy}", "vary" if problem.axes else "model")
    if finding.closest:
        closest = _design(problem, finding.closest, sampling.confirmation(problem, len(_CAUTIONS)), workers)
        # A longer simulation may show that the nearest miss is none.
        return (finding, [closest], None) if closest.met else (finding, [], closest)
    return finding, [], failed


def _design(problem: Problem, standing: Standing, sample: Sampling, workers: Workers | None) -> Design:
    values: dict[str, Any] = design_of(problem, standing.trial)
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


def _status(problem: Problem, finding: Finding, found: bool, search: Search) -> str:
    if not found:
        return "infeasible" if finding.bound == math.inf else "unknown"
    if problem.noisy or not finding.chosen or any(each.trial.sampled for each in finding.chosen):
        return "feasible"
    if len(problem.objectives) > 1:
        return "optimal" if finding.complete and not search.cut_short else "feasible"
    return "optimal" if gap_is_closed(problem, finding.chosen[0], finding.bound) else "feasible"


def _warnings(plan: PlanRecord, search: Search, finding: Finding) -> Iterator[str]:
    problem, shown = plan.study.problem, plan.shown
    if plan.cut_short:
        cause = (
            "was interrupted"
            if search.clock.interrupted or not problem.time_limit
            else "reached its time limit"
        )
        yield f"The search {cause}, so this is the best that it had found. --resume goes on from there."
    if search.gave_up:
        yield (
            f"The search stopped after {plan.examined:,} designs. To go on, narrow the ranges, or "
            f"under [search] "
            'set a time_limit or method = "enumeration".'
        )
    if too_large := sum(not each.trial.readings for each in search.examiner.standings):
        yield f"{too_large:,} designs were too large to solve, and are not ruled out."
    if plan.status != "optimal":
        yield from (each.trial.note for each in finding.chosen[:1] if each.trial.note)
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
    yield from search.examiner.journal.warnings
