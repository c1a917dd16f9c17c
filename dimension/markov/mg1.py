"""Finite chains of M/G/1 type: the level may rise by any amount, but falls by at most one.

Levels may differ in size and in their blocks A(n, m). They are censored out from the bottom, which is block
Gaussian elimination with GTH pivots. Once those below n are gone, only the rows of level n have changed:

    L(n)    = A(n, n-1) N(n-1)                time in level n - 1, per unit of time in level n
    U(n, m) = A(n, m) + L(n) U(n-1, m)        for m >= n
    N(n)    = the fundamental matrix of U(n, n), which is left at the rates U(n, m) 1, m > n

Nothing is subtracted, and nothing depends on the levels above, so one pass can serve every buffer size.
`stationary` takes the blocks from Python. A kernel that makes its own calls `reduce_level` on each level.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.interruption import SLICE, checkpoint, slices
from dimension.markov import gth
from dimension.markov.blocks import LANES, ZERO, add_product, axpy
from dimension.markov.gth import eliminate
from dimension.markov.scaling import HUGE, TINY, common_scale, rescale


class ReducedLevel(NamedTuple):
    """A level, with those below it censored out."""

    fundamental: Floats
    strip: Floats
    above: int
    """From this column on, the strip holds U(n, m) for m > n, with each row scaled to sum to 1."""
    rising: Floats
    """The sums that they had."""
    absorbed: Floats
    """The rate at which each state leads to absorption, here or below."""


class Factors(NamedTuple):
    """The block LU factorization: L(n), N(n) and U(n, m > n) of each level, laid end to end."""

    lower: Floats
    fundamental: Floats
    upper: Floats


def stationary(strips: Iterable[Floats]) -> list[Floats]:
    """The stationary distribution of an irreducible chain, by level.

    Strip n is [A(n, n-1), A(n, n), A(n, n+1), ...] as far as it has entries, and at least to A(n, n). The
    first has no A(0, -1). They hold rates or probabilities, and the diagonal of A(n, n) is ignored.
    """
    level, lowers, sizes, units = no_level(ZERO), [], [], []
    for given in strips:
        size, below = len(given), len(level.rising)
        strip = np.zeros((size, max(given.shape[1], below + level.strip.shape[1] - level.above)))
        strip[:, : given.shape[1]] = given
        np.fill_diagonal(strip[:, below:], 0)
        units.append(math.frexp(strip.sum(axis=1).max())[1])  # of time, to make the rates probabilities
        lowers.append(np.zeros((size, below)))
        sizes.append(size)
        checkpoint()
        reduce = reduce_level if size * strip.size < SLICE else reduce_in_slices
        level = reduce(np.ldexp(strip, -units[-1]) * HUGE, level, lowers[-1], np.zeros(size))
    starts, lower = np.cumsum([0, *sizes]), np.concatenate(lowers, axis=None)
    weights = back_substitute(starts, lower, level.fundamental[0], np.array(units))
    return np.split(weights / weights.sum(), starts[1:-1])


@kernel
def no_level(size: int) -> ReducedLevel:
    """What lies below level 0: this many states that lead nowhere."""
    return ReducedLevel(np.zeros((size, size)), np.zeros((size, 0)), ZERO, np.zeros(size), np.zeros(size))


@kernel
def reduce_level(strip: Floats, previous: ReducedLevel, lower: Floats, absorbed: Floats) -> ReducedLevel:
    """One step of the module's recurrence, in place. L(n) is added to `lower`, and `previous` is used up.

    The strip holds probabilities times HUGE, from level n - 1 to at least as far as the previous one reached.
    `absorbed` is each state's own probability of absorption.
    """
    below, old, above = lower.shape[1], previous.strip, previous.above
    through = _descend(strip, previous, lower, absorbed)
    add_product(strip, below, through, old, above, old.shape[1] - above)
    within, rising, exits = _separate(strip, through, previous.rising, absorbed)
    eliminate(within, exits, len(strip), ZERO)
    return ReducedLevel(within, strip, below + len(strip), rising, absorbed)


def reduce_in_slices(strip: Floats, previous: ReducedLevel, lower: Floats, absorbed: Floats) -> ReducedLevel:
    """`reduce_level` for a level that may be too large for one call."""
    below, old, above = lower.shape[1], previous.strip, previous.above
    through = _descend(strip, previous, lower, absorbed)
    for start, end in slices(old.shape[1] - above, through.size / LANES):
        add_product(strip, below + start, through, old, above + start, end - start)
    within, rising, exits = _separate(strip, through, previous.rising, absorbed)
    return ReducedLevel(gth.fundamental(within, exits), strip, below + len(strip), rising, absorbed)


@kernel
def _descend(strip: Floats, previous: ReducedLevel, lower: Floats, absorbed: Floats) -> Floats:
    """Find L(n), and from it the chance, times HUGE, of rising again from each state of the level below."""
    size, below = lower.shape
    fundamental, _, _, rising, old_absorbed = previous
    for s in range(size):
        for t in range(below):
            if strip[s, t] >= 1:
                down = strip[s, t] * TINY
                for u in range(below):
                    lower[s, u] += down * fundamental[t, u]
    through = fundamental if size == below else np.empty((size, below))  # small levels feel each allocation
    for s in range(size):
        for t in range(below):
            chance = lower[s, t] * rising[t]
            through[s, t] = chance * HUGE if chance >= TINY else 0.0
            absorbed[s] += lower[s, t] * old_absorbed[t]
    return through


@kernel
def _separate(
    strip: Floats, through: Floats, old_rising: Floats, absorbed: Floats
) -> tuple[Floats, Floats, Floats]:
    """U(n, n), the sums of U(n, m > n), which then divide it, and all the rates of leaving the level."""
    size, below = through.shape
    within, rising = (through, old_rising) if size == below else (np.empty((size, size)), np.empty(size))
    exits = np.empty(size)
    for s in range(size):
        for t in range(size):
            within[s, t] = strip[s, below + t] * TINY if strip[s, below + t] >= 1 else 0.0
        rising[s] = _normalize(strip, s, below + size) * TINY
        exits[s] = rising[s] + absorbed[s]
    return within, rising, exits


@kernel
def _normalize(strip: Floats, s: int, start: int) -> float:
    """Divide row s by its sum from `start` on, drop the shares below TINY, and return the sum."""
    row = strip[s, start:]
    a = b = c = d = 0.0  # four sums at once, since each addition waits for the one before
    for t in range(len(row) // 4):
        a, b, c, d = a + row[4 * t], b + row[4 * t + 1], c + row[4 * t + 2], d + row[4 * t + 3]
    total = (a + b) + (c + d)
    for t in range(len(row) - len(row) % 4, len(row)):
        total += row[t]
    scale, least = 1 / max(total, 1.0), max(total, 1.0) * TINY
    for t in range(len(row)):
        row[t] = (row[t] if row[t] >= least else 0.0) * scale
    return total


@kernel
def back_substitute(starts: Integers, lower: Floats, top: Floats, units: Integers) -> Floats:
    """Stationary weights, from those of the top level: p(n-1) = p(n) L(n), with an exponent for each level.

    `starts` is the first state of each level, and then the number of states. The rates of level n were
    divided by 2**units[n].
    """
    count, at, exponent = len(starts) - 1, len(lower), 0
    weights, exponents = np.zeros(starts[-1]), np.empty(count, np.int64)
    axpy(weights, starts[-2], top, ZERO, len(top), 1.0)
    for level in range(count - 1, -1, -1):
        first, end = starts[level], starts[level + 1]
        for state in range(starts[min(level + 2, count)] - 1, end - 1, -1):
            at -= end - first
            axpy(weights, first, lower, at, end - first, weights[state])
        exponent += rescale(weights[first:end])
        exponents[level] = exponent - units[level]
    for level, scale in enumerate(common_scale(exponents)):
        for state in range(starts[level], starts[level + 1]):
            weights[state] *= scale
    return weights


def accumulate(starts: Integers, ends: Integers, factors: Factors, costs: Floats) -> Floats:
    """The costs [state, kind] gathered from each state until absorption. `costs` is overwritten.

    Level n reaches the states before ends[n]. This is block forward and back substitution:

        c(n) += L(n) c(n-1)        x(n) = N(n) (c(n) + sum over m > n of U(n, m) x(m))
    """
    (lower, fundamental, upper), count, totals = factors, len(ends), np.zeros(costs.shape)
    operations = costs.shape[1] * (len(fundamental) + len(upper)) / count
    for start, end in slices(count - 1, operations):
        lower = _forward(starts, lower, costs, start + 1, end + 1)
    for start, end in slices(count, operations):
        fundamental, upper = _back(
            starts, ends, fundamental, upper, costs, totals, count - end, count - start
        )
    return totals


@kernel
def _forward(starts: Integers, lowers: Floats, costs: Floats, first: int, end: int) -> Floats:
    """Forward substitution on these levels. It returns the factors of those above."""
    at = 0
    for level in range(first, end):
        own, below = costs[starts[level] : starts[level + 1]], costs[starts[level - 1] : starts[level]]
        lower = lowers[at : at + len(own) * len(below)].reshape(len(own), len(below))
        add_product(own, ZERO, lower, below, ZERO, costs.shape[1])
        at += lower.size
    return lowers[at:]


@kernel
def _back(
    starts: Integers,
    ends: Integers,
    fundamentals: Floats,
    uppers: Floats,
    costs: Floats,
    totals: Floats,
    first: int,
    end: int,
) -> tuple[Floats, Floats]:
    """Back substitution on these levels. It returns the factors of those below."""
    kinds, at, at_upper = costs.shape[1], len(fundamentals), len(uppers)
    for level in range(end - 1, first - 1, -1):
        own, above = costs[starts[level] : starts[level + 1]], totals[starts[level + 1] : ends[level]]
        size = len(own)
        at, at_upper = at - size * size, at_upper - size * len(above)
        upper = uppers[at_upper : at_upper + size * len(above)].reshape(size, len(above))
        add_product(own, ZERO, upper, above, ZERO, kinds)
        fundamental = fundamentals[at : at + size * size].reshape(size, size)
        add_product(totals[starts[level] : starts[level + 1]], ZERO, fundamental, own, ZERO, kinds)
    return fundamentals[:at], uppers[:at_upper]
