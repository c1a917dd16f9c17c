"""The renovation queue.

Zaryadov and Gorbunova, "The analysis of queueing system with two input flows and stochastic drop mechanism".
"""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from dimension.arrays import Floats
from dimension.errors import InputError, Mistake, located, shown
from dimension.markov.capacity import spare
from dimension.models import metrics
from dimension.models.base import CustomerClass, Floor, Model, PlacesOrUnlimited, Solution, Wanted, bound_of
from dimension.models.metrics import Metric
from dimension.models.renovation import closed_forms, simulator
from dimension.models.renovation.exact import System
from dimension.models.renovation.phases import Queue
from dimension.models.simulation.run import Run, Tally
from dimension.schema import fields
from dimension.traffic.arrivals import Arrivals
from dimension.traffic.service import Service
from dimension.traffic.streams import markovian_obstacle


class RenovationClass(CustomerClass):
    arrivals: Arrivals = Field(description="such as { rate = 2.0 }.")
    service: Service = Field(description="such as { rate = 3.0 }.")
    buffer: PlacesOrUnlimited = Field(
        description='the places, the one in service included: 1 or more, or "unlimited".'
    )


class Renovation(Model):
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
        """The probability that nobody is present: the paper's (16)."""
        return closed_forms.idle(*self._papers_case())

    def mean_work_found(self) -> float:
        """The mean second-class work found by an arrival that finds no first-class customer: (19).

        The paper calls it a waiting time. It is nobody's wait, because it ignores later drops.
        """
        return closed_forms.mean_work(*self._papers_case())

    def work_found_transform(self, s: Any) -> float:
        """The Laplace-Stieltjes transform of that work, at s >= 0: the paper's (18)."""
        with located("s"):
            s = fields.number("rate")(s)
        return closed_forms.work_transform(*self._papers_case(), s)

    # What every kind does.

    def exact_obstacle(self) -> str | None:
        return markovian_obstacle(self.streams, one_speed=False)

    def solve(self, wanted: Wanted = None) -> Solution:
        system, (first, second) = self._system(), self.names
        found = {f"{first}.{key}": value for key, value in system.first_metrics().items()}
        if wanted is not None and not any(
            name in ("idle", "loss") or name.startswith(f"{second}.") for name in wanted
        ):
            return Solution(found)
        solved = system.solve_second(delay=wanted is None or f"{second}.delay" in wanted)
        own = {key: float(getattr(solved, key)) for key in ("throughput", "occupancy", "delay")}
        shares = {
            "blocked": solved.blocked,
            "dropped": solved.dropped,
            "loss": solved.blocked + solved.dropped,
        }
        own |= {key: min(float(share), 1.0) for key, share in shares.items()}
        rates = system.first.arrival, system.second.arrival
        lost = rates[0] * found[f"{first}.loss"] + rates[1] * own["loss"]
        found |= {f"{second}.{key}": value for key, value in own.items()}
        found |= {"idle": min(float(solved.idle), 1.0), "loss": lost / sum(rates) if any(rates) else math.nan}
        return Solution(found)

    def solving_seconds(self) -> float:
        first, second = self._sides
        halved = self.servers == 2 and self.drop_probability and self.total_buffer < math.inf
        return 4e-8 * first * second * (max(0.4 * math.log2(second), 1) if halved else 1)

    def replicate(self, run: Run) -> Tally:
        return simulator.replicate(self, self.servers, self.drop_probability, run)

    def occupancy_distributions(self) -> dict[str, Floats]:
        system, (first, second) = self._system(), self.names
        found = {first: system.first_lengths()} if system.first_stable else {}
        return found | ({second: system.second_lengths()} if system.second_stable else {})

    @property
    def deterministic(self) -> bool:
        return self.drop_probability in (0, 1) and super().deterministic

    def unstable_classes(self) -> list[str]:
        if self.total_buffer < math.inf:
            return []
        system = self._system()
        second_stable = system.second_stable
        if (
            not second_stable
            and system.first.places
            and markovian_obstacle(self.streams[:1], one_speed=False)
        ):
            # What other traffic leaves of the server is not known, so only the second's own load counts.
            second_stable = spare(1, system.second.service, [system.second.arrival]) > 0
        return [
            name
            for name, fits in zip(self.names, (system.first_stable, second_stable), strict=True)
            if not fits
        ]

    def _floors(self) -> list[Floor]:
        system, (first, second) = self._system(), self.names
        least = {first: system.least_first_loss(), second: system.least_second_loss()}
        rates = {name: rate for name, rate in zip(self.names, self.arrival_rates, strict=True) if rate}
        floors = [Floor({f"{name}.loss": 1}, least[name]) for name in rates]
        if rates:
            floors.append(
                Floor({"loss": 1}, sum(rates[name] * least[name] for name in rates) / sum(rates.values()))
            )
        if first in rates:
            floors.append(Floor({f"{first}.blocked": 1}, least[first]))
            floors.append(Floor({f"{first}.delay": 1}, 1 / system.first.service))
        loads = {f"{first}.loss": system.first.load, f"{second}.loss": system.second.load}
        if self.servers == 1 and len(rates) == 2 and sum(loads.values()) > 1.0001:
            floors.append(Floor(loads, sum(loads.values()) - 1))  # the work that one server cannot do
        return floors

    def _system(self) -> System:
        first, second = (
            Queue(stream.arrivals.mean_rate, stream.service.speed, bound_of(each.buffer))
            for stream, each in zip(self.streams, self.classes, strict=True)
        )
        return System(first, second, self.servers, self.drop_probability)

    def _papers_case(self) -> tuple[Queue, Queue]:
        need = "The paper's closed forms need"
        remedy = "Use evaluate for other models."
        mistakes = [
            Mistake(f'{shown(size)} is finite. {need} "unlimited". {remedy}', path)
            for path, size in self.finite_buffers.items()
        ]
        if self.drop_probability != 1:
            mistakes.append(Mistake(f"is {self.drop_probability:g}. {need} 1. {remedy}", "drop_probability"))
        if obstacle := self.exact_obstacle():
            mistakes.append(
                Mistake(f"{need} Poisson arrivals and exponential service, but {obstacle}. {remedy}")
            )
        elif unstable := self.unstable_classes():
            mistakes.append(Mistake(f"{unstable[0]} is unstable. It needs faster service."))
        if mistakes:
            raise InputError(mistakes)
        system = self._system()
        return system.first, system.second
