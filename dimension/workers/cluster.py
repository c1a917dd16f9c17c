"""The workers of a Dask cluster. To Dask a task is only bytes, so its scheduler needs no Dimension."""

from __future__ import annotations

import inspect
import logging
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

from dimension import version
from dimension.errors import InputError, WorkerError, harmless, shown
from dimension.workers import tasks

CONNECT_SECONDS = 10
SILENT_SECONDS = 60
"""A scheduler that answers nothing for so long is taken for lost."""

_log = logging.getLogger("dimension")


class Cluster:
    """Once connected, only other threads wait for Dask, so a scheduler that hangs cannot hold up Ctrl-C."""

    def __init__(self, address: str):
        try:
            import distributed
        except ImportError:
            raise InputError('needs Dask. Install it with: pip install ".[cluster]"', "cluster") from None
        self.address = harmless(str(address))
        self.threads = 0
        """Of all the workers, when the scheduler last said."""
        self._packer = tasks.Packer(self._store, distributed.Future.release)
        self._entry = _entry(version.digest())
        self._unanswered = 0.0
        self._said_empty = False
        self._closed = threading.Event()
        with ExitStack() as stack:
            for name in "distributed", "distributed.client":  # each has a handler of its own
                stack.enter_context(_muted(name))
            self._client = _connect(address)
            stack.callback(self._disconnect)
            with self._failures_explained():
                self._refuse_other_versions()
                self.threads = sum(self._client.nthreads().values())
            self.close = stack.pop_all().close
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(
        self, function: Callable[[Any], Any], chunks: Sequence[Sequence[Any]]
    ) -> Iterator[Future[Any]]:
        """A future for each chunk, in order. Closing this iterator drops the chunks that are left."""
        sent = []
        try:
            with self._failures_explained():
                self._packer.discard_unused()
                for *task, parts in self._packer.pack(function, chunks):
                    sent.append(self._send(f"dimension-{uuid.uuid4().hex}", self._entry, *task, parts))
            for each in sent:
                future: Future[Any] = Future()
                threading.Thread(target=self._fetch, args=(each, future), daemon=True).start()
                yield future
        finally:
            for each in sent:
                each.release()

    def check(self) -> None:
        """To be called while waiting. It raises if the scheduler is lost, and says if no worker is there."""
        if self._client.status != "running" or self._unanswered > SILENT_SECONDS:
            raise self._lost()
        if not self.threads and not self._said_empty:
            _log.info(
                f"Waiting for a worker to join the cluster. Start one with `dask worker {self.address}`."
            )
        self._said_empty = not self.threads

    def _refuse_other_versions(self) -> None:
        found = self._client.get_versions()
        here = "{}.{}".format(*sys.version_info)
        machines = {f"scheduler at {self.address}": found["scheduler"]} | {
            f"worker at {address}": versions for address, versions in found["workers"].items()
        }
        for name, versions in machines.items():
            there = ".".join(versions["host"]["python"].split(".")[:2])
            if there != here:  # it could not even run the check of Dimension's version
                raise WorkerError(
                    f"the Dask {name} runs Python {there}. Start it with Python {here}, as here."
                )
        answers = self._client.run(self._entry, on_error="ignore")
        if refusals := [self._refusal(address, has) for address, (has, _) in sorted(answers.items()) if has]:
            raise WorkerError("\n".join(refusals))

    def _refusal(self, worker: str, has: str) -> str:
        return (
            f"the Dask worker at {worker} has {has}, so its results cannot be trusted. Stop it, or "
            f"restart it with the Dimension installed here ({version.VERSION}, code {version.digest()})."
        )

    def _store(self, key: str, part: bytes) -> Any:
        """As a task, which the scheduler can run again. Scattered data would be lost with its worker."""
        return self._send(f"dimension_part-{key}", bytes, part)

    def _send(self, key: str, *call: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*call, key=key, pure=False)

    def _fetch(self, sent: Any, future: Future[Any]) -> None:
        try:
            with self._failures_explained():
                has, answer = sent.result()
            if has:
                raise WorkerError(self._refusal(answer, has))
            future.set_result(answer)
        except BaseException as error:
            future.set_exception(error)

    @contextmanager
    def _failures_explained(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield
        except KilledWorker as error:
            raise WorkerError(
                f"Dask workers keep dying on this work, the last at {error.last_worker.address}, perhaps for "
                "lack of memory. See its log, and give the workers more memory or use smaller buffers."
            ) from None
        except (CancelledError, CommClosedError):
            raise self._lost() from None
        except Exception:
            if self._client.status != "running":
                raise self._lost() from None
            raise

    def _lost(self) -> WorkerError:
        return WorkerError(
            f"the Dask scheduler at {self.address} was lost. Start it again, or do without the cluster."
        )

    def _watch(self) -> None:
        while not self._closed.wait(0.5):
            started = time.monotonic()
            try:
                self.threads = sum(self._client.nthreads(callback_timeout=CONNECT_SECONDS).values())
                self._unanswered = 0.0
            except Exception:  # counted by the try, so that a pause of this process is not held against it
                self._unanswered += min(time.monotonic() - started, CONNECT_SECONDS) + 0.5

    def _disconnect(self) -> None:
        self._closed.set()
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=2)


def _entry(code: str) -> Callable[..., tuple[str | None, Any]]:
    """What a worker runs: it gives what the worker has instead and its address, or None and the result.

    A nested function is pickled whole, and not by name, so the check runs whatever the worker has installed.
    """

    def enter(*task: Any) -> tuple[str | None, Any]:
        has = None
        try:
            theirs = import_module("dimension.version")
            if not hasattr(theirs, "digest"):
                has = f"an earlier Dimension ({theirs.VERSION})"
            elif theirs.digest() != code:
                has = f"another Dimension ({theirs.VERSION}, code {theirs.digest()})"
            elif not task and inspect.unwrap(theirs.digest)() != code:  # read afresh, once for each run
                has = "a Dimension that was replaced while it ran"
            else:
                run = import_module("dimension.workers.tasks").run
        except Exception as error:
            absent = isinstance(error, ModuleNotFoundError) and error.name == "dimension"
            has = "no Dimension" if absent else f"a Dimension that does not load ({error})"
        if not task:
            return has, None
        return (has, import_module("distributed").get_worker().address) if has else (None, run(*task))

    return enter


def _connect(address: str) -> Any:
    from distributed import Client
    from distributed.versions import VersionMismatchWarning

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", VersionMismatchWarning)
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {shown(address)} ({error}). Start one with `dask scheduler`.",
            "cluster",
        ) from None
    if any(each.category is VersionMismatchWarning for each in caught):
        _log.info("The cluster has other versions of some libraries, so results may differ from those here.")
    return client


@contextmanager
def _muted(name: str) -> Iterator[None]:
    """Dask logs a traceback for each failure that is told here in plain words."""
    logger = logging.getLogger(name)
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        yield
    finally:
        logger.handlers, logger.propagate = before
