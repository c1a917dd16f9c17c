"""The preemptive loss-delay queue.

Brandt, "A multiserver queuing system with preemptive priority".
"""

from __future__ import annotations

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from dimension import limits, metrics
from dimension.arrays import Floats
from dimension.errors import InputError, located, shown
from dimension.markov.inversion import TooManyTerms
from dimension.metrics import Metric
from dimension.models.base import ANY_SMALLER, LowerBound, Span
from dimension.models.classes import CustomerClass
from dimension.models.continuous import ContinuousModel
from dimension.models.preemptive import exact, states, tails
from dimension.models.preemptive.bounds import lower_bounds
from dimension.models.preemptive.exact import FiniteRoom, Solved, View
from dimension.models.preemptive.solver import SLOW, PreemptiveSolver
from dimension.models.solver import TooLarge
from dimension.schema import fields
from dimension.schema.table import choose
from dimension.simulation.run import Run, Tally
from dimension.simulation.setup import PREEMPTIVE, PUSH_OUT, QueueSetup, Setup
from dimension.traffic.arrivals import Arrivals
from dimension.traffic.service import Service

_TIMES = {name: name for name in ("delay", "displaced_time", "first_wait", "total_time")}


class PreemptiveClass(CustomerClass):
    arrivals: Arrivals = Field(description="such as { rate = 2.0 }.")


class Preemptive(ContinuousModel):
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
    solvers = (PreemptiveSolver,)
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

        Parameters
        ----------
        name : str
            The class.
        time : float, str or list
            In seconds, or with a unit.
        of : {"delay", "displaced_time", "first_wait", "total_time"}, optional
            The first is among those who finish, the second among those displaced, and the rest among all.

        Examples
        --------
        >>> model = dimension.load_model("models/preemptive.toml")
        >>> round(model.time_tail("routine", 0, of="first_wait"), 3)
        0.543
        """
        of, solved = choose(of, _TIMES, "a time of this queue", "of"), self._solved(name)
        with located("time"):
            asked = np.array(fields.one_or_list(fields.number("time"))(time)) * PreemptiveSolver(self).speed
        if of == "displaced_time" and not (isinstance(solved, FiniteRoom) and solved.view.higher):
            raise InputError(f'{shown(name)} is never displaced. Ask for "delay" or "total_time".', "of")
        try:
            found = tails.tails(solved, of, asked.ravel().tolist())
        except TooManyTerms:
            raise TooLarge.because(SLOW) from None
        return np.array(found) if asked.ndim else found[0]

    def interruption_distribution(self, name: str, most: int = 20) -> Floats:
        """The probabilities that an arrival of this class is interrupted 0, 1, ... `most` times.

        Parameters
        ----------
        name : str
            The class.
        most : int, optional
            The largest count to give.

        Examples
        --------
        >>> model = dimension.load_model("models/preemptive.toml")
        >>> model.interruption_distribution("emergency", 2).round(9).tolist()
        [1.0, 0.0, 0.0]
        """
        with located("most"):
            most = fields.integer(0, limits.BUFFER)(most)
        solved = self._solved(name)
        again, last = solved.again
        return np.append(
            solved.uninterrupted, solved.waiting()["interrupted"] * last * again ** np.arange(most)
        )

    def state_probabilities(self, time: Any = None, *, start: int = 0, down_to: str | None = None) -> Floats:
        """The distribution of the number present, in the long run or at `time` after `start` were present.

        Parameters
        ----------
        time : float or str, optional
            In seconds, or with a unit. The long run by default.
        start : int, optional
            The number present at time 0.
        down_to : str, optional
            Count the classes from the highest down to this one. All of them by default.

        Examples
        --------
        >>> model = dimension.load_model("models/preemptive.toml")
        >>> model.state_probabilities()[:3].round(3).tolist()
        [0.048, 0.13, 0.175]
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
        return states.at_time(view, start, time * PreemptiveSolver(self).speed)

    # What every kind does.

    @property
    def buffers(self) -> dict[str, Any]:
        return {"buffer": self.buffer}

    def setup(self) -> Setup:
        queues, places = [QueueSetup()] * len(self.classes), self.servers + self.total_buffer
        return Setup(queues, self.servers, places, PUSH_OUT, PREEMPTIVE, counts_in_service=True)

    def replicate(self, run: Run) -> Tally:
        tally = super().replicate(run)
        for name in self.names:  # the engine's room includes the servers, and this kind's does not
            tally[f"{name}.buffer_occupancy"] = (
                tally[f"{name}.total_wait"][0],
                tally[f"{name}.occupancy"][1],
            )
        return tally

    def lower_bounds(self, span: Span = ANY_SMALLER) -> list[LowerBound]:
        return list(lower_bounds(self))

    def unstable_classes(self) -> list[str]:
        return PreemptiveSolver(self).unstable_classes()

    def _view(self, name: str, key: str, *, stable: bool) -> View:
        if obstacle := self.unsupported:
            raise InputError(f"This needs the exact solver, but {obstacle}. Simulate the model instead.")
        view = choose(
            name,
            dict(zip(self.names, PreemptiveSolver(self).views(), strict=True)),
            "a class of this model",
            key,
        )
        if stable and not view.stable:
            raise InputError(f"{shown(name)} is unstable. It needs faster service or a finite buffer.", key)
        return view

    def _solved(self, name: str) -> Solved:
        return exact.solved(self._view(name, "name", stable=True))
