"""Sums from one watched queue, from which those of every smaller buffer follow.

Call a slot *quiet* if no higher class is present and the next uncontrolled batch is empty. Only then can the
queue fall, and under Ishizaki's Assumption 1 all traffic then starts afresh. So cut the record at its quiet
slots. The pieces that open with a queue of at most K, joined up and capped at K, are a record of the queue
with buffer K. This is Theorem 2 of Ishizaki, "On-line concurrent estimation of priority queueing systems with
feedback controlled and non-renewal input streams", on the sample path, and it lets us count the overflow.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.errors import InputError

LONGEST_JUDGED = 20_000
"""Larger buffers get no estimate, which bounds the memory."""
BLOCKS = 64
"""The sums are kept by block of slots, for the intervals. Blocks merge in pairs when there are more."""

# Sums by buffer size. All but the last three are kept as steps: a size's sum is that of the entries up to it.
SLOTS, ARRIVED, FINISHED, LENGTH, CAPPED, CAPPED_INCREMENT, OVERFLOW, VISITS, DRAWN = range(9)

_SHORTEST_BLOCK = 16


class Slots(NamedTuple):
    higher: Integers
    queue: Integers
    uncontrolled: Integers
    controlled: Integers


class SamplePath:
    """Everything that is remembered of the observations."""

    def __init__(self, buffer: int | None, service: float, half_life: float | None):
        self.buffer, self.service, self.half_life = buffer, service, half_life
        self.seen = self.longest = 0
        self.sums = np.zeros((BLOCKS, 9, 2))
        self.block, self.filled, self.block_length = 0, 0, _SHORTEST_BLOCK
        self.services = np.zeros(2, np.int64)
        """Of the slots in which it shows whether the customer with the server finished: no, and yes."""
        self.memories = np.zeros((2, 2, 2), np.int64)
        """For the uncontrolled stream and for the higher classes: around a slot without any, counts by
        whether the slot before had some, and whether the slot after."""
        self._recent = np.empty((4, 0), np.int64)
        self._opening = -1

    def add(self, columns: Mapping[str, Integers]) -> None:
        """Take these slots, or none of them if one contradicts the queue's dynamics."""
        rows = np.concatenate([self._recent, [columns[name] for name in Slots._fields]], axis=1)
        held, slots = self._recent.shape[1], Slots(*rows)
        buffer, first = self.buffer or 2**62, max(held, 1)
        wrong = _first_contradiction(slots, held, buffer, self.service == 1)
        if wrong >= 0:
            raise self._contradiction(slots, wrong, self.seen + wrong - held + 1)
        self.seen += rows.shape[1] - held
        self.longest = int(slots.queue.max(initial=self.longest))
        self._recent = rows[:, -2:].copy()
        missing = min(self.longest, LONGEST_JUDGED) + 2 - self.sums.shape[2]
        if missing > 0:
            self.sums = np.pad(self.sums, ((0, 0), (0, 0), (0, missing)))
        while first < rows.shape[1]:
            end = min(first + self.block_length - self.filled, rows.shape[1])
            counts = self.sums[self.block], self.services, self.memories
            self._opening = _count(slots, first, end, buffer, self.service, self._opening, *counts)
            self.filled += end - first
            first = end
            if self.filled == self.block_length:
                self._next_block()

    def blocks(self) -> tuple[Floats, Floats]:
        """The sums by block, quantity and buffer size from 1, and the weight of each block."""
        count = self.block + (self.filled > 0)
        sums = np.zeros((count, 9, min(self.buffer or max(self.longest, 1), LONGEST_JUDGED) + 1))
        sums[:, :, : self.sums.shape[2] - 1] = self.sums[:count, :, :-1]
        sums[:, :OVERFLOW] = sums[:, :OVERFLOW].cumsum(axis=2)
        ages = np.arange(count)[::-1] * self.block_length
        return sums[:, :, 1:], 0.5 ** (ages / (self.half_life or math.inf))

    def _next_block(self) -> None:
        self.block, self.filled = self.block + 1, 0
        if self.block < BLOCKS:
            return
        if self.half_life and 8 * self.block_length > self.half_life:
            self.block -= 1  # the oldest is at least 8 half-lives old
            self.sums[:-1] = self.sums[1:]
        else:
            self.block, self.block_length = BLOCKS // 2, 2 * self.block_length
            self.sums[: self.block] = self.sums[::2] + self.sums[1::2]
        self.sums[self.block :] = 0

    def _contradiction(self, slots: Slots, at: int, number: int) -> InputError:
        found, before = int(slots.queue[at]), int(slots.queue[at - 1])
        if self.buffer and found > self.buffer:
            return InputError(
                f"{found} in slot {number:,} is above the watched buffer of {self.buffer}. Give the buffer "
                "that was in force, counting the customer in service.",
                "queue",
            )
        batch = int(slots.uncontrolled[at] + slots.controlled[at])
        free = before > 0 and slots.higher[at - 1] == 0
        if free and found == before + batch:
            remedy = (
                "Nobody finished, although the server was free and the service probability is 1. Give the "
                "true service probability, or the higher classes' customers in a column `higher`."
            )
        elif before > 0 and found == before + batch - 1 and not free:
            remedy = "A customer finished while a higher class was present. Check the column `higher`."
        else:
            remedy = (
                "Check the watched buffer, that no slot is missing or out of order, and that `queue` "
                "includes its own slot's batches."
            )
        return InputError(
            f"{found} in slot {number:,} cannot follow from {before} in the slot before and {batch} "
            f"arriving. {remedy}",
            "queue",
        )


@kernel
def _first_contradiction(slots: Slots, first: int, buffer: int, certain: bool) -> int:
    """The first slot that breaks the Lindley recursion X_n = min(X_(n-1) - D + A_n + B_n, K), or -1.

    D may be 1 only if X_(n-1) > 0 and no higher class is present. Then it must be, if service is `certain`.
    """
    higher, queue, uncontrolled, controlled = slots
    for n in range(first, len(queue)):
        if queue[n] > buffer:
            return n
        if n > 0:
            offered = queue[n - 1] + uncontrolled[n] + controlled[n]
            free = queue[n - 1] > 0 and higher[n - 1] == 0
            finished = free and queue[n] == min(offered - 1, buffer)
            stayed = not (free and certain) and queue[n] == min(offered, buffer)
            if not (finished or stayed):
                return n
    return -1


@kernel
def _count(
    slots: Slots,
    first: int,
    end: int,
    buffer: int,
    service: float,
    opening: int,
    sums: Floats,
    services: Integers,
    memories: Integers,
) -> int:
    """Cut-and-paste estimation by Ishizaki's Theorem 2: add these slots to the sums of every buffer size.

    `opening` is the queue with which the present piece opened, and is returned. For each K >= opening, with
    X the queue before slot n, and A, B and D the slot's two batches and its departure:

        slots_K += 1
        K >= X    length_K += X,  overflow_K += max(X + A + B - D - K, 0)
        K <  X    capped_K += 1,  capped_increment_K += A - D

    Sums over a range of K are kept as differences, so only the overflow takes a loop.
    """
    higher, queue, uncontrolled, controlled = slots
    beyond = sums.shape[1] - 1
    for n in range(first, end):
        length, free = queue[n - 1], higher[n - 1] == 0
        if opening < 0 or (free and uncontrolled[n] == 0):
            opening = length
        offered, finished = length + uncontrolled[n] + controlled[n], 0.0
        if free and length > 0:
            finished = service  # all that is known, if the buffer is full either way
            if offered <= buffer:
                services[offered - queue[n]] += 1
                finished = offered - queue[n]

        # Buffers from `least` on have this step in their record. Those below `whole` are full in it.
        least, whole = min(opening, beyond), min(max(opening, length), beyond)
        sums[SLOTS, least] += 1
        sums[ARRIVED, least] += uncontrolled[n]
        sums[FINISHED, least] += finished
        sums[ARRIVED, whole] += controlled[n]
        sums[LENGTH, whole] += length
        if least < whole:
            sums[CAPPED, least] += 1
            sums[CAPPED, whole] -= 1
            sums[CAPPED_INCREMENT, least] += uncontrolled[n] - finished
            sums[CAPPED_INCREMENT, whole] -= uncontrolled[n] - finished
        for size in range(whole, min(math.ceil(offered - finished), beyond)):
            sums[OVERFLOW, size] += offered - finished - size
        sums[VISITS, min(length, beyond)] += 1
        sums[DRAWN, min(length, beyond)] += controlled[n]

        if n > 1 and uncontrolled[n - 1] == 0:
            memories[0, min(uncontrolled[n - 2], 1), min(uncontrolled[n], 1)] += 1
        if n > 1 and free:
            memories[1, min(higher[n - 2], 1), min(higher[n], 1)] += 1
    return opening
