"""The renovation queue with Poisson arrivals and exponential service."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from dimension.arrays import Floats
from dimension.markov.capacity import spare
from dimension.metrics import Wanted
from dimension.models.classes import bound_of, sides
from dimension.models.delays import Delay, DelaySolver
from dimension.models.renovation.phases import Queue, cost
from dimension.models.renovation.system import System
from dimension.models.solver import Cost
from dimension.traffic.streams import markovian_obstacle

if TYPE_CHECKING:
    from dimension.models.renovation.model import Renovation


class RenovationSolver(DelaySolver):
    model: Renovation

    def unsupported(self) -> str | None:
        return markovian_obstacle(self.model.streams, one_speed=False)

    def means(self, wanted: Wanted) -> dict[str, float]:
        system, (first, second) = self.system(), self.model.names
        found = {f"{first}.{key}": value for key, value in system.first_metrics().items()}
        if wanted is not None and not any(
            name in ("idle", "loss") or name.startswith(f"{second}.") for name in wanted
        ):
            return found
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
        return found

    def delay(self, index: int) -> Delay | None:
        return self.system().second_delay() if index else self.system().first_delay()

    @property
    def states(self) -> float:
        return math.prod(self.model.finite_buffers.values())

    def cost(self) -> Cost:
        first, second = sides(self.model)
        halving = self.model.servers == 2 and self.model.drop_probability > 0
        return cost(first, second - 1, halving=halving and self.model.total_buffer < math.inf)

    def distributions(self) -> dict[str, Floats]:
        system, (first, second) = self.system(), self.model.names
        found = {first: system.first_lengths()} if system.first_stable else {}
        return found | ({second: system.second_lengths()} if system.second_stable else {})

    def unstable_classes(self) -> list[str]:
        if self.model.total_buffer < math.inf:
            return []
        system = self.system()
        second_stable = system.second_stable
        if (
            not second_stable
            and system.first.places
            and markovian_obstacle(self.model.streams[:1], one_speed=False)
        ):
            # What other traffic leaves of the server is not known, so only the second's own load counts.
            second_stable = spare(1, system.second.service, [system.second.arrival]) > 0
        return [
            name
            for name, fits in zip(self.model.names, (system.first_stable, second_stable), strict=True)
            if not fits
        ]

    def system(self) -> System:
        first, second = (
            Queue(stream.arrivals.mean_rate, stream.service.speed, bound_of(each.buffer))
            for stream, each in zip(self.model.streams, self.model.classes, strict=True)
        )
        return System(first, second, self.model.servers, self.model.drop_probability)
