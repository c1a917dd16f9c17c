"""The event engine of every kind in continuous time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import bare_kernel
from dimension.simulation.events import advance, arrive
from dimension.simulation.setup import Setup
from dimension.simulation.state import FATE, NOBODY, Records, State
from dimension.traffic.workload import Workload

END_OF_TIME = 1e300

# Once a block this large has been freed, glibc keeps smaller ones for reuse. Otherwise each replication
# gets fresh pages from the system, which takes a quarter of its time.
np.empty(30 * 2**20, np.uint8)


@dataclass
class Engine:
    """A run that can stop at any time, be copied, and go on."""

    setup: Setup
    state: State
    fates: Records
    """By customer, once it has left."""

    @classmethod
    def start(cls, setup: Setup, customers: int) -> Engine:
        return cls(setup, State.empty(setup), np.empty(customers, FATE))

    def copy(self) -> Engine:
        return replace(self, state=self.state.copy(), fates=self.fates.copy())

    def run(self, load: Workload, until: float = END_OF_TIME) -> Engine:
        """Take the customers that have not yet arrived. A copy may be given another future."""
        columns = load.times, load.classes, load.work, load.coins, load.sizes, load.patience
        while not _run(self.state, *columns, until, self.fates):
            full = self.state.core["free"] == NOBODY
            self.state = self.state.with_more_slots() if full else self.state.with_more_policy(self.setup)
        return self


@bare_kernel
def _run(
    state: State,
    times: Floats,
    classes: Integers,
    work: Floats,
    coins: Floats,
    sizes: Floats,
    patience: Floats,
    until: float,
    log: Records,
) -> bool:
    """Alternate `advance` and `arrive`. False is a pause, for more slots or more of the policy."""
    core, queues = state.core[0], state.queues
    while True:
        n = core.arrived
        arrives = n < len(times) and times[n] <= until
        advance(state, times[n] if arrives else until, log)
        if not arrives:
            return True
        if core.free == NOBODY or queues[0].present >= core.rows or queues[-1].present >= core.columns:
            return False
        size, limit = sizes[n] if len(sizes) else 1.0, patience[n] if len(patience) else np.inf
        own: Any = np.int64(classes[n])
        arrive(state, times[n], own, work[n], coins[n] if len(coins) else 0.0, size, limit, log)
