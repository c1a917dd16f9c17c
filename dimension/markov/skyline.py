"""Expected visits in a transient chain whose moves stay near the diagonal.

This is the LU factorization of I - T with the pivots of Grassmann, Taksar and Heyman: each is the sum of
all that leaves a state, so nothing is subtracted and every result is accurate relative to its own size.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.interruption import slices
from dimension.markov.blocks import ZERO, axpy
from dimension.markov.scaling import SMALLEST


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
    """Factor I - T in place, a row at a time. `values` holds T, whose diagonal is ignored.

        T(i, j) += T(i, k) T(k, j)    for each k < i in turn, and j > k, and the same for leaving(i)
        pivot(i) = leaving(i) + sum over j > i of T(i, j),    which then divides those terms

    `leaving` holds each state's probability of ending the walk, which must be positive. It is overwritten.
    """
    _factor_rows(shape, values, leaving, ZERO, len(shape.first))


def factor_in_slices(shape: Skyline, values: Floats, leaving: Floats) -> None:
    """`factor` for a matrix that may be too large for one call."""
    rows = len(shape.first)
    for start, stop in slices(rows, (shape.entries / max(rows, 1)) ** 2 / 4):
        _factor_rows(shape, values, leaving, start, stop)


@kernel
def _factor_rows(shape: Skyline, values: Floats, leaving: Floats, start: int, stop: int) -> None:
    """The steps of `factor` for the rows from `start` to before `stop`."""
    first, end, base, _ = shape
    for i in range(start, stop):
        for k in range(first[i], i):
            through = values[base[i] + k]
            if through > SMALLEST:
                leaving[i] += through * leaving[k]
                axpy(values, base[i] + k + 1, values, base[k] + k + 1, end[k] - k - 1, through)
        pivot = leaving[i]
        for at in range(base[i] + i + 1, base[i] + end[i]):
            pivot += values[at]
        for at in range(base[i] + i + 1, base[i] + end[i]):
            values[at] /= pivot
        leaving[i] /= pivot
        values[base[i] + i] = pivot


@kernel
def visits(shape: Skyline, factors: Floats, starts: Floats) -> None:
    """Turn the flow into each state into its expected visits: starts (I - T)^-1, in place.

    y(j) = starts(j) + sum over i < j of y(i) T(i, j)
    x(j) = (y(j) + sum over i > j of x(i) T(i, j)) / pivot(j)
    """
    first, end, base, _ = shape
    for i in range(len(first)):
        if starts[i] > SMALLEST:
            axpy(starts, i + 1, factors, base[i] + i + 1, end[i] - i - 1, starts[i])
    for i in range(len(first) - 1, -1, -1):
        starts[i] = starts[i] / factors[base[i] + i] if starts[i] > SMALLEST else 0.0
        axpy(starts, first[i], factors, base[i] + first[i], i - first[i], starts[i])


@kernel
def totals(shape: Skyline, factors: Floats, rewards: Floats) -> None:
    """Turn the reward of a visit to each state into the total from it on: (I - T)^-1 rewards, in place.

    y(i) = (rewards(i) + sum over k < i of T(i, k) y(k)) / pivot(i)
    x(i) = y(i) + sum over j > i of T(i, j) x(j)
    """
    first, end, base, _ = shape
    for i in range(len(first)):
        total = rewards[i]
        for k in range(first[i], i):
            total += factors[base[i] + k] * rewards[k]
        rewards[i] = total / factors[base[i] + i] if total > SMALLEST else 0.0
    for i in range(len(first) - 1, -1, -1):
        total = rewards[i]
        for j in range(i + 1, end[i]):
            total += factors[base[i] + j] * rewards[j]
        rewards[i] = total
