"""Examining one point. This is the pure function that workers run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from dimension.errors import InputError
from dimension.models.base import Model
from dimension.models.evaluation import measure
from dimension.models.solver import TooLarge
from dimension.search.axes import Point
from dimension.search.clock import Clock
from dimension.search.goals import Reading
from dimension.search.policy import knots
from dimension.search.policy.packing import unpack
from dimension.search.problem import Problem
from dimension.search.trials import Trial
from dimension.workers import Workers


@dataclass(frozen=True)
class Sampling:
    """How much to simulate, and on which random numbers."""

    customers: int | None = None
    seed: int = 0


def examine(
    problem: Problem, sampling: Sampling, clock: Clock, point: Point, workers: Workers | None = None
) -> list[Trial]:
    """One trial, or several where a point has a whole front of policies."""
    try:
        if problem.solves_policy:
            from dimension.search.policy.optimizer import best_policies

            return best_policies(problem, point, clock)
        trial = Trial(point, ())
        models = problem.models(design_of(problem, trial))
        return [replace(trial, readings=[read(problem, model, sampling, workers) for model in models])]
    except TooLarge as error:
        return [Trial(point, (), note=error.mistakes[0].message.partition(". ")[0])]
    except InputError as error:
        place = ", ".join(f"{path} = {value}" for path, value in problem.design(point).items())
        where = f" (In the design {place}.)" if place else ""
        raise InputError([replace(each, message=each.message + where) for each in error.mistakes]) from None


def read(problem: Problem, model: Model, sampling: Sampling, workers: Workers | None = None) -> Reading:
    outcome = measure(model, problem.metrics, False, sampling.customers, sampling.seed, workers=workers)
    return problem.reading(model, outcome)


def design_of(problem: Problem, trial: Trial) -> dict[str, Any]:
    """The value of each varied path, the policy included."""
    design = problem.design(trial.point)
    if trial.policy is not None:
        return design | {"policy": unpack(trial.policy)}
    if problem.open_policy and len(trial.point) > len(problem.axes):
        model = problem.models(design)[0]
        return design | {"policy": knots.policy(model, problem.open_policy, trial.point[len(problem.axes) :])}
    return design
