"""A plan: the answer to a study, with every number from a fresh evaluation."""

from __future__ import annotations

import math
import os
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any, NamedTuple

from dimension.models.base import Model
from dimension.models.evaluation import Outcome, evaluate, finite
from dimension.schema.table import plain
from dimension.search.goals import Check, MetricValues, Requirement
from dimension.search.problem import Problem
from dimension.search.rare_targets import resolution_for
from dimension.search.trials import Sampling
from dimension.study.study import Study
from dimension.version import VERSION
from dimension.workers import Workers

Values = dict[str, Any]
Folder = str | os.PathLike[str] | None


class Verdict(NamedTuple):
    """One requirement in one scenario."""

    requirement: Requirement
    scenario: str | None
    check: Check
    in_doubt: bool = False
    """Whether it is unmet only because its interval reaches both sides of the limit."""

    @classmethod
    def of(cls, requirement: Requirement, scenario: str | None, measured: MetricValues) -> Verdict:
        check = requirement.check(measured)
        unsure = bool(measured.intervals) and not (check.met or math.isnan(check.value - check.limit))
        sides = map(measured.spread, (requirement.subject, requirement.limit))
        return cls(requirement, scenario, check, unsure and requirement.can_hold(*sides))

    @property
    def is_service_level(self) -> bool:
        """Whether this is a floor on a service level, which allows the rest to be missed."""
        names, floor = self.requirement.names, ">" in self.requirement.symbol
        return floor and 0 < self.check.limit < 1 and any(name.endswith(".service_level") for name in names)

    @property
    def used(self) -> float:
        """The share of what the requirement allows that is taken up.

        A service level of 99.5% is within 1% of a floor of 99%, but it has only half the misses allowed.
        """
        _, limit, _, ratio = self.check
        return 1 + (ratio - 1) * limit / (1 - limit) if self.is_service_level else ratio

    def to_dict(self) -> dict[str, Any]:
        return {
            "text": self.requirement.text,
            "scenario": self.scenario,
            "value": finite(self.check.value),
            "limit": finite(self.check.limit),
            "met": bool(self.check.met),
        }


@dataclass(frozen=True, eq=False)
class Design:
    """Values for the varied paths, and how they do."""

    values: Values
    models: list[Model]
    outcomes: list[Outcome]
    measurements: list[MetricValues]
    """These three are by scenario, the base first."""
    verdicts: list[Verdict]
    objectives: list[float]
    sampling: Sampling

    @classmethod
    def evaluated(
        cls, problem: Problem, values: Values, sampling: Sampling, workers: Workers | None = None
    ) -> Design:
        models = problem.models(values)
        method, (customers, seed) = "simulation" if problem.forced else None, astuple(sampling)
        solve = partial(evaluate, named=problem.metrics, workers=workers)
        outcomes = [
            solve(each, method, customers, seed, resolution=resolution_for(problem, each, customers))
            for each in models
        ]
        return cls.judged(problem, values, models, outcomes, sampling)

    @classmethod
    def judged(
        cls, problem: Problem, values: Values, models: list[Model], outcomes: list[Outcome], on: Sampling
    ) -> Design:
        measurements = list(map(problem.metric_values, models, outcomes))
        verdicts = [
            Verdict.of(requirement, scenario.name, measured)
            for scenario, measured in zip(problem.scenarios, measurements, strict=True)
            for requirement in problem.requirements
        ]
        objectives = [measurements[0].value(objective.expression) for objective in problem.objectives]
        return cls(values, models, outcomes, measurements, verdicts, objectives, on)

    @property
    def model(self) -> Model:
        return self.models[0]

    @property
    def outcome(self) -> Outcome:
        return self.outcomes[0]

    @property
    def total_buffer(self) -> float:
        return self.model.total_buffer

    @property
    def ranked(self) -> list[Verdict]:
        """The worst first."""
        return sorted(self.verdicts, key=lambda verdict: -verdict.used)

    @property
    def unmet(self) -> list[Verdict]:
        return [each for each in self.ranked if not each.check.met]

    @property
    def broken(self) -> list[Verdict]:
        """Unmet beyond doubt."""
        return [each for each in self.unmet if not each.in_doubt]

    @property
    def met(self) -> bool:
        return not self.unmet

    def to_dict(self, folder: Folder = None) -> dict[str, Any]:
        return {
            "design": plain(self.values, folder),
            "model": self.model.to_dict(folder),
            "metrics": self.outcome.stored_metrics(),
            **({"intervals": self.outcome.stored_intervals()} if self.outcome.method == "simulation" else {}),
            "requirements": [verdict.to_dict() for verdict in self.verdicts],
        }


@dataclass(frozen=True, eq=False)
class PlanRecord:
    study: Study
    status: str
    chosen: Design | None
    """On a front, the design that balances the objectives."""
    closest: Design | None
    front: list[Design]
    bound: float | None
    method: str
    reason: str
    examined: int
    warnings: list[str]
    cut_short: bool = False
    """By the time limit or by Ctrl-C."""
    poisson: Design | None = None
    """Where there is a trace: what a Poisson model of it asks for."""
    replay: Design | None = None
    """Where a fit stood in for a trace: the chosen design on the trace itself."""

    @property
    def shown(self) -> Design | None:
        """The design to describe: the chosen one, or the nearest miss."""
        return self.chosen or self.closest

    @property
    def objective(self) -> float | None:
        return finite(self.chosen.objectives[0]) if self.chosen and len(self.chosen.objectives) == 1 else None

    def to_dict(self, folder: Folder = None) -> dict[str, Any]:
        """The plan's file, with paths relative to the folder that will hold it, or else absolute."""
        problem, shown = self.study.problem, self.shown
        simulated = shown and any(outcome.method == "simulation" for outcome in shown.outcomes)
        none: Values = {"design": None, "model": None, "metrics": None, "requirements": []}
        return {
            "format": 1,
            "title": self.study.title,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            **(self.chosen.to_dict(folder) if self.chosen else none),
            "closest": self.closest and self.closest.to_dict(folder),
            "front": [each.to_dict(folder) for each in self.front] if problem.is_front else None,
            **({"poisson": self.poisson.to_dict(folder)} if self.poisson else {}),
            **({"replay": self.replay.to_dict(folder)} if self.replay else {}),
            "method": self.method,
            "search": {
                "reason": self.reason,
                "examined": self.examined,
                "seed": problem.seed,
                **({"evaluation": _evaluation(problem, shown)} if shown and simulated else {}),
            },
            "convention": problem.model.convention,
            "version": VERSION,
            "warnings": list(self.warnings),
        }


def _evaluation(problem: Problem, design: Design) -> Values:
    """The arguments with which `evaluate` repeats the final evaluation."""
    resolution = resolution_for(problem, design.model, design.sampling.customers)
    extras = {"method": problem.forced and "simulation", "precision": resolution and resolution.precision}
    return vars(design.sampling) | {key: value for key, value in extras.items() if value}
