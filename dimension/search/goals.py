"""Requirements and objectives, and how a design stands against them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dimension.expressions import tree
from dimension.expressions.intervals import Interval, enclose
from dimension.expressions.tree import Expression, Operation
from dimension.models.base import Model

EQUAL_WITHIN = 1e-9
"""The relative difference that `==` lets pass, since computed doubles are seldom identical."""


class MetricValues(NamedTuple):
    """The metrics and paths that a study names, for one design in one scenario."""

    values: Mapping[str, float]
    intervals: Mapping[str, Interval]
    absent: tuple[str, ...] = ()
    """The names that mean nothing, because their class has no arrivals."""

    def spread(self, expression: Expression) -> Interval:
        """The values that an expression takes over the intervals of its metrics."""
        return enclose(expression, lambda name: self.intervals.get(name, (self.values[name],) * 2))


class Check(NamedTuple):
    """How a design stands against one requirement."""

    value: float
    limit: float
    met: bool
    limit_ratio: float
    """One less the slack, relative to the limit: 0.8 has a fifth to spare, and 3 is thrice the limit."""


@dataclass(frozen=True)
class Requirement:
    """A comparison, turned so that a constant limit stands on the right."""

    text: str
    subject: Expression
    symbol: str
    limit: Expression

    @classmethod
    def of(cls, text: str, left: Expression, symbol: str, right: Expression) -> Requirement:
        if tree.names(right) and not tree.names(left):
            return cls(text, right, symbol.translate(str.maketrans("<>", "><")), left)
        return cls(text, left, symbol, right)

    @cached_property
    def names(self) -> list[str]:
        return tree.names(self.subject, self.limit)

    @property
    def excess(self) -> Expression:
        """What is above 0 when the requirement fails."""
        if self.symbol == "==":
            return Operation("abs", (Operation("-", (self.subject, self.limit)),))
        return Operation(
            "-", (self.subject, self.limit) if "<" in self.symbol else (self.limit, self.subject)
        )

    @cached_property
    def ceiling(self) -> tuple[str, float] | None:
        """The name and the limit, if this is as plain as `voice.loss <= 1e-6`."""
        if isinstance(self.subject, tree.Name) and ">" not in self.symbol and not tree.names(self.limit):
            return self.subject.name, float(tree.compute(self.limit, {}))
        return None

    def holds(self, value: float, limit: float) -> bool:
        match self.symbol:
            case "<=":
                return value <= limit
            case "<":
                return value < limit
            case ">=":
                return value >= limit
            case ">":
                return value > limit
        return math.isclose(value, limit, rel_tol=EQUAL_WITHIN)

    def worst(self, value: Interval, limit: Interval) -> tuple[float, float]:
        """The ends of two intervals that come nearest to failing."""
        above = "<" in self.symbol or (self.symbol == "==" and value[1] - limit[0] > limit[1] - value[0])
        return (value[1], limit[0]) if above else (value[0], limit[1])

    def can_hold(self, value: Interval, limit: Interval) -> bool:
        if self.symbol == "==" and value[0] <= limit[1] and limit[0] <= value[1]:
            return True
        return self.holds(value[0], limit[1]) or self.holds(value[1], limit[0])

    def check(self, measured: MetricValues, back_off: float = 1.0) -> Check:
        """A simulated requirement must hold over its whole interval, widened by `caution`."""
        if measured.absent and any(name in measured.absent for name in self.names):
            return Check(math.nan, math.nan, True, 0.0)
        value, limit = (float(tree.compute(side, measured.values)) for side in (self.subject, self.limit))
        if math.isnan(value) or math.isnan(limit):
            return Check(value, limit, False, math.inf)
        if not measured.intervals:
            return Check(value, limit, self.holds(value, limit), self._limit_ratio(value, limit))

        def interval_of(name: str) -> Interval:
            middle = measured.values[name]
            low, high = measured.intervals.get(name, (middle, middle))
            if low == high or back_off == 1:
                return low, high
            return middle - back_off * (middle - low), middle + back_off * (high - middle)

        ends = self.worst(enclose(self.subject, interval_of), enclose(self.limit, interval_of))
        return Check(value, limit, self.holds(*ends), self._limit_ratio(*ends))

    def _limit_ratio(self, value: float, limit: float) -> float:
        if "<" in self.symbol and 0 < limit < math.inf:
            return value / limit  # keeps its digits when the value is tiny
        excess = (
            abs(value - limit) if self.symbol == "==" else (value - limit) * (1 if "<" in self.symbol else -1)
        )
        limit_ratio = 1 + excess / (abs(limit) or 1)
        return limit_ratio if not math.isnan(limit_ratio) else 0.0 if self.holds(value, limit) else math.inf


@dataclass(frozen=True)
class Objective:
    text: str
    expression: Expression
    maximize: bool = False

    @property
    def cost(self) -> Expression:
        """What the search makes small."""
        return Operation("neg", (self.expression,)) if self.maximize else self.expression

    def from_cost(self, cost: float) -> float:
        return (-cost if self.maximize else cost) + 0


def absent_names(model: Model) -> tuple[str, ...]:
    """The metrics of classes with no arrivals. A requirement on one holds, as no customer can break it."""
    if model.replays or all(rates := model.arrival_rates):
        return ()
    keys = [key for key, metric in model.class_metrics.items() if metric.per_arrival]
    own = (f"{name}.{key}" for name, rate in zip(model.names, rates, strict=True) if not rate for key in keys)
    return (*own, *(() if any(rates) else ("loss",)))
