"""What the policy optimizer needs from a kind of queue."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from dimension.arrays import Flags, Floats


class Ratio(NamedTuple):
    """A metric as one weighted sum of averages over another. No weight is negative."""

    numerator: Mapping[str, float]
    denominator: Mapping[str, float]

    def value(self, averages: Mapping[str, float]) -> float:
        numerator = denominator = 0.0
        for name, weight in self.numerator.items():
            numerator += weight * averages[name]
        for name, weight in self.denominator.items():
            denominator += weight * averages[name]
        return numerator / denominator if denominator else math.inf if numerator else math.nan


def metrics_from(ratios: Mapping[str, Ratio], names: Sequence[str], averages: Floats) -> dict[str, float]:
    """The value of each ratio, where the averages have these names."""
    values = dict(zip(names, averages.tolist(), strict=True))
    return {name: ratio.value(values) for name, ratio in ratios.items()}


@dataclass(frozen=True, eq=False)
class PolicyEvaluation:
    """The long run of one policy."""

    policy: Floats
    averages: Floats
    """In the order of the process's `averages`."""
    occupation: Floats
    """The occupation measure: the frequency of each state, with the policy's shape."""
    detail: Any = None
    """Whatever the process wants back in `advantages`."""


class DecisionProcess(Protocol):
    """A queue with a choice, 0 or 1, in some states.

    A policy here has the shape (i, j, phase), and gives the probability of choice 1. A deployed policy
    cannot see the phase, so where there are several, the best of these policies is only a bound.

    Each average is linear in the state-action frequencies, occupation * policy and occupation * (1 - policy).
    So a mixture of frequencies is that of a policy, and has the same mixture of averages.
    """

    decision_states: Flags
    """The states (i, j, phase) that offer a choice."""
    averages: tuple[str, ...]
    """Names of non-negative long-run averages. The first is "one", the constant."""
    ratios: Mapping[str, Ratio]
    """Each metric that the averages determine."""

    def evaluate(self, policy: Floats) -> PolicyEvaluation:
        """Solve the queue under a policy."""

    def advantages(self, evaluation: PolicyEvaluation, weights: Floats) -> tuple[Floats, Floats]:
        """In each state, what choice 1 costs over choice 0, and the size of the terms that this came from.

        The cost is weights @ averages, and weights may have either sign. For any other policy,

            its cost - this cost = sum(its occupation * (its policy - this policy) * advantages).

        Rounding moves an advantage by no more than about 1e-13 of the size. States that this policy
        never visits have advantages too.
        """
