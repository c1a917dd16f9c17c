"""The mean metrics of one class, from its walks over the servers, the waiting room, and both."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

from dimension.models.preemptive.walk import View, Walk, walk

Metrics = dict[str, float]
"""By their names within a class, with the mean service time as the unit."""

WAITING = frozenset(
    {"displaced_unserved", "first_wait", "total_wait", "waits", "interrupted", "interruptions"}
    | {"queued_on_arrival", "buffer_occupancy"}
)
"""The metrics of `waiting`. The others come from `outcomes`."""


class StableClass(ABC):
    """What a finite and an unlimited room share. Each walk is made only if it is needed."""

    admission: tuple[float, float]
    """The shares admitted and blocked."""
    idle: float

    def __init__(self, view: View):
        self.view = view

    @cached_property
    def service(self) -> Walk:
        return walk(self.view, 1, self.view.servers)

    @cached_property
    @abstractmethod
    def room(self) -> Walk: ...

    @property
    def starts(self) -> tuple[float, float]:
        """The shares of arrivals that start in a server, and in the waiting room."""
        view, admitted = self.view, self.admission[0]
        if view.room == 0:
            return admitted, 0.0
        at_once, queued = _shares(self.room.at_bottom * view.servers, self.service.at_top * view.load)
        return admitted * at_once, admitted * queued

    @property
    def uninterrupted(self) -> float:
        (at_once, queued), service = self.starts, self.service
        later = self.room.passes + self.room.leaves * service.top_leaves if queued else 0.0
        return min(self.admission[1] + at_once * service.leaves + queued * later, 1.0)

    @property
    def again(self) -> tuple[float, float]:
        """Whether a call that has just been interrupted will be so again, and whether not."""
        if self.view.room == 0:
            return 0.0, 1.0
        service, room = self.service, self.room
        return (
            room.bottom_leaves * service.top_passes,
            service.top_leaves + service.top_passes * room.bottom_passes,
        )

    def waiting(self) -> Metrics:
        view, service, (at_once, queued) = self.view, self.service, self.starts
        if view.room == 0:
            interrupted = at_once * service.passes
            return dict.fromkeys(WAITING, 0.0) | {"interrupted": interrupted, "interruptions": interrupted}
        room = self.room
        interrupted = at_once * service.passes + queued * room.leaves * service.top_passes
        interruptions = interrupted / self.again[1]
        total_wait = queued * room.time + interruptions * room.bottom_time
        return {
            "queued_on_arrival": queued,
            "displaced_unserved": queued * room.passes,
            "waits": queued + at_once * service.passes,
            "first_wait": queued * room.time,
            "total_wait": total_wait,
            "buffer_occupancy": view.own * total_wait,
            "interrupted": interrupted,
            "interruptions": interruptions,
        }


class FiniteRoom(StableClass):
    """A class of a queue with a finite waiting room, or none."""

    def __init__(self, view: View):
        super().__init__(view)
        self.places = view.servers + (view.room or 0)
        self.whole = walk(view, 1, self.places) if view.room else self.service
        self.admission = _shares(view.servers, self.whole.at_top * view.load)
        self.idle = self.admission[0] * self.whole.at_bottom

    @cached_property
    def room(self) -> Walk:
        return walk(self.view, self.view.servers + 1, self.places)

    def outcomes(self) -> Metrics:
        whole, own = self.whole, self.view.own
        admitted, blocked = self.admission
        carried = own * admitted * whole.leaves
        return {
            "loss": blocked + admitted * whole.passes,
            "blocked": blocked,
            "displaced": admitted * whole.passes,
            "displaced_time": whole.pass_time if self.view.higher else math.nan,
            "throughput": carried,
            "busy_servers": carried,
            "occupancy": own * admitted * whole.time,
            "delay": whole.leave_time,
        }


class UnlimitedRoom(StableClass):
    """A class of a queue that loses nobody."""

    def __init__(self, view: View):
        super().__init__(view)
        self.admission = 1.0, 0.0
        self.idle = self.starts[0] * self.service.at_bottom

    @cached_property
    def room(self) -> Walk:
        """An arrival lands a geometric number of places up, and each step down is an M/M/1 busy period."""
        at_bottom, busy_period = self.view.spare / self.view.servers, 1 / (self.view.spare + self.view.own)
        wait = busy_period / at_bottom
        return Walk(at_bottom, leaves=1, leave_time=wait, bottom_leaves=1, bottom_time=busy_period)

    def outcomes(self) -> Metrics:
        own, delay = self.view.own, 1 + self.waiting()["total_wait"]
        return {
            **dict.fromkeys(("loss", "blocked", "displaced"), 0.0),
            "displaced_time": math.nan,
            "throughput": own,
            "busy_servers": own,
            "occupancy": own * delay,
            "delay": delay,
        }


Solved = FiniteRoom | UnlimitedRoom


def solved(view: View) -> Solved:
    """The solver of a stable class."""
    return UnlimitedRoom(view) if view.room is None else FiniteRoom(view)


def overloaded(view: View, above: Solved | None) -> Metrics:
    """A class that is always there, and takes every server that the stable class above it leaves.

    Its `interruptions` keep their meaning as a rate over the arrival rate, for the system's sum.
    """
    if not view.own or (view.higher and above is None):
        return {"throughput": 0.0, "busy_servers": 0.0, "interruptions": 0.0} | (
            {} if view.own else {"occupancy": 0.0, "buffer_occupancy": 0.0}
        )
    left = above.view.spare if above else float(view.servers)
    rate = view.higher * above.starts[0] if isinstance(above, UnlimitedRoom) else 0.0
    return {"throughput": left, "busy_servers": left, "interruptions": rate / view.own}


def _shares(first: float, second: float) -> tuple[float, float]:
    return first / (first + second), second / (first + second)
