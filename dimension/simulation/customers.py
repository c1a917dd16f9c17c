"""From what happened to each customer to the metrics of a replication."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.compiled import kernel
from dimension.metrics import PERCENTILES
from dimension.models.base import Model
from dimension.simulation.clock import SAME_INSTANT
from dimension.simulation.run import DRIFT, PRESENT, Run, Tally
from dimension.traffic.workload import Workload


class Customers:
    """The measured customers of a workload, given when each left and whether it finished.

    One who was refused leaves as it arrives. `tally` starts with the metrics that every kind has.
    """

    def __init__(self, names: Sequence[str], workload: Workload, left: Floats, finished: Flags, run: Run):
        self.names, self._workload, self._left, self._finishes = names, workload, left, finished
        times = workload.times
        first, last = int(times.searchsorted(workload.start)), int(times.searchsorted(workload.end, "right"))
        self._measured = slice(first, last)
        self._classes = workload.classes[self._measured]
        end = max(workload.end, left.max(initial=0)) if workload.replay else workload.end
        self.span = float(end - workload.start)
        sums, idle, early = _account(
            times, workload.classes, left, finished, first, last, workload.start, end, len(names)
        )
        self.arrived, self.finished, present, delay = sums
        self.tally: Tally = {
            "idle": (idle, self.span),
            "loss": (self.arrived.sum() - self.finished.sum(), self.arrived.sum()),
            DRIFT: (present.sum() - 2 * early, present.sum()),
        }
        self.record("loss", self.arrived - self.finished, self.arrived)
        self.record("throughput", self.finished, self.span)
        self.record("occupancy", present, self.span)
        self.record("delay", delay, self.finished)
        if PRESENT in (run.wanted or ()):
            self._tally_present()
        if any(run.wants(f"{name}.{key}") for name in names for key in PERCENTILES):
            starts = np.concatenate([[0], self.finished.cumsum()]).astype(np.int64)
            delays = _delays(times, workload.classes, left, finished, first, last, starts[:-1].copy())
            for index, name in enumerate(names):
                self.tally |= percentiles(name, delays[starts[index] : starts[index + 1]])

    def _tally_present(self) -> None:
        load, left = self._workload, self._left * (1 - 2 * SAME_INSTANT)  # on a tie, a departure goes first
        for index, name in enumerate(self.names):
            own = (load.classes == index) & (left > load.times)
            moments = np.concatenate([load.times[own], left[own]])
            order = moments.argsort(kind="stable")
            counts = np.concatenate([[0], np.where(order < len(order) // 2, 1, -1).cumsum()])
            edges = np.concatenate([[-np.inf], moments[order], [np.inf]]).clip(
                load.start, load.start + self.span
            )
            times = np.trim_zeros(np.bincount(counts, np.diff(edges)), "b")
            self.tally |= {f"{name}.{PRESENT}.{count}": (time, self.span) for count, time in enumerate(times)}

    def backlog_exits(self, model: Model) -> dict[str, Flags]:
        """Who of each unstable class finishes within the measured time, which is tallied as its throughput.

        Such a class finishes long after it arrives, so its flow has to be measured at the exit.
        """
        load, exits = self._workload, {}
        for name in [] if load.replay else model.unstable_classes():
            inside = (self._left >= load.start) & (self._left <= load.end)
            exits[name] = self._finishes & inside & (load.classes == model.names.index(name))
            self.tally[f"{name}.throughput"] = (exits[name].sum(), self.span)
        return exits

    def total(self, values: Floats | Flags | Integers) -> Floats:
        """The sum, over each class's measured customers, of a value for every customer."""
        return _total(self._classes, values[self._measured], len(self.names))

    def record(self, metric: str, sums: Floats, divisors: Floats | float) -> None:
        """Tally a metric of every class."""
        for index, name in enumerate(self.names):
            self.tally[f"{name}.{metric}"] = (
                sums[index],
                divisors if isinstance(divisors, float) else divisors[index],
            )


def percentiles(name: str, delays: Floats | Integers) -> Tally:
    """The percentiles of a class's delays, which are reordered."""
    if len(delays) == 0:
        return {f"{name}.{key}": (0, 0) for key in PERCENTILES}
    tally, start = {}, 0
    for key, share in PERCENTILES.items():
        # Each partition needs only what lies above the one before.
        rank = max(math.ceil(share * len(delays) - 1e-9) - 1, 0)
        delays[start:].partition(rank - start)
        tally[f"{name}.{key}"], start = (float(delays[rank]), 1.0), rank
    return tally


@kernel
def _account(
    times: Floats,
    classes: Integers,
    left: Floats,
    finished: Flags,
    first: int,
    last: int,
    start: float,
    end: float,
    count: int,
) -> tuple[Floats, float, float]:
    sums = np.zeros((4, count))
    busy_until, idle, early = start, 0.0, 0.0
    for n in range(last):
        if n >= first:
            stay, own = left[n] - times[n], classes[n]
            sums[0, own] += 1
            sums[1, own] += finished[n]
            sums[2, own] += stay
            sums[3, own] += stay * finished[n]
            early += stay * (2 * n < first + last)
            idle += max(times[n] - busy_until, 0.0)
        busy_until = max(busy_until, left[n])
    return sums, idle + max(end - busy_until, 0.0), early


@kernel
def _delays(
    times: Floats, classes: Integers, left: Floats, finished: Flags, first: int, last: int, places: Integers
) -> Floats:
    """The delays of those who finished, each class's from its own place."""
    delays = np.empty(last - first)
    for n in range(first, last):
        if finished[n]:
            delays[places[classes[n]]] = left[n] - times[n]
            places[classes[n]] += 1
    return delays


@kernel
def _total(classes: Integers, values: Floats | Flags | Integers, count: int) -> Floats:
    sums = np.zeros(count)
    for n in range(len(classes)):
        sums[classes[n]] += values[n]
    return sums
