"""The same question with Poisson arrivals: a start for a simulated search, and a contrast for its report."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from dimension.errors import InputError
from dimension.models.base import Model
from dimension.models.metrics import is_percentile
from dimension.models.paths import assign
from dimension.search.problem import Problem
from dimension.traffic.arrivals import poisson_rate
from dimension.traffic.measured import MeasuredArrivals


def with_poisson(model: Model) -> Model:
    """The model with Poisson arrivals at the same rates, and exponential service if it must be to solve."""
    values: dict[str, Any] = {}
    for stream in model.streams:
        if isinstance(stream.arrivals, MeasuredArrivals):
            values[f"{stream.name}.arrivals.fit"] = "poisson"
        elif poisson_rate(stream.arrivals) is None:
            values[f"{stream.name}.arrivals"] = {
                "rate": stream.arrivals.mean_rate,
                "size": stream.arrivals.size,
            }
    model = assign(model, values)
    if not model.exact_obstacle() or not model.streams:
        return model
    if hasattr(model, "service"):
        rate = sum(model.arrival_rates)
        return (
            assign(model, {"service": {"mean": sum(stream.load for stream in model.streams) / rate}})
            if rate
            else model
        )
    return assign(
        model, {f"{stream.name}.service": {"mean": stream.service.mean_time} for stream in model.streams}
    )


def poisson_problem(problem: Problem) -> Problem | None:
    """The nearest problem with an exact answer, if there is one. It leaves out what needs percentiles."""

    def exact(names: list[str]) -> bool:
        return problem.model.exact_percentiles or not any(map(is_percentile, names))

    try:
        simpler = replace(
            problem,
            model=with_poisson(problem.model),
            requirements=tuple(each for each in problem.requirements if exact(each.names)),
            trials=None,
            method=None,
        )
        if not exact(simpler.names) or simpler.simulated:
            return None
    except InputError:  # a range or a scenario needs what was replaced
        return None
    return simpler
