"""The scheduling function: the probability of serving the first class when both wait."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dimension.arrays import Floats, Integers
from dimension.errors import Mistake, shown, suggestion
from dimension.models.policies import Policy, ProbabilityByLevel, Thresholds, by_level, policy_among
from dimension.schema import fields
from dimension.schema.table import fold


class Priority(Policy):
    kind: Annotated[Literal["priority"], fields.word("priority")] = "priority"
    first: fields.Text | None = None

    def probabilities(self, i: Integers, j: Integers, names: Sequence[str]) -> float:
        return float(self.first is None or fold(self.first) == fold(names[0]))

    def name_mistakes(self, names: Sequence[str]) -> Iterator[Mistake]:
        if self.first is not None and fold(self.first) not in map(fold, names):
            yield Mistake(f"{shown(self.first)} is not a class. {suggestion(self.first, names)}", "first")


class ShortestQueue(Policy):
    kind: Annotated[Literal["shortest-queue"], fields.word("shortest-queue")] = "shortest-queue"

    def probabilities(self, i: Integers, j: Integers, names: Sequence[str]) -> Floats:
        return np.where(i <= j, 1.0, 0.0)


class LongestQueue(Policy):
    kind: Annotated[Literal["longest-queue"], fields.word("longest-queue")] = "longest-queue"

    def probabilities(self, i: Integers, j: Integers, names: Sequence[str]) -> Floats:
        return np.where(i > j, 1.0, 0.0)


class QueueThreshold(Policy):
    kind: Annotated[Literal["threshold"], fields.word("threshold")] = "threshold"
    threshold: Thresholds = Field(
        description="the length of the first buffer above which it is always served, or a list by j."
    )
    probability: ProbabilityByLevel = 0.0

    def probabilities(self, i: Integers, j: Integers, names: Sequence[str]) -> Floats:
        return np.where(i > by_level(self.threshold, j), 1.0, by_level(self.probability, j))


SchedulingPolicy = Annotated[Policy, policy_among(Priority, ShortestQueue, LongestQueue, QueueThreshold)]
