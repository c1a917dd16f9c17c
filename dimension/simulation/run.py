"""One replication, as a kind's simulator sees it."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from dimension.metrics import Wanted
from dimension.traffic.streams import Stream
from dimension.traffic.workload import Workload, draw

Tally = dict[str, tuple[float, float]]
"""Each metric as a sum and what it is divided by, such as customers lost and customers arrived."""

DRIFT = "drift"
"""An optional entry of a tally: the customer-time of the late half less the early half's, and their sum."""

PRESENT = "present"
"""A run that wants this by name also tallies "class.present.n", the time with n of a class present."""


@dataclass(frozen=True)
class Run:
    customers: int
    """About how many to measure, after a warm-up. A replay takes its traces whole."""
    seed: int
    index: int
    wanted: Wanted = None
    reuse: bool = False
    """Whether other designs will be run on the same random numbers."""

    def seeds(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(self.index,))

    def wants(self, name: str) -> bool:
        return self.wanted is None or name in self.wanted

    def workload(self, streams: Sequence[Stream]) -> Workload:
        """The customers of a model in continuous time."""
        if not self.reuse:
            return draw(streams, self.customers, self.seeds())
        traffic = tuple(stream.identity() for stream in streams)
        key = (traffic, self.customers, self.seed, self.index)
        return _recent.get(key) or _recent.keep(key, draw(streams, self.customers, self.seeds()))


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
