"""Evaluates the neighbours of a plan's design."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import cached_property
from typing import Any

from dimension.errors import InputError
from dimension.models.base import Model
from dimension.models.evaluation import needs_simulation
from dimension.models.paths import assign
from dimension.search.problem import Problem
from dimension.search.rare_targets import resolution_for
from dimension.search.trials import Sampling, outcome_of
from dimension.study.evidence import budget
from dimension.study.plan import Design

Change = Callable[[Model], Model]

_CUSTOMERS = 2_000_000
_SPEEDS = (1.01, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 3, 5, 10, 30, 100)


@dataclass(frozen=True, eq=False)
class Probe:
    """A design and its goals. Simulated neighbours share random numbers, and so differ by design alone."""

    problem: Problem
    design: Design
    customers: int | None
    scale: float = 1.0
    """On every allowance of time."""

    @classmethod
    def of(cls, problem: Problem, design: Design, scale: float) -> Probe:
        simulated = problem.forced or any(needs_simulation(model, problem.metrics) for model in design.models)
        customers = min(design.sampling.customers or _CUSTOMERS, _CUSTOMERS)
        return cls(problem, design, customers if simulated else None, scale)

    @property
    def model(self) -> Model:
        return self.design.model

    @property
    def tightest_scenario(self) -> int:
        names = [scenario.name for scenario in self.problem.scenarios]
        measured = (v.scenario for v in self.design.ranked if v.requirement in self.problem.on_metrics)
        return names.index(next(measured, names[0]))

    def tightest_classes(self, most: int) -> list[str]:
        """Those nearest to their limits, and then those that an objective names, in the model's order."""
        names = [name for verdict in self.design.ranked for name in verdict.requirement.names]
        names += self.problem.names
        ranked = dict.fromkeys([*(name.partition(".")[0] for name in names), *self.model.names])
        kept = [name for name in ranked if name in self.model.names][:most]
        return [name for name in self.model.names if name in kept]

    def rough(self, fewer: int) -> Probe:
        """With shorter simulations, for figures."""
        return replace(self, customers=self.customers and max(self.customers // fewer, 1))

    def in_scenario(self, index: int) -> Probe:
        return self.asking(scenarios=(self.problem.scenarios[index],))

    def asking(self, **changes: Any) -> Probe:
        """The same design, in a problem with these fields changed."""
        return replace(self, problem=replace(self.problem, **changes))

    @cached_property
    def sample(self) -> Model:
        """The design as its last scenario has it, which stands for all in estimates of cost."""
        try:
            return self.problem.scenarios[-1].apply(self.model)
        except InputError:  # as when it sets what a simplified model lacks
            return self.model

    def cost(self, values: Mapping[str, Any] | None = None) -> float:
        """Of one neighbour of this size, in all scenarios."""
        try:
            model = self.problem.scenarios[-1].apply(assign(self.model, values)) if values else self.sample
        except InputError:  # such as a room below its reserves, which is never solved
            model = self.sample
        if model.unsupported and not self.sample.unsupported:
            return math.inf
        cost = 0.0 if self.sample.unsupported else budget.exact_cost(model)
        cost += budget.simulation_cost(model, self.customers) if self.customers else 0
        cost += budget.splitting_cost(resolution_for(self.problem, model, self.customers))
        return max(cost, 1e-4) * len(self.problem.scenarios) + 2e-5 * len(self.design.verdicts)

    def affords(self, seconds: float, least: int = 1, values: Mapping[str, Any] | None = None) -> int:
        """How many neighbours fit in an allowance. Raises LeftOut if that is too few to be of use."""
        count = int(seconds * self.scale / self.cost(values))
        if count < least:
            raise budget.LeftOut
        return count

    def at(
        self, values: Mapping[str, Any], change: Change | None = None, also: Collection[str] = ()
    ) -> Design | None:
        """The design with these values and then this change, or None if that is invalid or too large."""
        try:
            return self.evaluate(assign(self.model, values), {**self.design.values, **values}, change, also)
        except InputError:
            return None

    def evaluate(
        self, model: Model, values: dict[str, Any], change: Change | None = None, also: Collection[str] = ()
    ) -> Design:
        problem = self.problem
        models = [scenario.apply(model) for scenario in problem.scenarios]
        models = list(map(change, models)) if change else models
        if self.customers is None and any(needs_simulation(each, problem.metrics) for each in models):
            raise InputError("would need a simulation.")
        on = Sampling(self.customers, self.design.sampling.seed)
        outcomes = [
            outcome_of(problem, each, on, also=also, simulated=self._slow_to_solve(each)) for each in models
        ]
        return Design.judged(problem, values, models, outcomes, on)

    def _slow_to_solve(self, model: Model) -> bool:
        """Next to a design that is too large to solve lie some that only just are not."""
        if not (self.customers and self.sample.unsupported) or model.unsupported:
            return False
        return budget.exact_cost(model) > budget.simulation_cost(model, self.customers)

    def least_speed(self, values: Mapping[str, Any]) -> tuple[float, Design] | None:
        """A factor on the service rate, rounded up, at which this design meets the requirements."""

        def at(factor: float) -> Design | None:
            result = self.at(values, lambda model: model.with_speed(factor))
            return result if result and result.met else None

        low = 1.0
        for high in _SPEEDS:
            if found := at(high):
                break
            low = high
        else:
            return None
        for _ in range(2 if self.problem.noisy else 7):
            middle = round(1 + rounded(round((low + high) / 2 - 1, 9), up=True, digits=2 + (high > 2)), 9)
            if middle >= high or middle < 1.001:
                break
            if result := at(middle):
                high, found = middle, result
            else:
                low = middle
        return high, found


def rounded(value: float, *, up: bool, digits: int = 2) -> float:
    """To a few digits, on the side that keeps a claim true."""
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return float(context.create_decimal(repr(float(value))))
