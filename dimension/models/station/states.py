"""The Markov chain of a station under priority: its states, and the moves between them.

A state is the number waiting in each class, the number in service at each rate of each port, and the phase of
each arrival process. Its level is the number present, which moves by at most one, so the chain is a QBD.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.models.station.part import Demand, Part, reach

MOST_STATES = 200_000

NO_CLASS = -1
STARTS, ABANDONS, IS_EVICTED = range(3)


class Moves(NamedTuple):
    source: Integers
    target: Integers
    rate: Floats
    joins: Integers
    """The class whose queue gains a customer."""
    leaves: Integers
    """The class whose queue loses one."""
    how: Integers


class StateSpace:
    def __init__(self, part: Part):
        self.part, self.count = part, len(part.demands)
        groups = list(dict.fromkeys((each.port, each.service.speed) for each in part.demands))
        self._groups = dict(enumerate(groups, 2 * self.count))
        """The port and the rate of each column of those in service. Queues and phases come before."""
        self._column = [2 * self.count + groups.index((d.port, d.service.speed)) for d in part.demands]
        self.most = [self._most_waiting(each) for each in part.demands]

    def _most_waiting(self, demand: Demand) -> float:
        """A long queue is followed as far as a birth-death chain that is never shorter could matter."""
        part = self.part
        most = part.most_waiting(demand)
        if most < 100:
            return most
        blocks = most < math.inf or any(each.keys.threshold is not None for each in part.demands)
        depth = 760.0 if blocks else 50.0
        rivals = [each for each in part.demands if each.port == demand.port]
        service = part.servers * min(each.service.speed for each in rivals)
        ahead = rivals[: [each.name for each in rivals].index(demand.name) + 1]
        peaks = [float(each.process.d1.sum(axis=1).max()) for each in ahead]
        most = reach(sum(peaks), service, min(each.abandons for each in ahead), depth, most)
        return reach(peaks[-1], 0.0, demand.abandons, depth, most)

    @cached_property
    def states(self) -> Integers | None:
        """A row for each state, by level, or None if there are too many."""
        part, count = self.part, self.count
        sides = [
            *self.most,
            *(d.process.phases - 1 for d in part.demands),
            *[part.servers] * len(self._groups),
        ]
        if max(sides) > MOST_STATES or math.prod(side + 1 for side in sides) > 2**62:
            return None
        self._strides = np.cumprod([1, *(int(side) + 1 for side in sides[:-1])])
        rows = np.zeros((1, len(sides)), np.int64)
        for column in reversed(range(len(sides))):
            most: Any = sides[column]
            if column in self._groups:
                most = part.servers - self.busy(rows, self._groups[column][0])
            elif column < count:
                demand = part.demands[column]
                fitting = np.floor((part.shared - self._used(rows) + demand.keys.reserved) / demand.step)
                most = np.where(self.busy(rows, demand.port) == part.servers, np.minimum(fitting, most), 0)
            repeats = np.broadcast_to(most + 1, len(rows)).astype(np.int64)
            if repeats.sum() > MOST_STATES:
                return None
            rows = rows.repeat(repeats, axis=0)
            rows[:, column] = np.arange(len(rows)) - (repeats.cumsum() - repeats).repeat(repeats)
        return rows[self.levels(rows).argsort(kind="stable")]

    def levels(self, rows: Integers) -> Integers:
        return rows[:, : self.count].sum(axis=1) + rows[:, 2 * self.count :].sum(axis=1)

    def busy(self, rows: Integers, port: int) -> Integers:
        return rows[:, [column for column, (own, _) in self._groups.items() if own == port]].sum(axis=1)

    def _used(self, rows: Integers) -> Floats:
        return np.sum([each.used(rows[:, k]) for k, each in enumerate(self.part.demands)], axis=0)

    def arrival(self, rows: Integers, k: int) -> tuple[Flags, Flags, Integers]:
        """Where an arrival of class k is served at once, where it waits, and whose class it then evicts."""
        part, demand = self.part, self.part.demands[k]
        free, waiting = self.busy(rows, demand.port) < part.servers, rows[:, k]
        by_others = self._used(rows) - demand.used(waiting)
        waits, evicts = ~free & part.admits(demand, waiting, by_others), np.full(len(rows), NO_CLASS)
        if part.push_out:
            lacks_room = ~free & ~waits & part.admits(demand, waiting, by_others - demand.step)
            for lower in range(k + 1, self.count):
                evicts[lacks_room & (part.demands[lower].used(rows[:, lower]) > 0)] = lower
        return free, waits | (evicts != NO_CLASS), evicts

    def moves(self, rows: Integers) -> Moves:
        keys = rows @ self._strides
        order = keys.argsort()
        found = []
        for shift, rate, *others in self._events(rows):
            source = np.flatnonzero((rate > 0) & (shift != 0))
            values = (keys + shift, rate, *others)
            found.append(
                [
                    source,
                    *(v[source] if isinstance(v, np.ndarray) else np.full(len(source), v) for v in values),
                ]
            )
        source, target, *columns = map(np.concatenate, zip(*found, strict=True))
        return Moves(source, order[keys[order].searchsorted(target)], *columns)

    def _events(self, rows: Integers) -> Iterator[tuple[Any, Any, Any, Any, int]]:
        """What each adds to the key of a state, and the other fields of Moves."""
        part, count, strides = self.part, self.count, self._strides
        for k, demand in enumerate(part.demands):
            free, waits, evicts = self.arrival(rows, k)
            waits &= rows[:, k] < self.most[k]
            evicts[~waits] = NO_CLASS
            shift = (
                free * strides[self._column[k]] + waits * strides[k] - (evicts != NO_CLASS) * strides[evicts]
            )
            phase, process = rows[:, count + k], demand.process
            for after in range(process.phases):
                turn = (after - phase) * strides[count + k]
                yield shift + turn, process.d1[phase, after], np.where(waits, k, NO_CLASS), evicts, IS_EVICTED
                if process.phases > 1:
                    yield turn, process.d0[phase, after], NO_CLASS, NO_CLASS, STARTS
            if demand.abandons:
                yield -strides[k], rows[:, k] * demand.abandons, NO_CLASS, k, ABANDONS
        for column, (port, speed) in self._groups.items():
            follows, shift = np.full(len(rows), NO_CLASS), np.zeros(len(rows), np.int64)
            for k in reversed(range(count)):
                if part.demands[k].port == port:
                    follows[rows[:, k] > 0], shift[rows[:, k] > 0] = k, strides[self._column[k]] - strides[k]
            yield shift - strides[column], rows[:, column] * speed, NO_CLASS, follows, STARTS
