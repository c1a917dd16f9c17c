"""Pending events, in a binary heap from which any entry can be withdrawn.

Entry n has the children 2n and 2n + 1. Entry 0 holds the count, and the one after the last is never due.
"""

import numpy as np

from dimension.compiled import inlined
from dimension.simulation.state import NOBODY, Records


@inlined
def set_timer(heap: Records, customers: Records, slot: int, due: float) -> None:
    """Insert at the end, and sift up."""
    heap[0].slot += 1
    heap[heap[0].slot + 1].due = np.inf
    _sift_up(heap, customers, heap[0].slot, slot, due)


@inlined
def cancel_timer(heap: Records, customers: Records, slot: int) -> None:
    """Bottom-up deletion: the hole sinks to a leaf, where the last entry fills it and sifts up."""
    hole, last = customers[slot].timer, heap[0].slot
    moved, due = heap[last].slot, heap[last].due
    customers[slot].timer, heap[last].due = NOBODY, np.inf
    heap[0].slot -= 1
    if hole < last:
        while 2 * hole < last:
            child = 2 * hole + (heap[2 * hole + 1].due < heap[2 * hole].due)
            _put(heap, customers, hole, heap[child].slot, heap[child].due)
            hole = child
        _sift_up(heap, customers, hole, moved, due)


@inlined
def _sift_up(heap: Records, customers: Records, hole: int, slot: int, due: float) -> None:
    """Later parents move down into the hole, until the entry fits."""
    while hole > 1 and heap[hole >> 1].due > due:
        _put(heap, customers, hole, heap[hole >> 1].slot, heap[hole >> 1].due)
        hole >>= 1
    _put(heap, customers, hole, slot, due)


@inlined
def _put(heap: Records, customers: Records, place: int, slot: int, due: float) -> None:
    """Write an entry, and tell its customer where it is."""
    heap[place].due, heap[place].slot, customers[slot].timer = due, slot, place
