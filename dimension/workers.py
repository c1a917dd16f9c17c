"""One ordered `map`, on this core, on local cores or on a Dask cluster."""

from __future__ import annotations

import gc
import math
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Self, TypeVar

from dimension.errors import InputError, shown
from dimension.interruption import checkpoint

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_STARTING = 1.0
"""Seconds of work, done or in sight, that pay for starting local workers."""
CHUNK_SECONDS = 0.05
ATTEMPTS = 4


class Workers:
    """Runs pure functions over items. The results never depend on where they ran."""

    def __init__(self, count: int | None = None, scheduler: str | None = None):
        if count is not None and (type(count) is not int or not 1 <= count <= 1024):
            raise InputError(f"{shown(count)} is not a number of workers. Give 1 to 1024.", "workers")
        self.count = count or 1
        self._client = _connect(scheduler) if scheduler else None
        self._executor: Any = None
        self._warming: list[Any] = []
        self._seconds_here = 0.0
        self._seconds_each = math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_local()
        if self._client:
            self._client.close()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Yield function(item) for each item, in order."""
        done = 0
        while done < len(items) and not (
            self._worth_sending(len(items) - done) and self._ready(function, items[done])
        ):
            checkpoint()
            started = time.perf_counter()
            result = function(items[done])
            self._seconds_each = time.perf_counter() - started
            self._seconds_here += self._seconds_each
            done += 1
            yield result
        if done < len(items):
            yield from self._send(function, items[done:])

    def _worth_sending(self, left: int) -> bool:
        if self._client:
            return True
        if self.count == 1 or left == 1:
            return False
        # The first item also pays for loading kernels, so it says little about the rest.
        in_sight = min(self._seconds_each, self._seconds_here - self._seconds_each) * left
        if self._executor:
            return self._seconds_each * left > CHUNK_SECONDS / 5
        return self._seconds_here + max(in_sight, 0) > WORTH_STARTING

    def _ready(self, function: Callable[[Item], Result], item: Item) -> bool:
        """Quick items go on here while the local workers start, and load their kernels on one of them."""
        if self._client or self._seconds_each > CHUNK_SECONDS or (self._executor and not self._warming):
            return True
        self._warming = self._warming or [self._submit(function, [item]) for _ in range(self.count)]
        return any(future.done() for future in self._warming)

    def _send(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        from concurrent.futures.process import BrokenProcessPool

        count = max(sum(self._client.nthreads().values()), 1) if self._client else self.count
        size = max(1, min(int(CHUNK_SECONDS / max(self._seconds_each, 1e-6)), len(items) // (4 * count)))
        if self._seconds_each == math.inf:
            size = math.ceil(len(items) / (16 * count))
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        done = 0
        for attempt in range(ATTEMPTS):
            futures = []
            try:
                futures = [self._submit(function, chunk) for chunk in chunks[done:]]
                for future in futures:
                    results, self._seconds_each = _awaited(future)
                    done += 1
                    yield from results
                return
            except BrokenProcessPool:  # a local worker died; a cluster recovers by itself
                self._stop_local()
                if attempt == ATTEMPTS - 1:
                    raise
            except BaseException:  # also an interrupt, or a caller that has seen enough
                if done < len(chunks) and self._client:
                    self._client.cancel(futures)
                elif done < len(chunks):
                    self._stop_local()
                raise

    def _submit(self, function: Callable[[Item], Result], chunk: Sequence[Item]) -> Any:
        task = partial(_timed, function, chunk)  # Dask would search bare arguments for tasks of its own
        if self._client:
            return self._client.submit(task, pure=False, key=f"dimension-{time.time_ns()}-{id(chunk)}")
        if not self._executor:
            import loky

            single = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
            # The timeout also ends workers whose parent was killed.
            self._executor = loky.ProcessPoolExecutor(
                self.count, initializer=_prepare_worker, env=single, timeout=20
            )
        return self._executor.submit(task)

    def _stop_local(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)
            self._executor, self._warming = None, []


@contextmanager
def one_thread() -> Iterator[None]:
    """Do linear algebra here as a worker does. Sums that are split among threads round differently."""
    import scipy.linalg  # noqa: F401 (it brings its own BLAS, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


def _awaited(future: Any) -> Any:
    """Workers do not hear Ctrl-C, so the parent keeps listening while it waits."""
    while not future.done():
        checkpoint()
        with suppress(TimeoutError):
            future.exception(timeout=0.1)
    return future.result()


def _timed(function: Callable[[Item], Result], items: Sequence[Item]) -> tuple[list[Result], float]:
    """The results of items that travel together, and the seconds that each took."""
    started = time.perf_counter()
    results = [function(item) for item in items]
    return results, (time.perf_counter() - started) / len(results)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    gc.set_threshold(200_000)  # numba loads much sooner


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('needs Dask. Install it with: pip install ".[cluster]"', "cluster") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {shown(address)} ({error}). Start one with `dask scheduler`.",
            "cluster",
        ) from None
