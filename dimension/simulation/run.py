"""One replication, as a kind's simulator sees it."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dimension.arrays import Floats
from dimension.metrics import Wanted
from dimension.traffic.streams import Stream
from dimension.traffic.workload import WARM_UP, Workload, draw

if TYPE_CHECKING:
    from dimension.simulation.percentiles import Histogram

SEGMENTS = 8

PRESENT = "present"
"""A run that wants this by name also tallies "class.present.n", the time with n of a class present."""


class Tally(dict[str, tuple[float, float]]):
    """Each metric as a sum and what it is divided by, such as customers lost and customers arrived."""

    segments: Floats
    """By class, the customer-time in each of SEGMENTS equal parts of the run."""
    times: dict[str, Histogram]
    """Under "class.delay" and "class.wait", where their percentiles are wanted."""


@dataclass(frozen=True)
class Run:
    customers: int
    """About how many to measure, after a warm-up. A replay takes its traces whole."""
    seed: int
    index: int
    wanted: Wanted = None
    reuse: bool = False
    """Whether other designs will be run on the same random numbers."""
    warm_up: float = WARM_UP
    """As a share of `customers`."""
    alone: bool = False
    """Whether it is the only replication, whose percentiles are then exact."""

    def seeds(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(self.index,))

    def wants(self, name: str) -> bool:
        return self.wanted is None or name in self.wanted

    def workload(self, streams: Sequence[Stream]) -> Workload:
        """The customers of a model in continuous time."""
        if not self.reuse:
            return draw(streams, self.customers, self.seeds(), self.warm_up)
        traffic = tuple(stream.identity() for stream in streams)
        key = (traffic, self.customers, self.warm_up, self.seed, self.index)
        return _recent.get(key) or _recent.keep(
            key, draw(streams, self.customers, self.seeds(), self.warm_up)
        )


class _Recent:
    """The latest workloads. Drawing one takes longer than running a queue on it."""

    MOST_CUSTOMERS = 12_000_000

    def __init__(self) -> None:
        self._workloads: OrderedDict[Hashable, Workload] = OrderedDict()
        self._customers = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Workload | None:
        return self._workloads.get(key)

    def keep(self, key: Hashable, workload: Workload) -> Workload:
        with self._lock:
            if key not in self._workloads:
                self._workloads[key] = workload
                self._customers += len(workload.times) + 100
            while self._customers > self.MOST_CUSTOMERS:
                self._customers -= len(self._workloads.popitem(last=False)[1].times) + 100
        return workload


_recent = _Recent()
