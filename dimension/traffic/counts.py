"""How many customers an arrival process brings in a given time, by scaling and squaring.

Only non-negative terms are added, so every entry is accurate relative to its own size, and the cost grows
with the logarithm of the fastest rate. Counts stop at a cap, whose entry holds all that lies beyond it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.markov.blocks import HUGE, TINY, ZERO, add_product
from dimension.traffic.map import MAP

_HALVINGS = 64
"""Over so small a part of the mean time between events, one Euler step is exact to rounding."""


class Counter:
    """Makes tables [phase at the start, count, column] for one process.

    The first columns are the probability of ending with that count in each phase. The last two are the
    share of the time spent at that count, and the same weighted by the arrival rate over `peak`.
    """

    def __init__(self, process: MAP, cap: int, charge: Callable[[float, float], None]):
        """`charge` hears of the multiplications and the bytes of each product before it is made."""
        self.process, self.cap, self._charge = process, cap, charge
        self.fastest = float(-process.d0.diagonal().min())
        self.peak = float(process.d1.sum(axis=1).max())

    def at(self, time: float) -> Floats:
        """The table for one length of time."""
        halvings = _HALVINGS + max(math.frexp(self.fastest * time)[1], 0) if self.fastest * time else 0
        step, phases = math.ldexp(time, -halvings), self.process.phases
        table: Floats = np.zeros((phases, min(self.cap, 1) + 1, phases + 2))
        table[:, 0, :phases] = np.eye(phases) + step * self.process.d0
        table[:, -1, :phases] += step * self.process.d1
        table[:, 0, phases] = 1
        table[:, 0, phases + 1] = self.process.d1.sum(axis=1) / (self.peak or 1)
        for _ in range(halvings):
            table = self._join(table, table, 0.5)
        return table

    def along(self, times: Sequence[float], negligible: float = 0.0) -> Iterator[Floats]:
        """The tables at increasing times. Each takes one product while the gaps stay equal, or double.

        A probability is dropped if it could not grow past `negligible` by the last of the times.
        """
        table = stride = None
        now = gap = 0.0
        for time in times:
            if table is None:
                table = self.at(time)
            else:
                if stride is None or time - now not in (gap, 2 * gap):
                    stride = self.at(time - now)
                elif time - now != gap:
                    stride = self._join(stride, stride, 0.5, negligible * gap / times[-1])
                gap = time - now
                table = self._join(table, stride, gap / time, negligible * gap / times[-1])
            now = time
            yield table

    def _join(self, early: Floats, late: Floats, share: float, least: float = 0.0) -> Floats:
        phases, length, columns = early.shape
        first = _first_possible(early)
        longest = min(length + late.shape[1] - 1, self.cap + 1)
        pairs = (length - first) * min(late.shape[1], longest - (first + length - 1) / 2)
        self._charge(
            (pairs * max(phases, 4) + 20 * longest) * phases * columns, 32 * longest * phases * columns
        )
        return _join(early, late, share, first, longest - 1, max(least * HUGE, 1.0))


@kernel
def _first_possible(table: Floats) -> int:
    phases, length, _ = table.shape
    for count in range(length):
        for i in range(phases):
            for j in range(phases):
                if table[i, count, j] > 0:
                    return count
    return length - 1


@kernel
def _join(early: Floats, late: Floats, share: float, first: int, last: int, least: float) -> Floats:
    """The table of one span followed by another, which takes this share of their time."""
    phases, length, columns = early.shape
    span = late.shape[1]
    exactly, at_least = late.reshape(phases, span * columns), np.empty((phases, span * columns))
    for i in range(phases):
        for n in range(span * columns - 1, -1, -1):
            at_least[i, n] = exactly[i, n] + (at_least[i, n + columns] if n < (span - 1) * columns else 0.0)
    sums, block = np.zeros((phases, (last + 1) * columns)), np.empty((phases, phases))
    for count in range(first, length):
        for i in range(phases):
            for j in range(phases):
                block[i, j] = early[i, count, j] * HUGE
        room = last - count
        add_product(sums, count * columns, block, exactly, ZERO, min(room, span) * columns)
        if room < span:
            add_product(sums, last * columns, block, at_least, room * columns, columns)

    joined, used = sums.reshape(phases, last + 1, columns), 1
    for i in range(phases):
        total = 0.0  # 1 but for rounding, which each squaring would otherwise double
        for count in range(last + 1):
            for j in range(phases):
                total += joined[i, count, j]
        scale = HUGE / total
        for count in range(last + 1):
            for j in range(columns):
                value = joined[i, count, j] * scale
                if j >= phases:
                    value = share * value + (
                        (1 - share) * HUGE * early[i, count, j] if count < length else 0.0
                    )
                joined[i, count, j] = value * TINY if value >= least else 0.0
                if value >= least:
                    used = max(used, count + 1)
    table = np.empty((phases, used, columns))
    for i in range(phases):
        for count in range(used):
            for j in range(columns):
                table[i, count, j] = joined[i, count, j]
    return table
