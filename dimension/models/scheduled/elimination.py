"""The chain at departures, as one of M/G/1 type whose level is the total length i + j.

A departure lowers that by at most one. States are numbered by level, then i, then phase. The chain is that of
Choi and Lee (2009), section 3.1.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.markov.blocks import ZERO, axpy
from dimension.markov.mg1 import Factors, no_level, reduce_level
from dimension.markov.scaling import HUGE

NO_STATE = -1


class Levels(NamedTuple):
    """The numbering of the states."""

    first: int
    second: int
    """The buffers."""
    starts: Integers
    """The first state of each level, and then the number of states."""
    origins: Integers
    """State (i, j, phase) has the number origins[i + j] + i * phases + phase."""
    ends: Integers
    """The first state that is out of reach from each level."""
    storage: tuple[int, ...]
    """The length of each of the factors, and of the largest strip."""

    @classmethod
    def of(cls, buffers: Sequence[int], phases: int, reach: int) -> Levels:
        """`reach` is the most arrivals in one service."""
        first, second = buffers
        totals = np.arange(first + second + 1)
        least = np.maximum(totals - second, 0)
        sizes = (np.minimum(totals, first) + 1 - least) * phases
        starts = np.concatenate([[0], sizes.cumsum()])
        bases, ends = starts.take(totals - 1, mode="clip"), starts.take(totals + reach + 1, mode="clip")
        strips = sizes * (ends - bases)
        storage = sizes[1:] @ sizes[:-1], sizes @ sizes, sizes @ (ends - starts[1:]), strips.max()
        return cls(first, second, starts, starts[:-1] - least * phases, ends, tuple(map(int, storage)))


@kernel
def add_service(
    row: Floats, base: int, weight: float, i: int, j: int, arrivals: Floats, levels: Levels
) -> None:
    """Add where a service ends that starts with (i, j) waiting. The row begins at state `base`.

    row(i + k, j + l) += weight A(k, l),    where a count that fills its buffer means that many or more
    """
    first_room, second_room, phases = levels.first - i, levels.second - j, arrivals.shape[4]
    done = 0
    if levels.second == 0:  # with one buffer the states are in the order of the counts, so this is one run
        done = min(first_room, arrivals.shape[2])
        axpy(row, i * phases - base, arrivals[0, 1].ravel(), ZERO, done * phases, weight)
    for k in range(done, min(first_room + 1, arrivals.shape[2])):
        for m in range(min(second_room + 1, arrivals.shape[3])):
            state = levels.origins[i + k + j + m] + (i + k) * phases - base
            for phase in range(phases):
                row[state + phase] += (
                    weight * arrivals[int(k == first_room), int(m == second_room), k, m, phase]
                )


@kernel
def factorize(levels: Levels, arrivals: Floats, starting: Floats, policy: Floats, absorbing: int) -> Factors:
    """Level reduction, as in `markov.mg1`. policy[i, j, phase] is the chance of serving the first class.

    With an absorbing state the factors suit `accumulate`. With NO_STATE they suit `back_substitute`, and then
    the upper factor and all but the top level's fundamental matrix are not kept.
    """
    starts, storage, keep, top = levels.starts, levels.storage, absorbing != NO_STATE, len(levels.ends) - 1
    lowers, fundamentals = np.zeros(storage[0]), np.zeros(storage[1] if keep else len(starting) ** 2)
    uppers, strips = np.zeros(storage[2] if keep else 0), np.empty((2, storage[3]))
    reduced, at_lower, at, at_upper = no_level(ZERO), ZERO, ZERO, ZERO
    for level in range(top + 1):
        below, size = len(reduced.rising), starts[level + 1] - starts[level]
        above = levels.ends[level] - starts[level + 1]
        strip = strips[level % 2, : size * (below + size + above)].reshape(size, below + size + above)
        _fill(strip, level, levels, arrivals, starting, policy)
        lower, absorbed = lowers[at_lower : at_lower + size * below].reshape(size, below), np.zeros(size)
        at_lower += size * below
        if starts[level] <= absorbing < starts[level + 1]:
            absorbed[absorbing - starts[level]] = 1.0
            strip[absorbing - starts[level]].fill(0.0)
        reduced = reduce_level(strip, reduced, lower, absorbed)
        for s in range(size if keep or level == top else 0):
            axpy(fundamentals, at, reduced.fundamental[s], ZERO, size, 1.0)
            axpy(uppers, at_upper, strip[s], below + size, above, reduced.rising[s])
            at, at_upper = at + size, at_upper + above
    return Factors(lowers, fundamentals, uppers)


@kernel
def _fill(
    rows: Floats, level: int, levels: Levels, arrivals: Floats, starting: Floats, policy: Floats
) -> None:
    """The transition probabilities from one level, times HUGE.

    With f the chance of serving the first class, the next service starts from (i - 1, j) with f, and from
    (i, j - 1) with 1 - f. An empty system first waits for an arrival, which moves the phase by `starting`.
    """
    phases, base = len(starting), levels.starts[max(level - 1, 0)]
    for s in range(len(rows)):
        row, state = rows[s], levels.starts[level] + s
        row.fill(0.0)
        i, phase = divmod(state - levels.origins[level], phases)
        j = level - i
        for start in range(phases if level == 0 else 0):
            add_service(row, base, starting[phase, start] * HUGE, i, j, arrivals[start], levels)
        first = policy[i, j, phase] if i > 0 and j > 0 else 1.0 if i > 0 else 0.0
        if first > 0:
            add_service(row, base, first * HUGE, i - 1, j, arrivals[phase], levels)
        if first < 1 and j > 0:
            add_service(row, base, (1 - first) * HUGE, i, j - 1, arrivals[phase], levels)
