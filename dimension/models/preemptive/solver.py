"""The preemptive queue with Poisson arrivals and exponential service."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

from dimension.arrays import Floats
from dimension.markov.capacity import spare
from dimension.markov.inversion import TooManyTerms
from dimension.metrics import Wanted
from dimension.models.classes import bound_of, sides
from dimension.models.preemptive import exact, states, times
from dimension.models.preemptive.exact import Solved, View
from dimension.models.preemptive.walk import STEP_BYTES
from dimension.models.solver import Cost, Solution, Solver, TooLarge
from dimension.notices import Code
from dimension.traffic.streams import arriving, markovian_obstacle

if TYPE_CHECKING:
    from dimension.models.preemptive.model import Preemptive


SLOW = "the distribution of times over so many places would take many minutes"
_LEFT_OUT = Code(
    "percentiles-left-out", f"The delay percentiles of {{name}} are left out: {SLOW}. Simulate them."
)


class PreemptiveSolver(Solver):
    model: Preemptive

    def unsupported(self) -> str | None:
        return markovian_obstacle(self.model.streams, one_speed=True)

    def solve(self, wanted: Wanted = None) -> Solution:
        speed, views = self.speed, self.views()
        asked = _asked(self.model.names, wanted, self.model.class_metrics)
        units = {"time": 1 / speed, "rate": speed}
        found, warnings, own_metrics = {}, [], []
        last: Solved | None = None
        for name, view in zip(self.model.names, views, strict=True):
            keys = asked[name]
            if not view.stable:
                own, last = exact.overloaded(view, last), None
            else:
                last = exact.solved(view)
                own = last.outcomes() | (last.waiting() if keys & exact.WAITING else {})
                try:
                    own |= times.percentiles(last, keys, times.MOST_WORK / len(views))
                except TooManyTerms:
                    if wanted is not None:
                        raise TooLarge.because(SLOW) from None
                    warnings.append(_LEFT_OUT(name=name))
            own_metrics.append(own)
            for key, value in (dict.fromkeys(keys, math.nan) | own).items():
                quantity = self.model.class_metrics[key].quantity
                found[f"{name}.{key}"] = (
                    min(value, 1.0) if quantity == "probability" else value * units.get(quantity, 1)
                )
        if wanted is None or "interruption_rate" in wanted:
            each = (view.own * own["interruptions"] for view, own in zip(views, own_metrics, strict=True))
            found["interruption_rate"] = speed * sum(each)
        found["idle"] = last.idle if last else 0.0
        found["loss"] = last.admission[1] if last and last.view.load else math.nan
        return Solution(found, tuple(warnings))

    def cost(self) -> Cost:
        """The walks of each class, and the transforms over the room that the delay's percentiles take."""
        (room,) = sides(self.model)
        places = self.model.servers + room
        return Cost(20 * places * len(self.model.classes) + 1000 * room, STEP_BYTES * places)

    def distributions(self) -> dict[str, Floats]:
        first = self.model.names[0]
        return {
            name if index == 0 else f"{first} {'and' if index == 1 else 'to'} {name}": states.stationary(view)
            for index, (name, view) in enumerate(zip(self.model.names, self.views(), strict=True))
            if view.stable
        }

    def unstable_classes(self) -> list[str]:
        if bound_of(self.model.buffer) is not None:
            return []
        loads = [stream.load for stream in self.model.streams]
        if self.unsupported():
            stable = [spare(self.model.servers, 1.0, loads[: end + 1]) > 0 for end in range(len(loads))]
        else:
            stable = [view.stable for view in self.views()]
        return [
            name
            for name, load, fits in zip(self.model.names, loads, stable, strict=True)
            if load and not fits
        ]

    @property
    def speed(self) -> float:
        return (
            arriving(self.model.streams)[0].service if self.model.service.link_rate else self.model.service
        ).speed

    def views(self) -> list[View]:
        speed, rates, room = self.speed, self.model.arrival_rates, bound_of(self.model.buffer)
        higher, views = 0.0, []
        for index, rate in enumerate(rates):
            left = spare(self.model.servers, speed, rates[: index + 1]) if room is None else math.nan
            views.append(View(higher, rate / speed, left, self.model.servers, room))
            higher += rate / speed
        return views

    def gives(self, metric: str) -> bool:
        return True


def _asked(names: list[str], wanted: Wanted, every: Collection[str]) -> dict[str, set[str]]:
    """The metrics to work out, for each class."""
    if wanted is None:
        return {name: set(every) for name in names}
    asked = {name: {"interruptions"} if "interruption_rate" in wanted else set() for name in names}
    for metric in wanted:
        name, _, key = metric.rpartition(".")
        if name in asked and key in every:
            asked[name].add(key)
    return asked
