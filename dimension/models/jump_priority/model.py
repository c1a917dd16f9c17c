"""The jump-priority queue.

Melikov, Rustamov, Jafarzade and Sztrik, "Methods to analysis of queueing models with state-dependent jump
priorities".
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from dimension.arrays import Flags, Floats, Integers
from dimension.errors import Mistake
from dimension.markov.birth_death import full_probability
from dimension.models import metrics
from dimension.models.base import CustomerClass, Floor, Places, Solution, Wanted
from dimension.models.controlled import ControlledModel
from dimension.models.decision import DecisionProcess
from dimension.models.jump_priority import exact, merging
from dimension.models.jump_priority.chain import Chain
from dimension.models.jump_priority.decisions import JumpDecisions
from dimension.models.jump_priority.policies import JumpPolicy, NoJumps
from dimension.models.jump_priority.simulator import replicate
from dimension.models.metrics import Metric
from dimension.models.policies import Shape
from dimension.models.simulation.run import Run, Tally
from dimension.schema import fields
from dimension.schema.table import peek
from dimension.traffic.arrivals import Arrivals
from dimension.traffic.service import Service
from dimension.traffic.streams import arriving, markovian_obstacle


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
    class_metrics = metrics.CLASS | {
        "buffer_occupancy": Metric(
            "count", "mean number in this class's buffer, whatever their origin", False
        ),
        "ctd": Metric("time", "the paper's delay formula, which is no customer's delay", False),
        "jumped": Metric("probability", "share of arrivals that jump"),
    }
    approximations = ("merging",)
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
    def chain(self) -> Chain:
        mean_time = arriving(self.streams)[0].service.mean_time
        (first, second), (rows, columns) = self.arrival_rates, self.policy_shape
        return Chain(
            first * mean_time, second * mean_time, rows - 1, columns - 1, self.buffer is not None, mean_time
        )

    def exact_obstacle(self) -> str | None:
        return markovian_obstacle(self.streams, one_speed=True)

    def solve(self, wanted: Wanted = None) -> Solution:
        chain = self.chain
        return Solution(chain.metrics(self.names, exact.averages(chain, self.policy_values)))

    def solving_seconds(self) -> float:
        rows, columns = self.policy_shape
        return 4e-8 * rows * columns if self.buffer is None else 1e-6 * rows + 2e-8 * rows**2

    def occupancy_distributions(self) -> dict[str, Floats]:
        marginals = exact.marginals(self.chain, self.policy_values)
        return {f"{name} buffer": marginal for name, marginal in zip(self.names, marginals, strict=True)}

    def approximate(self, method: str) -> Solution:
        return merging.solve(self.chain, self.names, self.policy_values, self.solve().metrics)

    def replicate(self, run: Run) -> Tally:
        return replicate(self, run)

    def decision_process(self) -> DecisionProcess:
        return JumpDecisions(self.chain, self.names, self.choices)

    def _floors(self) -> list[Floor]:
        chain, (first, second) = self.chain, self.names
        load = chain.first + chain.second
        # One buffer of the total size turns nobody away while there is room, so nothing loses less.
        pooled = full_probability(load, int(self.total_buffer))
        floors = [
            Floor({"loss": 1}, pooled),
            *(Floor({f"{name}.delay": 1}, chain.mean_time) for name in self.names),
        ]
        if chain.common:
            return floors + [Floor({f"{name}.loss": 1}, pooled) for name in self.names]
        return [
            *floors,
            Floor({f"{first}.loss": 1}, full_probability(chain.first, chain.rows)),
            Floor({f"{first}.loss": chain.first, f"{second}.loss": chain.second}, load * pooled),
        ]
