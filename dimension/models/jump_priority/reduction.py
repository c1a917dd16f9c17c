"""Level reduction under MAP arrivals, on blocks of M phases, in O(cells M^3) and with no subtraction.

A cell is a pair (i, j) with its phases. The second buffer still shrinks only while the first is empty, so
level j is re-entered from above only in the cell (0, j). A pass down the levels finds the phase in which that
happens. A pass back up then gives the probabilities, or the rewards that are gathered before a chain ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import bare_kernel, inlined
from dimension.interruption import SLICE, checkpoint
from dimension.markov.scaling import NO_WEIGHT, STRIDE, common_scale
from dimension.markov.tiles import add_row, invert, multiply, padded
from dimension.models.jump_priority.arrivals import JointArrivals
from dimension.models.jump_priority.chain import JumpChain
from dimension.models.solver import Cost

Rewards = Callable[[slice], Floats]
"""Rates of reward in some levels, [j, i, phase, kind]. The first kind is the rate at which the chain ends."""

_KEPT_BYTES = 2**28
"""Blocks past this are not kept for the way up, but made a second time."""


class Blocks(NamedTuple):
    """Of some neighbouring levels and then the one above them, [j, i, phase, phase]."""

    times: Floats
    """N(i, j): the time spent in the cell before i - 1 or another level is reached."""
    passages: Floats
    """G(i, j): the phase in which level j - 1 is reached, and in further columns the rewards on the way."""


def level_operations(rows: int, phases: int, kinds: int = 0) -> float:
    """Of the pass down, for one level with this many cells."""
    side = padded(phases)
    return rows * (side * (side + kinds) * (side / 4 + 12) + 350)


def cost(chain: JumpChain, phases: int, kinds: int = 0) -> Cost:
    """Of `distribution`, or of `gathered` with this many kinds of reward."""
    rows, levels, side = chain.rows + 1, chain.levels + 1, padded(phases)
    kept, size = _kept_levels(chain, phases, kinds)
    operations = levels * level_operations(rows, phases, kinds) * (2 - kept / levels) / (1 + chain.common)
    held = (kept + 2 + levels // kept) * size + 8 * rows * levels * (side * (2 + kinds) + 12)
    return Cost(operations + 1e6, held)


def _kept_levels(chain: JumpChain, phases: int, kinds: int) -> tuple[int, int]:
    """How many levels' blocks are held at once, and the bytes of each."""
    size = 8 * (chain.rows + 1) * padded(phases) * (2 * padded(phases) + kinds)
    return min(max(_KEPT_BYTES // size, math.isqrt(chain.levels // 2), 1), chain.levels + 1), size


def distribution(chain: JumpChain, arrivals: JointArrivals, jumps: Floats) -> Floats:
    """The probabilities p[j, i, phase]. `jumps` has the same axes, but may have one entry for all phases."""
    cost(chain, arrivals.phases).require()
    wide = arrivals.widened(side := padded(arrivals.phases))
    weights, exponents = np.zeros((*jumps.shape[:2], side)), np.full(jumps.shape[:2], NO_WEIGHT)
    entries, scratch = _entries(wide), np.zeros((2, side))
    for levels, blocks in _upward(chain, wide, jumps, None):
        _ascend(chain, wide, entries, jumps, levels.start, blocks, weights, exponents, scratch)
    sizes = np.frexp(weights @ np.ones(side))[1]
    scales = common_scale((sizes + exponents).ravel()).reshape(sizes.shape)
    weights *= np.ldexp(scales, -sizes)[:, :, None]
    return weights[:, :, : arrivals.phases] / weights.sum()


def gathered(chain: JumpChain, arrivals: JointArrivals, jumps: Floats, rewards: Rewards) -> Floats:
    """The rewards until the chain ends, [j, i, phase, kind]: V = G V(0, j - 1) + those on the way."""
    phases, kinds = arrivals.phases, rewards(slice(0, 0)).shape[3]
    cost(chain, phases, kinds).require()
    side, totals = padded(phases), np.zeros((*jumps.shape[:2], phases, kinds))
    for levels, blocks in _upward(chain, arrivals.widened(side), jumps, rewards):
        for j, passages in enumerate(blocks.passages[:-1], levels.start):
            cells = passages[: chain.last(j) + 1, :phases]
            totals[j, : len(cells)] = cells[:, :, side : side + kinds]
            if j:
                totals[j, : len(cells)] += cells[:, :, :phases] @ totals[j - 1, 0]
    return totals


def _entries(arrivals: JointArrivals) -> Integers:
    """The pairs of phases between which an arrival can lead. An MMPP has only the diagonal."""
    return np.ascontiguousarray(np.argwhere(arrivals.first + arrivals.second))


def _upward(
    chain: JumpChain, arrivals: JointArrivals, jumps: Floats, rewards: Rewards | None
) -> Iterator[tuple[slice, Blocks]]:
    """The blocks of a few levels at a time, from the lowest. They are overwritten afterwards.

    They are made from the top. Where they are too many to keep, only the level above each stretch is kept,
    and the stretch is made again from it.
    """
    (levels, rows, _), side = jumps.shape, arrivals.phases
    kinds = padded(rewards(slice(0, 0)).shape[3]) if rewards else 0
    kept, entries = _kept_levels(chain, side, kinds)[0], _entries(arrivals)
    step = max(int(SLICE / level_operations(rows, side, kinds)), 1)
    times, passages = np.empty((kept + 1, rows, side, side)), np.empty((kept + 1, rows, side, side + kinds))
    scratch = np.zeros((rows + 2, side)), np.zeros((2, side, side + kinds))

    def slices(start: int) -> list[tuple[slice, Blocks]]:
        count = min(kept, levels - start)
        ends = [(low, min(low + step, count)) for low in range(0, count, step)]
        return [(slice(start + a, start + b), Blocks(times[a : b + 1], passages[a : b + 1])) for a, b in ends]

    def make(start: int, above: Floats | float) -> None:
        passages[min(kept, levels - start)] = above
        for own, blocks in reversed(slices(start)):
            checkpoint()
            rates = np.zeros((own.stop - own.start, rows, side, kinds))
            if rewards:
                given = rewards(own)
                rates[:, :, : given.shape[2], : given.shape[3]] = given
            _descend(chain, arrivals, entries, jumps, rates, own.start, blocks, *scratch)

    starts, tops = range(0, levels, kept), list[Floats | float]([0.0])
    for start in reversed(starts[1:]):
        make(start, tops[-1])
        tops.append(passages[0].copy())
    for start in starts:
        make(start, tops.pop())
        for each in slices(start):
            checkpoint()
            yield each


@bare_kernel
def _descend(
    chain: JumpChain,
    arrivals: JointArrivals,
    entries: Integers,
    jumps: Floats,
    rewards: Floats,
    start: int,
    blocks: Blocks,
    escapes: Floats,
    scratch: Floats,
) -> None:
    """Block tridiagonal GTH elimination of each level, with the levels above censored out.

    With U(i) the rates to i + 1, L(i) those to level j + 1, T(i) those within the cell, and a service rate of
    1, Y(i) is the phase in which (0, j) is reached by way of a higher level and not of i - 1:

        backward    N(i) = the fundamental matrix of the moves T(i) + U(i) N(i+1)
                    Y(i) = N(i) (L(i) G(i, j+1) + U(i) Y(i+1))
        at i = 0    G(0, j) = the fundamental matrix of T(0) + U(0) (N(1) + Y(1)) + L(0) G(0, j+1)
        forward     G(i, j) = N(i) G(i-1, j) + Y(i) G(0, j)

    The exits of N(i) are 1 + L(i) 1 + U(i) e(i+1), where e(i) is the chance of not reaching i - 1 first.
    Rewards go along as further columns of Y and G. Where the policy is that of the level above, so is N.
    """
    (silent, first, second), (times, passages), count = arrivals, blocks, len(rewards)
    side, kinds, seen = len(silent), rewards.shape[3], jumps.shape[2] - 1
    inflow, product, leaks, exits = scratch[0], scratch[1], escapes[-1], escapes[-2]
    for at in range(count - 1, -1, -1):
        j = start + at
        last = chain.rows - j if chain.common else chain.rows
        alike = at + 1 < count and j + 1 < chain.levels and not chain.common
        for i in range(last, -1, -1):
            room, moves = i < last, times[at, i]
            queues = room if chain.common else j < chain.levels
            alike = alike and i > 0
            for phase in range(side if alike else 0):
                alike &= jumps[j, i, min(phase, seen)] == jumps[j + 1, i, min(phase, seen)]
                alike &= not kinds or rewards[at, i, phase, 0] == rewards[at + 1, i, phase, 0]
            _copy(moves, times[at + 1, i] if alike else silent)
            _clear(inflow)
            for phase in range(side):
                leaks[phase] = rewards[at, i, phase, 0] if kinds else 0.0
                for kind in range(kinds):
                    inflow[phase, side + kind] = rewards[at, i, phase, kind]
            for entry in range(len(entries)):
                phase, to = entries[entry, 0], entries[entry, 1]
                jump = jumps[j, i, min(phase, seen)]
                up, over = first[phase, to] + jump * second[phase, to], (1 - jump) * second[phase, to]
                if room and up > 0:
                    add_row(inflow, phase, passages[at, i + 1], to, up)
                if queues and over > 0:
                    add_row(inflow, phase, passages[at + 1, i], to, over)
                if not alike:
                    moves[phase, to] += (0.0 if room else up) + (0.0 if queues else over)
                    leaks[phase] += (up * escapes[i + 1, to] if room else 0.0) + (over if queues else 0.0)
                    if room and up > 0:
                        add_row(moves, phase, times[at, i + 1], to, up)
            if i == 0:
                break
            if not alike:
                for phase in range(side):
                    exits[phase] = 1 + leaks[phase]
                invert(moves, exits)
                for phase in range(side):
                    escape = 0.0
                    for to in range(side):
                        escape += moves[phase, to] * leaks[to]
                    escapes[i, phase] = escape
            multiply(passages[at, i], moves, inflow)

        moves, lowest = times[at, 0], passages[at, 0]
        for phase in range(side):
            exits[phase] = (j > 0) + (inflow[phase, side] if kinds else 0.0)
            for to in range(side):
                moves[phase, to] += inflow[phase, to]
                inflow[phase, to] = j > 0 and phase == to
        invert(moves, exits)
        multiply(lowest, moves, inflow)
        for i in range(1, last + 1):
            own = passages[at, i]
            multiply(product, own, lowest)
            for phase in range(side):
                for kind in range(side, side + kinds):
                    product[phase, kind] += own[phase, kind]
            multiply(own, times[at, i], passages[at, i - 1])
            for phase in range(side):
                add_row(own, phase, product, phase, 1.0)


@bare_kernel
def _ascend(
    chain: JumpChain,
    arrivals: JointArrivals,
    entries: Integers,
    jumps: Floats,
    start: int,
    blocks: Blocks,
    weights: Floats,
    exponents: Integers,
    scratch: Floats,
) -> None:
    """Substitution for the stationary weights, of which each cell has its own exponent.

    With f(i) = p(i, j-1) L(i) the flow from the level below:

        level cut   p(0, j) = sum of f(i) G(i, j)
        backward    r(i) = f(i) + r(i+1) N(i+1)
        forward     p(i, j) = (p(i-1, j) U(i-1) + r(i)) N(i)
    """
    (_, first, second), (times, passages), seen = arrivals, blocks, jumps.shape[2] - 1
    flow, term = scratch[:1], scratch[1:]
    for at in range(len(times) - 1):
        j = start + at
        last, p, powers = chain.rows - j if chain.common else chain.rows, weights[j], exponents[j]
        if j == 0:  # nothing leaves this cell, so each row of its fundamental matrix is stationary
            powers[0] = _add(p[:1], NO_WEIGHT, times[0, 0, :1], 0)
        for i in range(last if j else -1, -1, -1):
            _clear(flow)
            for entry in range(len(entries)):
                phase, to = entries[entry, 0], entries[entry, 1]
                staying = 1 - jumps[j - 1, i, min(phase, seen)]
                flow[0, to] += weights[j - 1, i, phase] * staying * second[phase, to]
            _apply(term, flow, passages[at, i])
            powers[0] = _add(p[:1], powers[0], term, exponents[j - 1, i])
            if i > 0:
                powers[i] = _add(p[i : i + 1], powers[i], flow, exponents[j - 1, i])
            if i > 1:
                _apply(term, p[i : i + 1], times[at, i])
                powers[i - 1] = _add(p[i - 1 : i], NO_WEIGHT, term, powers[i])
        for i in range(1, last + 1):
            _clear(flow)
            for entry in range(len(entries)):
                phase, to = entries[entry, 0], entries[entry, 1]
                up = first[phase, to] + jumps[j, i - 1, min(phase, seen)] * second[phase, to]
                flow[0, to] += p[i - 1, phase] * up
            own = p[i : i + 1]
            powers[i] = _add(own, powers[i], flow, powers[i - 1])
            _apply(term, own, times[at, i])
            _copy(own, term)


@inlined
def _add(row: Floats, exponent: int, other: Floats, other_exponent: int) -> int:
    """`scaled_sum` for two rows, which is left in the first."""
    size = 0.0
    for phase in range(row.shape[1]):
        size += other[0, phase]
    if size == 0:
        return exponent
    scale = 1.0
    while size * scale > 2.0 ** (STRIDE / 2) and scale:
        scale, other_exponent = scale * 2.0**-STRIDE, other_exponent + STRIDE
    while size * scale < 2.0 ** (-STRIDE / 2) and scale < 2.0 ** (3 * STRIDE):
        scale, other_exponent = scale * 2.0**STRIDE, other_exponent - STRIDE
    if other_exponent < exponent:
        scale = math.ldexp(scale, max(other_exponent - exponent, -2200))
    elif other_exponent > exponent != NO_WEIGHT:
        for phase in range(row.shape[1]):
            row[0, phase] = math.ldexp(row[0, phase], max(exponent - other_exponent, -2200))
    add_row(row, 0, other, 0, scale)
    return max(exponent, other_exponent)


@inlined
def _apply(out: Floats, row: Floats, block: Floats) -> None:
    _clear(out)
    for phase in range(len(block)):
        add_row(out, 0, block, phase, row[0, phase])


@inlined
def _copy(out: Floats, block: Floats) -> None:
    for row in range(len(out)):
        for column in range(out.shape[1]):
            out[row, column] = block[row, column]


@inlined
def _clear(block: Floats) -> None:
    for row in range(len(block)):
        for column in range(block.shape[1]):
            block[row, column] = 0.0
