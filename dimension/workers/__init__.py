"""One ordered `map`, on this core, on local cores or on a Dask cluster."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self, TypeVar

from dimension.errors import InputError, WorkerError, shown
from dimension.interruption import checkpoint

if TYPE_CHECKING:
    from dimension.workers.cluster import Cluster
    from dimension.workers.local import LocalPool

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_STARTING = 1.0
"""Seconds of work, done or in sight, that pay for starting local workers."""
CHUNK_SECONDS = 0.05
LONG_WAIT = 5.0
"""Seconds without a result, after which the wait is explained."""
ATTEMPTS = 4


class Workers:
    """Runs pure functions over items. The results never depend on where they ran."""

    def __init__(self, count: int | None = None, scheduler: str | None = None):
        if count is not None and (type(count) is not int or not 1 <= count <= 1024):
            raise InputError(f"{shown(count)} is not a number of workers. Give 1 to 1024.", "workers")
        self.count = count or 1
        self.interrupted: Callable[[], bool] = lambda: False
        """Whether Ctrl-C was heard. What is left is then done here, since a cluster may never answer."""
        self._cluster: Cluster | None = None
        self._local: LocalPool | None = None
        self._warming: list[Future[Any]] = []
        self._seconds_here = 0.0
        self._seconds_each = math.inf
        if scheduler:
            from dimension.workers import cluster

            self._cluster = cluster.Cluster(scheduler)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_local()
        if self._cluster:
            self._cluster.close()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Yield function(item) for each item, in order."""
        done = deaths = 0
        while done < len(items):
            checkpoint()
            try:
                if self._worth_sending(len(items) - done) and self._ready(function, items[done]):
                    for result in self._sent(function, items[done:]):
                        done, deaths = done + 1, 0
                        yield result
                    continue
            except BrokenExecutor:  # a local worker died; a cluster recovers by itself
                self._stop_local()
                if (deaths := deaths + 1) == ATTEMPTS:
                    raise WorkerError(
                        f"a local worker died {ATTEMPTS} times in a row, perhaps for lack of memory. "
                        "Use fewer workers, or smaller buffers."
                    ) from None
                continue
            started = time.perf_counter()
            result = function(items[done])
            self._seconds_each = time.perf_counter() - started
            self._seconds_here += self._seconds_each
            done += 1
            yield result

    def _worth_sending(self, left: int) -> bool:
        if self._cluster:
            return not self.interrupted()
        if self.count == 1 or left == 1:
            return False
        # The first item also pays for loading kernels, so it says little about the rest.
        in_sight = min(self._seconds_each, self._seconds_here - self._seconds_each) * left
        if self._local:
            return self._seconds_each * left > CHUNK_SECONDS / 5
        return self._seconds_here + max(in_sight, 0) > WORTH_STARTING

    def _ready(self, function: Callable[[Item], Result], item: Item) -> bool:
        """Quick items go on here while the local workers start, and load their kernels on one of them."""
        if self._cluster or self._seconds_each > CHUNK_SECONDS or (self._local and not self._warming):
            return True
        self._warming = self._warming or self._local_pool().submit(function, [[item]] * self.count)
        return any(future.done() for future in self._warming)

    def _sent(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """The results from the workers. Those of a cluster end early at Ctrl-C."""
        count = max(self._cluster.threads, 1) if self._cluster else self.count
        size = max(1, min(int(CHUNK_SECONDS / max(self._seconds_each, 1e-6)), len(items) // (4 * count)))
        if self._seconds_each == math.inf:
            size = math.ceil(len(items) / (16 * count))
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        done = 0
        try:
            for future in (self._cluster or self._local_pool()).submit(function, chunks):
                if not self._awaited(future, len(items) - done * size):
                    return
                results, self._seconds_each = future.result()
                done += 1
                yield from results
        finally:  # also at an interrupt, or when the caller has seen enough
            if done < len(chunks):
                self._stop_local()

    def _awaited(self, future: Future[Any], left: int) -> bool:
        """Whether the result came. Workers do not hear Ctrl-C, so this keeps listening while it waits."""
        explain_at = time.monotonic() + LONG_WAIT
        while not wait([future], timeout=0.1).done:
            checkpoint()
            if self._cluster:
                if self.interrupted():
                    return False
                self._cluster.check()
            if time.monotonic() > explain_at and (not self._cluster or self._cluster.threads):
                explain_at = math.inf
                logging.getLogger("dimension").info(
                    f"Waiting for the workers' results, with {left:,} to come",
                    extra={"passing": True, "milestone": True},
                )
        return True

    def _local_pool(self) -> LocalPool:
        from dimension.workers import local

        self._local = self._local or local.LocalPool(self.count)
        return self._local

    def _stop_local(self) -> None:
        if self._local:
            self._local.close()
            self._local, self._warming = None, []


@contextmanager
def one_thread() -> Iterator[None]:
    """Do linear algebra here as a worker does. Sums that are split among threads round differently."""
    import scipy.linalg  # noqa: F401 (it brings its own BLAS, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
