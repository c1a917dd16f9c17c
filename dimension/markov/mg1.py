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
from dimension.markov.blocks import ZERO, add_product, axpy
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
        level = reduce_level(np.ldexp(strip, -units[-1]) * HUGE, level, lowers[-1], np.zeros(size))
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
    size, below = lower.shape
    fundamental, old, above, old_rising, old_absorbed = previous
    for s in range(size):
        for t in range(below):
            if strip[s, t] >= 1:
                down = strip[s, t] * TINY
                for u in range(below):
                    lower[s, u] += down * fundamental[t, u]
    through = fundamental if size == below else np.empty((size, below))  # small levels feel each allocation
    for s in range(size):
        for t in range(below):
            chance = lower[s, t] * old_rising[t]
            through[s, t] = chance * HUGE if chance >= TINY else 0.0
            absorbed[s] += lower[s, t] * old_absorbed[t]
    add_product(strip, below, through, old, above, old.shape[1] - above)

    within, rising = (through, old_rising) if size == below else (np.empty((size, size)), np.empty(size))
    exits = np.empty(size)
    for s in range(size):
        for t in range(size):
            within[s, t] = strip[s, below + t] * TINY if strip[s, below + t] >= 1 else 0.0
        rising[s] = _normalize(strip, s, below + size) * TINY
        exits[s] = rising[s] + absorbed[s]
    eliminate(within, exits, size, ZERO)
    return ReducedLevel(within, strip, below + size, rising, absorbed)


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


@kernel
def accumulate(starts: Integers, ends: Integers, factors: Factors, costs: Floats) -> Floats:
    """The costs [state, kind] gathered from each state until absorption. `costs` is overwritten.

    Level n reaches the states before ends[n]. This is block forward and back substitution:

        c(n) += L(n) c(n-1)        x(n) = N(n) (c(n) + sum over m > n of U(n, m) x(m))
    """
    count, kinds, at = len(ends), costs.shape[1], 0
    for level in range(1, count):
        own, below = costs[starts[level] : starts[level + 1]], costs[starts[level - 1] : starts[level]]
        lower = factors.lower[at : at + len(own) * len(below)].reshape(len(own), len(below))
        add_product(own, ZERO, lower, below, ZERO, kinds)
        at += lower.size
    totals, at, at_upper = np.zeros(costs.shape), len(factors.fundamental), len(factors.upper)
    for level in range(count - 1, -1, -1):
        own, above = costs[starts[level] : starts[level + 1]], totals[starts[level + 1] : ends[level]]
        size = len(own)
        at, at_upper = at - size * size, at_upper - size * len(above)
        upper = factors.upper[at_upper : at_upper + size * len(above)].reshape(size, len(above))
        add_product(own, ZERO, upper, above, ZERO, kinds)
        fundamental = factors.fundamental[at : at + size * size].reshape(size, size)
        add_product(totals[starts[level] : starts[level + 1]], ZERO, fundamental, own, ZERO, kinds)
    return totals
