"""The renovation queue.

Zaryadov and Gorbunova, "The analysis of queueing system with two input flows and stochastic drop mechanism".
"""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field

from dimension import metrics
from dimension.errors import InputError, Mistake, located, shown
from dimension.metrics import Metric
from dimension.models.base import ANY_SMALLER, LowerBound, Span
from dimension.models.classes import CustomerClass, PlacesOrUnlimited, capacity
from dimension.models.continuous import ContinuousModel
from dimension.models.renovation import closed_forms
from dimension.models.renovation.bounds import lower_bounds
from dimension.models.renovation.phases import Queue
from dimension.models.renovation.solver import RenovationSolver
from dimension.schema import fields
from dimension.simulation.setup import PREEMPTIVE, QueueSetup, Setup
from dimension.traffic.arrivals import Arrivals
from dimension.traffic.service import Service


class RenovationClass(CustomerClass):
    arrivals: Arrivals = Field(description="such as { rate = 2.0 }.")
    service: Service = Field(description="such as { rate = 3.0 }.")
    buffer: PlacesOrUnlimited = Field(
        description='the places, the one in service included: 1 or more, or "unlimited".'
    )


class Renovation(ContinuousModel):
    """Two classes, where the end of a first-class service may drop every second-class customer."""

    kind: Annotated[Literal["renovation"], fields.word("renovation")]
    servers: Annotated[int, fields.reads(fields.integer(1, 2), int | str)] = Field(
        description="1 for one server that the first class preempts, or 2 for a server each."
    )
    drop_probability: fields.Probability = Field(
        description="from 0 to 1: the chance that a first-class departure drops the whole second class."
    )
    classes: tuple[RenovationClass, ...] = Field(
        description="two [[classes]] tables, the higher priority first."
    )

    solvers = (RenovationSolver,)
    class_count = (2, 2)
    class_metrics = metrics.CLASS | {
        "blocked": Metric("probability", "share of arrivals that find their buffer full"),
        "dropped": Metric("probability", "share of arrivals that are dropped later"),
    }
    assumptions = (
        "Each class has its own buffer and its own service time, and is served in order of arrival.",
        "With one server the first class interrupts the second, which resumes where it stopped. With two "
        "servers each class has its own.",
        "When a first-class customer finishes, it drops every second-class customer, the one in service "
        "included, with the drop probability.",
    )

    # For users: the paper's closed forms, for a drop probability of 1 and unlimited buffers.

    def idle_probability(self) -> float:
        """The probability that nobody is present: the paper's (16).

        Examples
        --------
        >>> model = dimension.load_model("models/renovation.toml")
        >>> round(model.idle_probability(), 3)
        0.427
        """
        return closed_forms.idle(*self._papers_case())

    def mean_work_found(self) -> float:
        """The mean second-class work found by an arrival that finds no first-class customer: (19).

        The paper calls it a waiting time. It is nobody's wait, because it ignores later drops.

        Examples
        --------
        >>> model = dimension.load_model("models/renovation.toml")
        >>> round(model.mean_work_found(), 3)
        0.14
        """
        return closed_forms.mean_work(*self._papers_case())

    def work_found_transform(self, s: Any) -> float:
        """The Laplace-Stieltjes transform of that work, at s >= 0: the paper's (18).

        Parameters
        ----------
        s : float or str
            A rate, per second or with a unit.

        Examples
        --------
        >>> model = dimension.load_model("models/renovation.toml")
        >>> round(model.work_found_transform(1), 3)
        0.899
        """
        with located("s"):
            s = fields.number("rate")(s)
        return closed_forms.work_transform(*self._papers_case(), s)

    # What every kind does.

    @property
    def buffers(self) -> dict[str, Any]:
        return {f"{each.name}.buffer": each.buffer for each in self.classes}

    @property
    def service_paths(self) -> list[str]:
        return [f"{name}.service" for name in self.names]

    def setup(self) -> Setup:
        sizes = enumerate(self.buffers.values())
        queues = [QueueSetup(capacity(size), port=index % self.servers) for index, size in sizes]
        return Setup(
            queues, scheduler=PREEMPTIVE, counts_in_service=True, drop_probability=self.drop_probability
        )

    def lower_bounds(self, span: Span = ANY_SMALLER) -> list[LowerBound]:
        return lower_bounds(self)

    def unstable_classes(self) -> list[str]:
        return RenovationSolver(self).unstable_classes()

    @property
    def deterministic(self) -> bool:
        return self.drop_probability in (0, 1) and super().deterministic

    def _papers_case(self) -> tuple[Queue, Queue]:
        need = "The paper's closed forms need"
        remedy = "Use evaluate for other models."
        mistakes = [
            Mistake(f'{shown(size)} is finite. {need} "unlimited". {remedy}', path)
            for path, size in self.finite_buffers.items()
        ]
        if self.drop_probability != 1:
            mistakes.append(Mistake(f"is {self.drop_probability:g}. {need} 1. {remedy}", "drop_probability"))
        if obstacle := self.unsupported:
            mistakes.append(
                Mistake(f"{need} Poisson arrivals and exponential service, but {obstacle}. {remedy}")
            )
        elif unstable := self.unstable_classes():
            mistakes.append(Mistake(f"{unstable[0]} is unstable. It needs faster service."))
        if mistakes:
            raise InputError(mistakes)
        system = RenovationSolver(self).system()
        return system.first, system.second
