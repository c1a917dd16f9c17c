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
from dimension.interruption import SLICE, slices
from dimension.markov.blocks import LANES, ZERO, axpy
from dimension.markov.mg1 import Factors, ReducedLevel, no_level, reduce_in_slices, reduce_level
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


class Dynamics(NamedTuple):
    """What decides where the chain goes next."""

    first: Floats
    second: Floats
    """The arrivals during a service of each class."""
    starting: Floats
    """[class, phase, next phase]: how an idle period ends."""
    policy: Floats
    """[i, j, phase]: the chance of serving the first class."""


def factorize(levels: Levels, dynamics: Dynamics, absorbing: int) -> Factors:
    """Level reduction, as in `markov.mg1`.

    With an absorbing state the factors suit `accumulate`. With NO_STATE they suit `back_substitute`, and then
    the upper factor and all but the top level's fundamental matrix are not kept.
    """
    (lower, fundamental, upper, strip), phases = levels.storage, dynamics.policy.shape[2]
    keep, widest = absorbing != NO_STATE, (min(levels.first, levels.second) + 1) * phases
    factors = Factors(np.zeros(lower), np.zeros(fundamental if keep else phases**2), np.zeros(upper * keep))
    space = _Workspace(*factors, np.zeros(3, np.int64), np.empty((2, strip)), absorbing)
    reduced, operations = no_level(ZERO), strip * (widest + 20) / LANES + 1000
    for start, end in slices(len(levels.ends), operations):
        if operations <= SLICE:
            reduced = _reduce(start, end, levels, dynamics, space, reduced)
        else:
            rows, block, absorbed = _open(start, levels, dynamics, space)
            reduced = reduce_in_slices(rows, reduced, block, absorbed)
            _keep(reduced, space, start == len(levels.ends) - 1)
    return factors


class _Workspace(NamedTuple):
    lower: Floats
    fundamental: Floats
    upper: Floats
    filled: Integers
    """How much of each of these factors is written."""
    strips: Floats
    """For the even and the odd levels."""
    absorbing: int


@kernel
def _reduce(
    start: int, end: int, levels: Levels, dynamics: Dynamics, space: _Workspace, reduced: ReducedLevel
) -> ReducedLevel:
    """Censor out the levels from `start` to before `end`."""
    for level in range(start, end):
        strip, lower, absorbed = _open(level, levels, dynamics, space)
        reduced = reduce_level(strip, reduced, lower, absorbed)
        if space.absorbing != NO_STATE or level == len(levels.ends) - 1:
            _keep(reduced, space, level == len(levels.ends) - 1)
    return reduced


@kernel
def _open(level: int, levels: Levels, dynamics: Dynamics, space: _Workspace) -> tuple[Floats, Floats, Floats]:
    """The arguments of `reduce_level`, with a level's transition probabilities times HUGE.

    With f the chance of serving the first class, the next service starts from (i - 1, j) with f, and from
    (i, j - 1) with 1 - f. An empty system first waits for an arrival, which moves the phase by `starting`.
    """
    (first, second, starting, policy), starts, at = dynamics, levels.starts, space.filled[0]
    phases, base, size = policy.shape[2], starts[max(level - 1, 0)], starts[level + 1] - starts[level]
    below, width = starts[level] - base, levels.ends[level] - base
    strip, absorbed = space.strips[level % 2, : size * width].reshape(size, width), np.zeros(size)
    for s in range(size):
        row, state = strip[s], starts[level] + s
        row.fill(0.0)
        if state == space.absorbing:
            absorbed[s] = 1.0
            continue
        i, phase = divmod(state - levels.origins[level], phases)
        j = level - i
        for start in range(phases if level == 0 else 0):
            add_service(row, base, starting[0, phase, start] * HUGE, i, j, first[start], levels)
            add_service(row, base, starting[1, phase, start] * HUGE, i, j, second[start], levels)
        chance = policy[i, j, phase] if i > 0 and j > 0 else 1.0 if i > 0 else 0.0
        if chance > 0:
            add_service(row, base, chance * HUGE, i - 1, j, first[phase], levels)
        if chance < 1 and j > 0:
            add_service(row, base, (1 - chance) * HUGE, i, j - 1, second[phase], levels)
    space.filled[0] += size * below
    return strip, space.lower[at : at + size * below].reshape(size, below), absorbed


@kernel
def _keep(level: ReducedLevel, space: _Workspace, is_top: bool) -> None:
    """Append a level's N(n) and U(n, m > n) to the factors, if they are wanted."""
    size, above = len(level.rising), level.strip.shape[1] - level.above
    for s in range(size if is_top or space.absorbing != NO_STATE else 0):
        axpy(space.fundamental, space.filled[1], level.fundamental[s], ZERO, size, 1.0)
        axpy(space.upper, space.filled[2], level.strip[s], level.above, above, level.rising[s])
        space.filled[1] += size
        space.filled[2] += above
