"""Lets a long computation be abandoned.

Python hears nothing while a kernel runs, not even Ctrl-C. So solvers work in slices, with a checkpoint
between them, and whoever may want them to stop says when.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

SLICE = 1e8
"""The operations between two checkpoints: about a tenth of a second."""

_is_due: ContextVar[Callable[[], bool] | None] = ContextVar("is_due", default=None)


class Stopped(Exception):
    """Unwinds a search, whose results so far are kept."""


def checkpoint() -> None:
    """Raises Stopped if it is time to stop. Call it only where that leaves no cache half filled."""
    is_due = _is_due.get()
    if is_due and is_due():
        raise Stopped


def slices(count: int, operations: float) -> Iterator[tuple[int, int]]:
    """The start and end of each slice of so many steps, which take these operations each."""
    length = max(int(SLICE / max(operations, 1)), 1)
    for start in range(0, count, length):
        checkpoint()
        yield start, min(start + length, count)


@contextmanager
def stopping_when(is_due: Callable[[], bool] | None) -> Iterator[None]:
    """Checkpoints within this block ask `is_due`. With None they all pass."""
    token = _is_due.set(is_due)
    try:
        yield
    finally:
        _is_due.reset(token)
