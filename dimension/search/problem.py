"""A study, validated and in the search's terms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from dimension.errors import located
from dimension.expressions import tree
from dimension.models.base import Model
from dimension.models.evaluation import DEFAULT_SEED, Outcome, needs_simulation
from dimension.models.paths import assign, value_at
from dimension.search.axes import Axis, Choices, Continuum, Point, as_number, end_of
from dimension.search.goals import MetricValues, Objective, Requirement, absent_names


@dataclass(frozen=True)
class Scenario:
    name: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict)

    def apply(self, model: Model) -> Model:
        if not self.values:
            return model
        with located(f"scenario {self.name!r}"):
            return assign(model, self.values)


@dataclass(frozen=True, eq=False)
class Problem:
    """Use `dataclasses.replace` to ask a neighbouring question."""

    model: Model
    axes: tuple[Axis, ...] = ()
    open_policy: Literal["any", "thresholds"] | None = None
    objectives: tuple[Objective, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    scenarios: tuple[Scenario, ...] = (Scenario(),)
    """The base comes first."""
    seed: int = DEFAULT_SEED
    trials: int | None = None
    customers: int | None = None
    time_limit: float | None = None
    method: str | None = None

    @cached_property
    def names(self) -> list[str]:
        """The metrics and paths that the goals use."""
        used = tree.names(*(objective.expression for objective in self.objectives))
        return list(dict.fromkeys(used + [name for each in self.requirements for name in each.names]))

    @cached_property
    def metrics(self) -> frozenset[str]:
        return frozenset(self.names) & self.model.catalogue.keys()

    @cached_property
    def design_only(self) -> frozenset[str]:
        """The names whose values can be read off a point, with no model built or solved."""
        paths = [axis.path for axis in self.axes] + ["policy"] * bool(self.open_policy)

        def follows_another(name: str) -> bool:  # as service.mean follows service.rate
            owner, _, key = name.rpartition(".")
            return any(
                name.startswith(f"{path}.")
                or (path != name and key in ("rate", "mean") and path.startswith(f"{owner}."))
                for path in paths
            )

        return frozenset(
            name
            for name in self.names
            if name == "total_buffer" or not (name in self.metrics or follows_another(name))
        )

    def is_design_only(self, *expressions: tree.Expression) -> bool:
        return self.design_only.issuperset(tree.names(*expressions))

    @cached_property
    def cost_is_design_only(self) -> bool:
        return self.is_design_only(*(objective.expression for objective in self.objectives))

    @property
    def discrete(self) -> bool:
        return not any(isinstance(axis, Continuum) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(end_of(axis) + 1 for axis in self.axes)

    @cached_property
    def samples(self) -> list[Model]:
        """Models that between them show every form that the search will meet."""
        first: Point = (0,) * len(self.axes)
        points = [first]
        for place, axis in enumerate(self.axes):
            if not axis.path.endswith("buffer"):
                others = (
                    range(axis.count)
                    if isinstance(axis, Choices)
                    else (0.5 if isinstance(axis, Continuum) else 1, end_of(axis))
                )
                points += [
                    (*first[:place], min(other, end_of(axis)), *first[place + 1 :]) for other in others
                ]
        return [model for point in points for model in self.models(self.design(point))]

    @cached_property
    def simulated(self) -> bool:
        return any(needs_simulation(model, self.metrics) for model in self.samples)

    @cached_property
    def noisy(self) -> bool:
        """Whether random numbers enter the metrics. A deterministic replay is exact for its trace."""
        return any(
            needs_simulation(model, self.metrics) and not model.deterministic for model in self.samples
        )

    @property
    def varies(self) -> bool:
        return bool(self.axes or self.open_policy)

    @property
    def solves_policy(self) -> bool:
        """Whether the policy is open, and can be found as a decision process."""
        return bool(self.open_policy) and not self.simulated

    @property
    def tunes_policy(self) -> bool:
        """Whether the policy is open, and can only be tuned on a simulation."""
        return bool(self.open_policy) and self.simulated

    def design(self, point: Point) -> dict[str, Any]:
        return {axis.path: axis.value(coordinate) for axis, coordinate in zip(self.axes, point, strict=False)}

    def models(self, design: Mapping[str, Any]) -> list[Model]:
        """The design in each scenario."""
        model = assign(self.model, design)
        return [scenario.apply(model) for scenario in self.scenarios]

    def paths_in(self, model: Model) -> dict[str, float]:
        """The values of the names that need no solving."""
        paths = {name: as_number(value_at(model, name)) for name in self.names if name not in self.metrics}
        return paths | {"total_buffer": model.total_buffer} if "total_buffer" in self.metrics else paths

    def metric_values(self, model: Model, outcome: Outcome) -> MetricValues:
        values = {name: outcome.metrics.get(name, math.nan) for name in sorted(self.metrics)} | self.paths_in(
            model
        )
        intervals = {name: outcome.intervals[name] for name in values if name in outcome.intervals}
        return MetricValues(values, intervals, tuple(name for name in absent_names(model) if name in values))
