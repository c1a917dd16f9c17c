"""Block elimination of the chain at departures, by levels of equal total length i + j.

A departure lowers the level by at most one. So once the levels below n are censored out, only the rows of
level n have changed, and each level is entered from above only by way of the next. States are numbered by
level, then i, then phase. Nothing is subtracted.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.markov.blocks import HUGE, TINY, ZERO, add_product, to_sojourns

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

    @classmethod
    def of(cls, buffers: Sequence[int], phases: int, reach: int) -> Levels:
        """`reach` is the most arrivals in one service."""
        first, second = buffers
        return cls(first, second, *_numbering(first, second, phases, reach))


class Factors(NamedTuple):
    """The blocks of each level, laid end to end."""

    descents: Floats
    """Visits to each state of the level below, per visit to each state of this one."""
    stays: Floats
    """Visits within the level before it is left upward."""
    climbs: Floats
    """Where each state leads above its level, with the levels below censored out."""


@kernel
def _numbering(first: int, second: int, phases: int, reach: int) -> tuple[Integers, Integers, Integers]:
    count = first + second + 1
    starts, origins, ends = (
        np.zeros(count + 1, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
    )
    for level in range(count):
        least = max(level - second, 0)
        origins[level] = starts[level] - least * phases
        starts[level + 1] = origins[level] + (min(level, first) + 1) * phases
    for level in range(count):
        ends[level] = starts[min(level + reach + 1, count)]
    return starts, origins, ends


@kernel
def extent(levels: Levels) -> tuple[float, int, int, int, int]:
    """The multiplications of an elimination, the length of each of its factors, and its largest strip."""
    work, descents, stays, climbs, strip, below = 0.0, 0, 0, 0, 0, 0
    for level in range(len(levels.ends)):
        size = levels.starts[level + 1] - levels.starts[level]
        above = levels.ends[level] - levels.starts[level + 1]
        work += size * (below + 20.0) * (size + above) + 3.0 * size * size * size + 3000
        descents, stays, climbs = descents + size * below, stays + size * size, climbs + size * above
        strip, below = max(strip, size * (below + size + above)), size
    return work, descents, stays, climbs, strip


@kernel
def add_service(
    row: Floats, base: int, weight: float, i: int, j: int, arrivals: Floats, levels: Levels
) -> None:
    """Add where a service ends that starts with (i, j) waiting. The row begins at state `base`."""
    first_room, second_room, phases = levels.first - i, levels.second - j, arrivals.shape[4]
    done = 0
    if levels.second == 0:  # with one buffer the states are in the order of the counts, so this is one run
        done = min(first_room, arrivals.shape[2])
        target, source = row[i * phases - base :], arrivals[0, 1].reshape(-1)
        for n in range(done * phases):
            target[n] += weight * source[n]
    for k in range(done, min(first_room + 1, arrivals.shape[2])):
        for m in range(min(second_room + 1, arrivals.shape[3])):
            state = levels.origins[i + k + j + m] + (i + k) * phases - base
            for phase in range(phases):
                row[state + phase] += (
                    weight * arrivals[int(k == first_room), int(m == second_room), k, m, phase]
                )


@kernel
def eliminate(levels: Levels, arrivals: Floats, waking: Floats, policy: Floats, absorbing: int) -> Factors:
    """Censor the levels out from the bottom. policy[i, j, phase] is the chance of serving the first class.

    With an absorbing state the factors suit `accumulate`. With NO_STATE they suit `stationary`, and then the
    climbs and all but the top level's stays are not kept.
    """
    starts, phases, keep = levels.starts, len(waking), absorbing != NO_STATE
    _, all_descents, all_stays, all_climbs, strip = extent(levels)
    descents = np.zeros(all_descents)
    stays, climbs = np.empty(all_stays if keep else phases**2), np.empty(all_climbs if keep else 0)
    strips = np.empty((2, strip))
    # Of the level below: its stays, its rows scaled to sum to 1 above it, their sums, and what is absorbed.
    stay, old, rising, absorbed = np.empty((0, 0)), np.empty((0, 0)), np.empty(0), np.empty(0)
    at_descent = at_stay = at_climb = 0
    for level in range(len(levels.ends)):
        below, size = len(stay), starts[level + 1] - starts[level]
        base = starts[level] - below
        width = levels.ends[level] - base
        rows = strips[level % 2, : size * width].reshape(size, width)
        _fill(rows, level, base, levels, arrivals, waking, policy, absorbing)

        descent = descents[at_descent : at_descent + size * below].reshape(size, below)
        at_descent += size * below
        through, exits = np.empty((size, below)), np.zeros(size)
        for s in range(size):
            for t in range(below):
                if rows[s, t] >= 1:
                    down = rows[s, t] * TINY
                    for u in range(below):
                        descent[s, u] += down * stay[t, u]
            for t in range(below):
                chance = descent[s, t] * rising[t]
                through[s, t] = chance * HUGE if chance >= TINY else 0.0
                exits[s] += descent[s, t] * absorbed[t]
        if level > 0:
            above = levels.ends[level - 1] - starts[level]
            add_product(rows, below, through, old, old.shape[1] - above, above)
        if starts[level] <= absorbing < starts[level + 1]:
            exits[absorbing - starts[level]] = 1.0

        stay, old, rising, absorbed = np.empty((size, size)), rows, np.empty(size), exits.copy()
        for s in range(size):
            for t in range(size):
                stay[s, t] = rows[s, below + t] * TINY if rows[s, below + t] >= 1 else 0.0
            upward = rows[s, below + size :]
            rising[s] = _normalize(upward) * TINY
            exits[s] += rising[s]
            for t in range(len(upward) if keep else 0):
                climbs[at_climb] = upward[t] * rising[s]
                at_climb += 1
        to_sojourns(stay, exits)
        for s in range(size if keep or level == len(levels.ends) - 1 else 0):
            for t in range(size):
                stays[at_stay] = stay[s, t]
                at_stay += 1
    return Factors(descents, stays, climbs)


@kernel
def _fill(
    rows: Floats,
    level: int,
    base: int,
    levels: Levels,
    arrivals: Floats,
    waking: Floats,
    policy: Floats,
    absorbing: int,
) -> None:
    """The transition probabilities from one level, times HUGE."""
    phases = len(waking)
    for s in range(len(rows)):
        row, state = rows[s], levels.starts[level] + s
        for t in range(len(row)):
            row[t] = 0.0
        if state == absorbing:
            continue
        i, phase = divmod(state - levels.origins[level], phases)
        j = level - i
        for woken in range(phases if level == 0 else 0):
            add_service(row, base, waking[phase, woken] * HUGE, i, j, arrivals[woken], levels)
        first = policy[i, j, phase] if i > 0 and j > 0 else 1.0 if i > 0 else 0.0
        if first > 0:
            add_service(row, base, first * HUGE, i - 1, j, arrivals[phase], levels)
        if first < 1 and j > 0:
            add_service(row, base, (1 - first) * HUGE, i, j - 1, arrivals[phase], levels)


@kernel
def _normalize(row: Floats) -> float:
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
def stationary(levels: Levels, factors: Factors, phases: int) -> Floats:
    """The distribution [i, j, phase]. Each level carries a binary exponent, so that none overflows."""
    starts, count = levels.starts, len(levels.ends)
    weights, exponents = np.zeros(starts[-1]), np.zeros(count + 1, np.int64)
    for phase in range(phases):
        weights[starts[-2] + phase] = factors.stays[phase]
    at, top = len(factors.descents), 0
    for level in range(count - 1, -1, -1):
        own, total = weights[starts[level] : starts[level + 1]], 0.0
        if level < count - 1:
            at -= len(own) * (starts[level + 2] - starts[level + 1])
            for s in range(starts[level + 2] - starts[level + 1]):
                weight, descent = weights[starts[level + 1] + s], factors.descents[at + s * len(own) :]
                for t in range(len(own)):
                    own[t] += weight * descent[t]
        for t in range(len(own)):
            total += own[t]
        shift = max(math.frexp(total)[1], -1000)
        scale = math.ldexp(1.0, -shift)
        for t in range(len(own)):
            own[t] *= scale
        exponents[level] = exponents[level + 1] + shift
        top = max(top, exponents[level])
    distribution = np.empty((levels.first + 1, levels.second + 1, phases))
    for level in range(count):
        scale = math.ldexp(1.0, max(exponents[level] - top, -1100))
        for i in range(max(level - levels.second, 0), min(level, levels.first) + 1):
            for phase in range(phases):
                distribution[i, level - i, phase] = (
                    weights[levels.origins[level] + i * phases + phase] * scale
                )
    return distribution


@kernel
def accumulate(levels: Levels, factors: Factors, costs: Floats) -> Floats:
    """The costs [state, kind] gathered from each state until absorption. `costs` is overwritten."""
    starts, count, kinds = levels.starts, len(levels.ends), costs.shape[1]
    at = 0
    for level in range(1, count):
        own, below = costs[starts[level] : starts[level + 1]], costs[starts[level - 1] : starts[level]]
        descent = factors.descents[at : at + len(own) * len(below)].reshape(len(own), len(below))
        add_product(own, ZERO, descent, below, ZERO, kinds)
        at += descent.size
    totals, at_stay, at_climb = np.zeros(costs.shape), len(factors.stays), len(factors.climbs)
    for level in range(count - 1, -1, -1):
        own, above = costs[starts[level] : starts[level + 1]], totals[starts[level + 1] : levels.ends[level]]
        size = len(own)
        at_stay, at_climb = at_stay - size * size, at_climb - size * len(above)
        climb = factors.climbs[at_climb : at_climb + size * len(above)].reshape(size, len(above))
        add_product(own, ZERO, climb, above, ZERO, kinds)
        stay = factors.stays[at_stay : at_stay + size * size].reshape(size, size)
        add_product(totals[starts[level] : starts[level + 1]], ZERO, stay, own, ZERO, kinds)
    return totals
