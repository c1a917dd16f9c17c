"""A plan that is made on a fitted process must hold on the trace itself too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from dimension.models.base import Model
from dimension.search.problem import Problem, Scenario
from dimension.search.trials import Sampling
from dimension.study.plan import Design
from dimension.workers import Workers


def replay_scenarios(problem: Problem, models: Sequence[Model]) -> tuple[Scenario, ...]:
    """Each scenario that has a fit, with the traces in its place."""
    found = []
    for scenario, model in zip(problem.scenarios, models, strict=True):
        if fits := {f"{name}.arrivals.fit": None for name, trace in model.traces.items() if trace.fit}:
            name = f"{scenario.name}, replayed" if scenario.name else "the replay"
            found.append(replace(scenario, name=name, values={**scenario.values, **fits}))
    return tuple(found)


def replayed(
    problem: Problem, design: Design, scenarios: tuple[Scenario, ...], workers: Workers | None
) -> Design:
    """The design in these scenarios alone."""
    sampling = design.sampling if problem.noisy else Sampling(problem.customers, problem.seed)
    return Design.evaluated(replace(problem, scenarios=scenarios), design.values, sampling, workers)
