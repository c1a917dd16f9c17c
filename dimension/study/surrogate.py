"""The same question with Poisson arrivals: a start for a simulated search, and a contrast for its report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dimension.errors import InputError
from dimension.models.base import Model
from dimension.models.continuous import ContinuousModel, streams_of
from dimension.models.paths import assign
from dimension.search.problem import Problem
from dimension.traffic.arrivals import poisson_rate
from dimension.traffic.measured import MeasuredArrivals

_CONTRAST_CUSTOMERS = 200_000


def with_poisson(model: Model) -> Model:
    """The model with Poisson arrivals at the same rates."""
    values: dict[str, Any] = {}
    for stream in streams_of(model):
        if isinstance(stream.arrivals, MeasuredArrivals):
            values[f"{stream.name}.arrivals.fit"] = "poisson"
        elif poisson_rate(stream.arrivals) is None:
            values[f"{stream.name}.arrivals"] = {
                "rate": stream.arrivals.mean_rate,
                "size": stream.arrivals.size,
            }
    return assign(model, values)


def exact_problem(problem: Problem) -> Problem | None:
    """The nearest problem with an exact answer, if there is one. It leaves out what needs percentiles."""
    solver = problem.model.solvers[-1](problem.model)
    requirements = tuple(each for each in problem.requirements if all(map(solver.gives, each.names)))
    simpler = _changed(problem, _solvable, requirements=requirements)
    return simpler if simpler and not simpler.simulated else None


def poisson_problem(problem: Problem) -> Problem | None:
    """The problem with nothing changed but its arrivals, to be simulated briefly if it must be."""
    return _changed(
        problem, with_poisson, customers=min(problem.customers or _CONTRAST_CUSTOMERS, _CONTRAST_CUSTOMERS)
    )


def _solvable(model: Model) -> Model:
    """Poisson arrivals, and exponential service too if the solver needs it."""
    model = with_poisson(model)
    rate = sum(model.arrival_rates)
    if not (isinstance(model, ContinuousModel) and rate and model.unsupported):
        return model
    shared = sum(stream.load for stream in model.streams) / rate
    pairs = zip(model.service_paths, model.streams, strict=True)
    means = {path: shared if path == "service" else stream.service.mean_time for path, stream in pairs}
    return assign(model, {path: {"mean": mean} for path, mean in means.items()})


def _changed(problem: Problem, change: Callable[[Model], Model], **others: Any) -> Problem | None:
    try:
        changed = replace(
            problem, model=change(problem.model), trials=None, method=None, forced=False, **others
        )
        # A range or a scenario may need what was replaced, or bring a replay back.
        return None if any(model.replays for model in changed.samples) else changed
    except InputError:
        return None
