"""The scheduled queue.

Choi and Lee, "MAP1, MAP2/G/1 finite queues with service scheduling function dependent upon queue lengths".
"""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from dimension.arrays import Flags, Floats, Integers
from dimension.errors import InputError
from dimension.models import metrics
from dimension.models.base import CustomerClass, Floor, Solution, Wanted, require_memory
from dimension.models.controlled import ControlledModel
from dimension.models.decision import DecisionProcess
from dimension.models.metrics import Metric
from dimension.models.policies import Shape
from dimension.models.scheduled.chain import Chain, LongRun
from dimension.models.scheduled.decisions import SchedulingDecisions
from dimension.models.scheduled.floors import floors
from dimension.models.scheduled.policies import Priority, SchedulingPolicy
from dimension.models.scheduled.simulator import replicate
from dimension.models.scheduled.tables import Traffic
from dimension.models.simulation.run import Run, Tally
from dimension.schema import fields
from dimension.traffic.arrivals import Arrivals
from dimension.traffic.service import Service


class QueueLengths(NamedTuple):
    """Distributions of the numbers waiting, which leave out the customer in service."""

    at_departures: Floats
    """Who is left behind, before the next service starts, with an axis for each class."""
    at_any_time: dict[str, Floats]
    """By class name."""


class ScheduledClass(CustomerClass):
    arrivals: Arrivals = Field(description="such as { rate = 0.4 }.")
    buffer: fields.Count = Field(description="the number of waiting places, 0 or more.")


class Scheduled(ControlledModel):
    """One or two classes with their own buffers, and a server that chooses by the buffers' lengths."""

    kind: Annotated[Literal["scheduled"], fields.word("scheduled")]
    service: Service = Field(description='such as { kind = "deterministic", mean = 1.0 }.')
    policy: SchedulingPolicy = Field(default_factory=Priority)
    classes: tuple[ScheduledClass, ...] = Field(description="one or two [[classes]] tables.")

    class_count = (1, 2)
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
        half = self.classes[0].buffer // 2  # as in the paper's examples
        return schemes | {
            f"{self.names[1]} first": {"kind": "priority", "first": self.names[1]},
            "shortest queue": {"kind": "shortest-queue"},
            "longest queue": {"kind": "longest-queue"},
            "Bernoulli": {"kind": "constant", "probability": 0.5},
            "threshold": {"kind": "threshold", "threshold": half},
            "threshold with Bernoulli": {"kind": "threshold", "threshold": half, "probability": 0.5},
        }

    def exact_obstacle(self) -> str | None:
        streams = self.streams
        for stream in streams:
            if stream.replayed:
                return f"{stream.name} replays a trace"
        if len(streams) == 2 and self.service.link_rate and all(self.arrival_rates):
            first, second = (stream.service.identity() for stream in streams)
            if first != second:
                return "the classes differ in size, and so in service time"
        return None

    def solve(self, wanted: Wanted = None) -> Solution:
        chain, run = self._long_run()
        return Solution(chain.metrics(self.names, run.averages))

    def solving_seconds(self) -> float:
        phases = math.prod(process.phases for s in self.streams if (process := s.arrivals.process))
        states, level = math.prod(self._sides), min(self._sides) * phases
        if len(self.classes) == 1:  # at worst, one service can fill the whole buffer
            return 1e-6 * states * phases**2 + 2e-8 * states**2
        return 1.2e-3 + states * phases * (1e-6 * phases + 4e-9 * level**2)

    def queue_lengths(self) -> QueueLengths:
        """The exact distributions of the numbers waiting, at departures and at an arbitrary time."""
        chain, run = self._long_run()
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

    def occupancy_distributions(self) -> dict[str, Floats]:
        return {f"{name} buffer": shares for name, shares in self.queue_lengths().at_any_time.items()}

    def replicate(self, run: Run) -> Tally:
        return replicate(self, run)

    def decision_process(self) -> DecisionProcess:
        return SchedulingDecisions(self._chain(), self.names, self.choices)

    def _floors(self) -> list[Floor]:
        return floors(Traffic.of(self.streams), self.names, [each.buffer for each in self.classes])

    def _chain(self) -> Chain:
        if obstacle := self.exact_obstacle():
            raise InputError(f"The model has no exact solution, because {obstacle}. Simulate it instead.")
        return Chain(Traffic.of(self.streams), [size - 1 for size in self.policy_shape])

    def _long_run(self) -> tuple[Chain, LongRun]:
        chain = self._chain()
        policy = self.policy_matrix()[:, :, None] if min(chain.buffers) > 0 else 1.0
        return chain, chain.long_run(chain.serves_first(policy))
