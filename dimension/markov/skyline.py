"""Expected visits in a transient chain whose moves stay near the diagonal.

This is the LU factorization of I - T with the pivots of Grassmann, Taksar and Heyman: each is the sum of
all that leaves a state, so nothing is subtracted and every result is accurate relative to its own size.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel

TINY = 1e-305
"""Smaller terms are dropped, because denormal numbers are slow."""


class Skyline(NamedTuple):
    """Where a matrix is kept: row i has the columns first[i] to end[i] - 1, and (i, j) is at base[i] + j."""

    first: Integers
    end: Integers
    base: Integers
    entries: int

    @classmethod
    def around(cls, rows: Integers, columns: Integers, size: int) -> Skyline:
        """With room for these entries, and for all that elimination fills in."""
        first, end = np.arange(size), np.arange(1, size + 1)
        np.minimum.at(first, rows, columns)
        np.maximum.at(end, rows, columns + 1)
        end = np.maximum.accumulate(end)
        return cls(first, end, np.cumsum(end - first) - end, int((end - first).sum()))

    @classmethod
    def dense(cls, size: int) -> Skyline:
        return cls(np.zeros(size, np.int64), np.full(size, size), np.arange(size) * size, size * size)


@kernel
def factor(shape: Skyline, values: Floats, leaving: Floats) -> None:
    """Factor I - T in place. `values` holds T, whose diagonal is ignored.

    `leaving` holds each state's probability of ending the walk, which must be positive. It is overwritten.
    """
    first, end, base, _ = shape
    for i in range(len(first)):
        for k in range(first[i], i):
            through = values[base[i] + k]
            if through > TINY:
                leaving[i] += through * leaving[k]
                _add(values, base[i] + k + 1, values, base[k] + k + 1, end[k] - k - 1, through)
        pivot = leaving[i]
        for at in range(base[i] + i + 1, base[i] + end[i]):
            pivot += values[at]
        for at in range(base[i] + i + 1, base[i] + end[i]):
            values[at] /= pivot
        leaving[i] /= pivot
        values[base[i] + i] = pivot


@kernel
def visits(shape: Skyline, factors: Floats, starts: Floats) -> None:
    """Turn the flow into each state into its expected visits: starts (I - T)^-1, in place."""
    first, end, base, _ = shape
    for i in range(len(first)):
        if starts[i] > TINY:
            _add(starts, i + 1, factors, base[i] + i + 1, end[i] - i - 1, starts[i])
    for i in range(len(first) - 1, -1, -1):
        starts[i] = starts[i] / factors[base[i] + i] if starts[i] > TINY else 0.0
        _add(starts, first[i], factors, base[i] + first[i], i - first[i], starts[i])


@kernel
def totals(shape: Skyline, factors: Floats, rewards: Floats) -> None:
    """Turn the reward of a visit to each state into the total from it on: (I - T)^-1 rewards, in place."""
    first, end, base, _ = shape
    for i in range(len(first)):
        total = rewards[i]
        for k in range(first[i], i):
            total += factors[base[i] + k] * rewards[k]
        rewards[i] = total / factors[base[i] + i] if total > TINY else 0.0
    for i in range(len(first) - 1, -1, -1):
        total = rewards[i]
        for j in range(i + 1, end[i]):
            total += factors[base[i] + j] * rewards[j]
        rewards[i] = total


@kernel
def _add(target: Floats, to: int, source: Floats, start: int, count: int, weight: float) -> None:
    # Unsigned indices cannot count from the end, which lets the compiler use vector instructions.
    for step in range(count):
        target[np.uint64(to + step)] += weight * source[np.uint64(start + step)]
