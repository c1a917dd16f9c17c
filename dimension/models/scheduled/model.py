"""The scheduled queue.

Choi and Lee, "MAP1, MAP2/G/1 finite queues with service scheduling function dependent upon queue lengths".
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from dimension import metrics
from dimension.arrays import Flags, Floats, Integers
from dimension.errors import InputError, Mistake
from dimension.metrics import Metric
from dimension.models.base import ANY_SMALLER, LowerBound, Span
from dimension.models.classes import CustomerClass, capacity
from dimension.models.controlled import ControlledModel
from dimension.models.decision import DecisionProcess
from dimension.models.policies import Constant, Matrix, Shape
from dimension.models.scheduled import stability
from dimension.models.scheduled.bounds import lower_bounds
from dimension.models.scheduled.decisions import SchedulingDecisions
from dimension.models.scheduled.policies import Priority, QueueThreshold, SchedulingPolicy
from dimension.models.scheduled.solver import PrioritySolver, ScheduledSolver
from dimension.models.solver import require_memory
from dimension.schema import fields
from dimension.simulation.setup import BY_LENGTHS, QueueSetup, Setup
from dimension.traffic.arrivals import Arrivals
from dimension.traffic.service import Service

_FARTHEST = 4096
"""A policy reads a longer queue in an unlimited buffer as this long."""


class QueueLengths(NamedTuple):
    """Distributions of the numbers waiting, which leave out the customer in service."""

    at_departures: Floats
    """Who is left behind, before the next service starts, with an axis for each class."""
    at_any_time: dict[str, Floats]
    """By class name."""


class ScheduledClass(CustomerClass):
    arrivals: Arrivals = Field(description="such as { rate = 0.4 }.")
    buffer: fields.CountOrUnlimited = Field(
        description='the number of waiting places: 0 or more, or "unlimited".'
    )
    service: Service | None = Field(None, description="its own, in place of the one at the top.")


class Scheduled(ControlledModel):
    """One or two classes with their own buffers, and a server that chooses by the buffers' lengths."""

    kind: Annotated[Literal["scheduled"], fields.word("scheduled")]
    service: Service | None = Field(None, description='such as { kind = "deterministic", mean = 1.0 }.')
    policy: SchedulingPolicy = Field(default_factory=Priority)
    classes: tuple[ScheduledClass, ...] = Field(description="one or two [[classes]] tables.")

    solvers = (PrioritySolver, ScheduledSolver)
    class_count = (1, 2)
    spanned_keys = ("buffer", "service")
    counts_in_service = False
    class_metrics = metrics.CLASS | {
        "wait": Metric("time", "mean time from arrival to the start of service, of those who are served"),
        "buffer_occupancy": metrics.BUFFER_OCCUPANCY,
    }
    assumptions = (
        "One server takes each buffer in order of arrival, never interrupts a service, and never idles while "
        "someone waits.",
        "When both classes wait, the policy chooses between them by the lengths of the two buffers alone.",
        "An arrival that finds the server busy and its own buffer full is lost.",
    )
    policy_meaning = ("{second} is served next", "{first} is served next")
    below_threshold = 0

    @classmethod
    def offers_choice(cls, i: Integers, j: Integers, shape: Shape, common: bool) -> Flags:
        return (i > 0) & (j > 0)

    def standard_policies(self) -> dict[str, dict[str, Any]]:
        schemes: dict[str, dict[str, Any]] = {f"{self.names[0]} first": {"kind": "priority"}}
        if len(self.classes) == 1:
            return schemes
        size = self.classes[0].buffer
        half = 5 if size == "unlimited" else size // 2  # as in the paper's examples
        return schemes | {
            f"{self.names[1]} first": {"kind": "priority", "first": self.names[1]},
            "shortest queue": {"kind": "shortest-queue"},
            "longest queue": {"kind": "longest-queue"},
            "Bernoulli": {"kind": "constant", "probability": 0.5},
            "threshold": {"kind": "threshold", "threshold": half},
            "threshold with Bernoulli": {"kind": "threshold", "threshold": half, "probability": 0.5},
        }

    def queue_lengths(self) -> QueueLengths:
        """The exact distributions of the numbers waiting, at departures and at an arbitrary time.

        Examples
        --------
        >>> model = dimension.load_model("models/scheduled.toml")
        >>> model.queue_lengths().at_any_time["voice"][:3].round(3).tolist()
        [0.647, 0.136, 0.074]
        """
        self._require_finite("queue_lengths()")
        chain, run = ScheduledSolver(self).long_run()
        shape = self.policy_shape
        require_memory(8 * shape[0] * shape[1])
        left = np.zeros(shape)
        left[: chain.shape[0], : chain.shape[1]] = run.departures.sum(axis=2)
        left[0, 0] += not left.any()  # nobody ever arrives
        return QueueLengths(
            (left if len(self.classes) == 2 else left[:, 0]) / left.sum(),
            {
                name: np.pad(chain.lengths(run, index), (0, shape[index] - chain.shape[index]))
                for index, name in enumerate(self.names)
            },
        )

    @property
    def buffers(self) -> dict[str, Any]:
        return {f"{each.name}.buffer": each.buffer for each in self.classes}

    @property
    def service_paths(self) -> list[str]:
        return [f"{each.name}.service" if each.service else "service" for each in self.classes]

    @property
    def policy_shape(self) -> Shape:
        """In an unlimited buffer, as far as the policy tells lengths apart."""
        first, second = [*(capacity(each.buffer) for each in self.classes), 0][:2]
        if math.inf in (first, second):
            far = max(_FARTHEST, min(first, second) + 1 if first != second else 0)
            if isinstance(self.policy, Priority | Constant):
                far = 2
            elif isinstance(self.policy, QueueThreshold):
                far = 2 * int(np.max(self.policy.threshold)) + 4
            first, second = (far if size == math.inf else size for size in (first, second))
        return int(first) + 1, int(second) + 1

    def setup(self) -> Setup:
        queues = [QueueSetup(capacity(each.buffer)) for each in self.classes]
        if len(queues) == 1:
            return Setup(queues)
        return Setup(queues, scheduler=BY_LENGTHS, policy=self.policy_matrix, policy_shape=self.policy_shape)

    def lower_bounds(self, span: Span = ANY_SMALLER) -> Iterator[LowerBound]:
        return lower_bounds(self, span)

    def unstable_classes(self) -> list[str]:
        return stability.unstable_classes(self) if "unlimited" in self.buffers.values() else []

    def decision_process(self) -> DecisionProcess:
        self._require_finite("Searching the policy")
        return SchedulingDecisions(ScheduledSolver(self).chain(), self.names, self.decision_states)

    def _require_finite(self, subject: str) -> None:
        for path, size in self.buffers.items():
            if size == "unlimited":
                raise InputError(f'is "unlimited". {subject} needs a finite size. Give it one.', path)

    def mistakes(self) -> Iterator[Mistake]:
        by_second = isinstance(self.policy, QueueThreshold) and any(type(v) is tuple for _, v in self.policy)
        tabled = self.classes if isinstance(self.policy, Matrix) else self.classes[1:] if by_second else ()
        if unlimited := [each.name for each in tabled if each.buffer == "unlimited"]:
            yield Mistake(
                f'has an entry for each length of a buffer, and {unlimited[0]}.buffer is "unlimited". '
                "Give that a size, or use a policy with no table, such as a formula or a single threshold.",
                "policy",
            )
        else:
            yield from list(self.unserved_mistakes()) or super().mistakes()
