"""The jump-priority queue.

Melikov, Rustamov, Jafarzade and Sztrik, "Methods to analysis of queueing models with state-dependent jump
priorities".
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from dimension import metrics
from dimension.arrays import Flags, Integers
from dimension.errors import Mistake
from dimension.metrics import Metric
from dimension.models.base import ANY_SMALLER, LowerBound, Span
from dimension.models.classes import CustomerClass, Places
from dimension.models.controlled import ControlledModel
from dimension.models.decision import DecisionProcess
from dimension.models.jump_priority.bounds import lower_bounds
from dimension.models.jump_priority.policies import JumpPolicy, NoJumps
from dimension.models.jump_priority.solver import JumpPrioritySolver, ModulatedJumpSolver
from dimension.models.policies import Shape
from dimension.schema import fields
from dimension.schema.table import peek
from dimension.simulation.run import Run, Tally
from dimension.simulation.setup import JUMP, PREEMPTIVE, QueueSetup, Setup
from dimension.traffic.arrivals import Arrivals
from dimension.traffic.service import Service


class JumpClass(CustomerClass):
    arrivals: Arrivals = Field(description="such as { rate = 2.0 }.")
    buffer: Places | None = None


class JumpPriority(ControlledModel):
    """Two classes and one server, where a second-class arrival may jump into the first buffer."""

    kind: Annotated[Literal["jump-priority"], fields.word("jump-priority")]
    service: Service = Field(description="such as { rate = 3.0 }.")
    buffer: Places | None = None
    policy: JumpPolicy = Field(default_factory=NoJumps)
    classes: tuple[JumpClass, ...] = Field(description="two [[classes]] tables, the higher priority first.")

    class_count = (2, 2)
    spanned_keys = ("buffer", "service")
    class_metrics = metrics.CLASS | {
        "buffer_occupancy": Metric(
            "count", "mean number in this class's buffer, whatever their origin", False
        ),
        "ctd": Metric("time", "the paper's delay formula, which is no customer's delay", False),
        "jumped": Metric("probability", "share of arrivals that jump"),
    }
    solvers = (JumpPrioritySolver, ModulatedJumpSolver)
    approximations: ClassVar = {"merging": lambda model: JumpPrioritySolver(model).merged()}
    assumptions = (
        "One server takes the first buffer whenever it is not empty, and each buffer in order of arrival.",
        "A service that is interrupted resumes where it stopped.",
        "A second-class arrival may jump into the first buffer if there is room, but never later.",
    )
    policy_meaning = ("{second} stays in its own buffer", "{second} jumps into the buffer of {first}")
    below_threshold = 1

    @classmethod
    def raw_mistakes(cls, raw: dict[str, Any]) -> Iterator[Mistake]:
        yield from super().raw_mistakes(raw)
        common, classes = raw.get("buffer"), raw.get("classes")
        for each in classes if isinstance(classes, list | tuple) else ():
            own, key = peek(each, "buffer"), f"{peek(each, 'name', 'classes')}.buffer"
            if own is None and common is None:
                yield Mistake(
                    "is missing. Give each class a buffer, or one at the top for both to share.", key
                )
            elif own is not None and common is not None:
                yield Mistake(
                    f"{own!r} stands beside a common buffer of {common!r}. Keep one or the other.", key
                )

    @property
    def catalogue(self) -> dict[str, Metric]:
        return {
            name: metric for name, metric in super().catalogue.items() if name != f"{self.names[0]}.jumped"
        }

    @classmethod
    def offers_choice(cls, i: Integers, j: Integers, shape: Shape, common: bool) -> Flags:
        return (i + j if common else i) < shape[0] - 1

    def standard_policies(self) -> dict[str, dict[str, Any]]:
        first, second = self.names
        return {
            "no jumps": {"kind": "none"},
            "jump half the time": {"kind": "constant", "probability": 0.5},
            "Melikov's schema 1": {
                "kind": "formula",
                "probability": f"({second} + 1) / ({first} + {second} + 2)",
            },
            "always jump": {"kind": "constant", "probability": 1.0},
        }

    @property
    def buffers(self) -> dict[str, Any]:
        own = {f"{each.name}.buffer": each.buffer for each in self.classes}
        return own if self.buffer is None else {"buffer": self.buffer}

    def setup(self) -> Setup:
        queues = [QueueSetup(size - 1) for size in self.policy_shape]
        return Setup(
            queues,
            1,
            self.total_buffer,
            JUMP,
            PREEMPTIVE,
            counts_in_service=True,
            policy=self.policy_matrix,
            policy_shape=self.policy_shape,
        )

    def replicate(self, run: Run) -> Tally:
        tally, (first, second) = super().replicate(run), self.names
        high, low = (tally[f"{name}.throughput"][0] for name in self.names)
        tally[f"{first}.ctd"] = (tally[f"{first}.buffer_occupancy"][0], high + tally[f"{second}.jumped"][0])
        tally[f"{second}.ctd"] = (tally[f"{second}.buffer_occupancy"][0], high + low)
        return tally

    def lower_bounds(self, span: Span = ANY_SMALLER) -> Iterator[LowerBound]:
        return lower_bounds(self, span)

    def decision_process(self) -> DecisionProcess:
        poisson = JumpPrioritySolver(self)
        return (ModulatedJumpSolver(self) if poisson.unsupported() else poisson).decision_process()
