"""When a search must stop: at its time limit, after a quota of designs, or at Ctrl-C."""

from __future__ import annotations

import logging
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from dimension.interruption import Stopped as Stopped


class StopCriterion:
    """It travels to workers, so it keeps wall time. A quota of designs stops every run at the same one."""

    def __init__(self, limit: float | None = None, designs: float = math.inf, first_feasible: bool = False):
        self.limit, self.designs, self.first_feasible = limit, designs, first_feasible
        self.deadline = math.inf
        self.interrupted = self._has_enough = False

    def count(self, examined: int, feasible: bool) -> None:
        self._has_enough = examined >= self.designs or (feasible and self.first_feasible)

    def start(self) -> None:
        """Called once the kernels are loaded, so that compiling uses none of the limit."""
        if self.limit is not None and self.deadline == math.inf:
            self.deadline = time.time() + self.limit

    @property
    def expired(self) -> bool:
        return self._has_enough or self.overdue()

    def overdue(self) -> bool:
        """Whether even a solve that is under way should be abandoned."""
        return self.interrupted or time.time() >= self.deadline

    def with_grace(self) -> StopCriterion:
        """For finishing the best design, which is worth a moment more."""
        if not self.expired:
            return self
        grace = StopCriterion(None if self._has_enough else 2.0)
        grace.start()
        return grace

    def would_overrun(self, seconds: float) -> bool:
        """Whether a step of this length would end long after the limit."""
        return time.time() + seconds > self.deadline + max(self.limit or 0, 2.0)

    @contextmanager
    def hearing_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C stops the search at a safe point. A second one raises as usual."""

        def note(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)
            logging.getLogger("dimension").info("Stopping with the best design so far.")

        ours = threading.current_thread() is threading.main_thread()
        if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
