"""The probability that a second-class arrival jumps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dimension.arrays import Floats, Integers
from dimension.models.policies import Policy, ProbabilityByLevel, Thresholds, by_level, policy_among
from dimension.schema import fields


class NoJumps(Policy):
    kind: Annotated[Literal["none"], fields.word("none")] = "none"

    def probabilities(self, i: Integers, j: Integers, names: Sequence[str]) -> float:
        return 0.0


class JumpThreshold(Policy):
    kind: Annotated[Literal["threshold"], fields.word("threshold")] = "threshold"
    threshold: Thresholds = Field(
        description="the longest first buffer at which `below` applies, or a list by j."
    )
    below: ProbabilityByLevel = 1.0
    above: ProbabilityByLevel = 0.0

    def probabilities(self, i: Integers, j: Integers, names: Sequence[str]) -> Floats:
        return np.where(i <= by_level(self.threshold, j), by_level(self.below, j), by_level(self.above, j))


JumpPolicy = Annotated[Policy, policy_among(NoJumps, JumpThreshold)]
