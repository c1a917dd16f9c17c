"""The preemptive loss-delay queue.

Brandt, "A multiserver queuing system with preemptive priority".
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from dimension import limits
from dimension.arrays import Floats
from dimension.errors import InputError, located, shown
from dimension.markov.capacity import least_loss, spare
from dimension.markov.inversion import TooManyTerms
from dimension.models import metrics
from dimension.models.base import CustomerClass, Floor, Model, Solution, TooLarge, Wanted, bound_of
from dimension.models.metrics import Metric
from dimension.models.preemptive import exact, simulator, states, tails, times
from dimension.models.preemptive.exact import FiniteRoom, Solved, View
from dimension.models.simulation.run import Run, Tally
from dimension.schema import fields
from dimension.schema.table import choose
from dimension.traffic.arrivals import Arrivals
from dimension.traffic.service import Service
from dimension.traffic.streams import arriving, markovian_obstacle

_TIMES = {name: name for name in ("delay", "displaced_time", "first_wait", "total_time")}
_SLOW = "the distribution of times over so many places would take many minutes"


class PreemptiveClass(CustomerClass):
    arrivals: Arrivals = Field(description="such as { rate = 2.0 }.")


class Preemptive(Model):
    """Servers and a waiting room, in which an arrival pushes every lower class back by one place."""

    kind: Annotated[Literal["preemptive"], fields.word("preemptive")]
    servers: Annotated[int, fields.reads(fields.integer(1, limits.SERVERS), int | str)] = Field(
        description="how many are served at once, such as 10."
    )
    buffer: fields.CountOrUnlimited = Field(description='the waiting places: 0 or more, or "unlimited".')
    service: Service = Field(description="of one server, such as { rate = 3.0 }.")
    classes: tuple[PreemptiveClass, ...] = Field(
        description="[[classes]] tables, the highest priority first."
    )

    counts_in_service = False
    exact_percentiles = True
    system_metrics = metrics.SYSTEM | {
        "interruption_rate": Metric("rate", "interruptions per unit of time", False),
    }
    class_metrics = metrics.CLASS | {
        "blocked": Metric("probability", "share of arrivals refused at once"),
        "displaced": Metric("probability", "share of arrivals pushed out later"),
        "displaced_unserved": Metric("probability", "share of arrivals pushed out before any service"),
        "displaced_time": Metric("time", "mean time present, of those who are displaced"),
        "queued_on_arrival": Metric("probability", "share of arrivals that start in the waiting room"),
        "waits": Metric("probability", "share of arrivals that ever wait"),
        "first_wait": Metric("time", "mean wait before any service, over all arrivals"),
        "total_wait": Metric("time", "mean of all waiting, over all arrivals"),
        "interrupted": Metric("probability", "share of arrivals whose service is ever interrupted"),
        "interruptions": Metric("count", "mean number of interruptions, over all arrivals"),
        "busy_servers": Metric("count", "mean number in service", False),
        "buffer_occupancy": metrics.BUFFER_OCCUPANCY,
    }
    assumptions = (
        "All classes share the servers and one waiting room, in order of priority and then of arrival.",
        "An arrival that finds no free server interrupts the latest customer of the lowest class below it.",
        "A service that is interrupted resumes where it stopped.",
        "When the waiting room overflows, the last customer in that order is lost, even if partly served.",
    )

    # For users, beyond the metrics.

    def time_tail(self, name: str, time: Any, of: str = "delay") -> float | Floats:
        """The probability that a customer of this class takes longer than `time`, one value or a list.

        `of` is "delay" (among those who finish), "displaced_time" (among those displaced), "first_wait"
        or "total_time" (both among all arrivals).
        """
        of, solved = choose(of, _TIMES, "a time of this queue", "of"), self._solved(name)
        with located("time"):
            asked = np.array(fields.one_or_list(fields.number("time"))(time)) * self._speed
        if of == "displaced_time" and not (isinstance(solved, FiniteRoom) and solved.view.higher):
            raise InputError(f'{shown(name)} is never displaced. Ask for "delay" or "total_time".', "of")
        try:
            found = tails.tails(solved, of, asked.ravel().tolist())
        except TooManyTerms:
            raise TooLarge.because(_SLOW) from None
        return np.array(found) if asked.ndim else found[0]

    def interruption_distribution(self, name: str, most: int = 20) -> Floats:
        """The probabilities that an arrival of this class is interrupted 0, 1, ... `most` times."""
        with located("most"):
            most = fields.integer(0, limits.BUFFER)(most)
        solved = self._solved(name)
        again, last = solved.again
        return np.append(
            solved.uninterrupted, solved.waiting()["interrupted"] * last * again ** np.arange(most)
        )

    def state_probabilities(self, time: Any = None, *, start: int = 0, down_to: str | None = None) -> Floats:
        """The distribution of the number present, in the long run or at `time` after `start` were present.

        It counts the classes from the highest down to the one named, or all of them.
        """
        name = self.names[-1] if down_to is None else down_to
        view = self._view(name, "down_to", stable=time is None)
        if time is None:
            return states.stationary(view)
        with located("start"):
            start = fields.integer(0, self.servers + (limits.BUFFER if view.room is None else view.room))(
                start
            )
        with located("time"):
            time = fields.number("time")(time)
        return states.at_time(view, start, time * self._speed)

    # What every kind does.

    def exact_obstacle(self) -> str | None:
        return markovian_obstacle(self.streams, one_speed=True)

    def solve(self, wanted: Wanted = None) -> Solution:
        speed, views = self._speed, self._views()
        asked = _asked(self.names, wanted, self.class_metrics)
        units = {"time": 1 / speed, "rate": speed}
        found, warnings, own_metrics = {}, [], []
        last: Solved | None = None
        for name, view in zip(self.names, views, strict=True):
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
                        raise TooLarge.because(_SLOW) from None
                    warnings.append(f"The delay percentiles of {name} are left out: {_SLOW}. Simulate them.")
            own_metrics.append(own)
            for key, value in (dict.fromkeys(keys, math.nan) | own).items():
                quantity = self.class_metrics[key].quantity
                found[f"{name}.{key}"] = (
                    min(value, 1.0) if quantity == "probability" else value * units.get(quantity, 1)
                )
        if wanted is None or "interruption_rate" in wanted:
            each = (view.own * own["interruptions"] for view, own in zip(views, own_metrics, strict=True))
            found["interruption_rate"] = speed * sum(each)
        found["idle"] = last.idle if last else 0.0
        found["loss"] = last.admission[1] if last and last.view.load else math.nan
        return Solution(found, tuple(warnings))

    def solving_seconds(self) -> float:
        return 1e-8 * self.servers * len(self.classes) + 1e-6 * self._sides[0]

    def replicate(self, run: Run) -> Tally:
        return simulator.replicate(self, self.servers, self._room, run)

    def occupancy_distributions(self) -> dict[str, Floats]:
        first = self.names[0]
        return {
            name if index == 0 else f"{first} {'and' if index == 1 else 'to'} {name}": states.stationary(view)
            for index, (name, view) in enumerate(zip(self.names, self._views(), strict=True))
            if view.stable
        }

    def unstable_classes(self) -> list[str]:
        if self._room is not None:
            return []
        loads = [stream.load for stream in self.streams]
        if self.exact_obstacle():
            stable = [spare(self.servers, 1.0, loads[: end + 1]) > 0 for end in range(len(loads))]
        else:
            stable = [view.stable for view in self._views()]
        return [name for name, load, fits in zip(self.names, loads, stable, strict=True) if load and not fits]

    def _floors(self) -> Iterator[Floor]:
        """The classes down to any one lose more in a smaller room. One class alone may lose less."""
        weights: dict[str, float] = {}
        blocked = 0.0
        for name, view in zip(self.names, self._views(), strict=True):
            if not view.own:
                continue
            if view.room is None:
                least = blocked = least_loss(view.load, view.servers)
            else:
                solved = FiniteRoom(view)
                least, blocked = min(solved.whole.least_loss, 1.0), solved.admission[1]
            yield Floor({f"{name}.loss": 1}, least)
            yield Floor({f"{name}.blocked": 1}, blocked)
            weights = weights | {f"{name}.loss": view.own}
            # Only the highest class surely takes a whole service: of the others, the quick ones finish.
            yield (
                Floor(weights, view.load * blocked)
                if view.higher
                else Floor({f"{name}.delay": 1}, 1 / self._speed)
            )
        if weights:
            yield Floor({"loss": 1}, blocked)

    @property
    def _room(self) -> int | None:
        return bound_of(self.buffer)

    @property
    def _speed(self) -> float:
        return (arriving(self.streams)[0].service if self.service.link_rate else self.service).speed

    def _views(self) -> list[View]:
        speed, rates, room, higher, views = self._speed, self.arrival_rates, self._room, 0.0, []
        for index, rate in enumerate(rates):
            left = spare(self.servers, speed, rates[: index + 1]) if room is None else math.nan
            views.append(View(higher, rate / speed, left, self.servers, room))
            higher += rate / speed
        return views

    def _view(self, name: str, key: str, *, stable: bool) -> View:
        if obstacle := self.exact_obstacle():
            raise InputError(f"This needs the exact solver, but {obstacle}. Simulate the model instead.")
        view = choose(name, dict(zip(self.names, self._views(), strict=True)), "a class of this model", key)
        if stable and not view.stable:
            raise InputError(f"{shown(name)} is unstable. It needs faster service or a finite buffer.", key)
        return view

    def _solved(self, name: str) -> Solved:
        return exact.solved(self._view(name, "name", stable=True))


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
