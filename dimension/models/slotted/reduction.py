"""One pass up the levels, which solves every buffer size on its way.

The pass follows one *walk* from each gate, and a last one from the empty start. A walk enters the present
level from above and ends when it first rises past it. All that matters about it is where it lands and
what it has summed by then, and neither depends on the buffer's size. Putting a full buffer on top of the
walks gives that size's results. With one gate this is Ishizaki's proportional relation.
"""

from __future__ import annotations

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.markov.scaling import SMALLEST
from dimension.markov.skyline import Skyline, factor, visits
from dimension.models.slotted.blocks import END, Level

# Columns of sums over slots. A result has them all, divided by the slots; a walk has the first five.
SLOTS, LENGTH, SERVING, EMPTY, CONTROLLED, FULL, LOST = range(7)
SUMS, RESULTS = 5, 7

_UNREACHED = 1e-40
"""A level that is reached in a whole life with less than this probability has no share a double can hold."""


@kernel
def climb(
    blocks: Level,
    top: Floats,
    gates: Skyline,
    first: int,
    feedback: Floats,
    landings: Floats,
    sums: Floats,
    results: Floats,
    trail: Floats,
) -> int:
    """Take the walks up a level for each row of feedback, and return how many of them are ever reached.

    `landings[walk, height, phase]` and `sums[walk]` are updated in place. Each level fills a row of
    `results`, for a buffer that ends there. If `trail` has rows they get, for each walk, how often it
    takes each walk of the level below and then its slots at this level. A last row is for the full buffer.
    """
    walks, _, phases = landings.shape
    count = walks - 1
    factors, leaving = np.empty(blocks.shape.entries), np.empty(len(blocks.inner))
    rising, stays = np.empty(phases), np.empty(len(blocks.stay_from))
    old, new = np.empty((walks, phases)), np.empty((walks, phases))
    uses, ahead = np.zeros((walks + 1, walks + 1)), np.empty(landings.shape)
    restarts = np.empty((count, len(top)))
    for gate in range(count):
        for row in range(len(top)):
            restarts[gate, row] = _dot(blocks.entries[gate], top[row])

    for step in range(len(feedback)):
        batch, level = feedback[step], first + step
        changed, mean = step == 0, 0.0
        for size in range(len(batch)):
            changed |= batch[size] != feedback[step - 1, size]
            mean += size * batch[size]
        if changed:
            _prepare(blocks, batch, factors, leaving, rising, stays)
        reach = _close(top, restarts, gates, level, batch, landings, sums, results[step], uses[walks])

        for walk in range(walks):
            for phase in range(phases):
                old[walk, phase] = landings[walk, 0, phase]
                new[walk, phase] = blocks.entries[walk, phase] if walk < count else 0.0
            _linger(blocks, factors, stays, old[walk], leaving)
            if walk < count:
                _linger(blocks, factors, stays, new[walk], leaving)
        _count_uses(blocks, gates, batch[0], rising, old, new, landings, sums, uses)
        _combine(blocks, level, mean, old, new, landings, sums, uses, ahead)
        _rise(blocks, batch, new, ahead, landings)

        if len(trail):
            for walk in range(walks + 1):
                for column in range(walks + 1):
                    trail[step, walk, column] = uses[walk, column]
        if reach < _UNREACHED:
            return step
    return len(feedback)


@kernel
def _prepare(
    blocks: Level, batch: Floats, factors: Floats, leaving: Floats, rising: Floats, stays: Floats
) -> None:
    """Factor the moves within a level with this controlled batch, and find each phase's chance to rise."""
    none, one, more = batch[0], _sum(batch[1:2]), _sum(batch[2:])
    nets = blocks.nets
    for phase in range(len(rising)):
        rising[phase] = nets[2, phase] + nets[1, phase] * (one + more) + nets[0, phase] * more
    for row, phase in enumerate(blocks.inner):
        leaving[row] = rising[phase] + nets[0, phase] * none + END
    for at in range(len(factors)):
        factors[at] = 0.0
    for move, at in enumerate(blocks.stay_at):
        stays[move] = blocks.stay_chances[0, move] * one + blocks.stay_chances[1, move] * none
        if at >= 0:
            factors[at] += stays[move]
    factor(blocks.shape, factors, leaving)


@kernel
def _linger(blocks: Level, factors: Floats, stays: Floats, flow: Floats, again: Floats) -> None:
    """Turn a flow into the level into the slots spent in each phase before it leaves."""
    for row in range(len(again)):
        again[row] = 0.0
    for move in range(len(stays)):
        again[np.uint64(blocks.stay_to[move])] += flow[np.uint64(blocks.stay_from[move])] * stays[move]
    visits(blocks.shape, factors, again)
    for row, phase in enumerate(blocks.inner):
        flow[phase] += again[row]


@kernel
def _count_uses(
    blocks: Level,
    gates: Skyline,
    none: float,
    rising: Floats,
    old: Floats,
    new: Floats,
    landings: Floats,
    sums: Floats,
    uses: Floats,
) -> None:
    """How often each new walk falls through each gate, and so takes that gate's old walk."""
    count = len(blocks.falls)
    again, leaving = np.empty(count * count), np.empty(count)
    for gate in range(count):
        leaving[gate] = _dot(old[gate], rising) + END * (sums[gate, SLOTS] + _sum(old[gate]))
        for height in range(1, landings.shape[1]):
            leaving[gate] += _sum(landings[gate, height])
        for other in range(count):
            again[gate * count + other] = none * _dot(old[gate], blocks.falls[other])
    factor(gates, again, leaving)
    for walk in range(count + 1):
        slots = new[walk] if walk < count else old[walk]
        for gate in range(count):
            uses[walk, gate] = none * _dot(slots, blocks.falls[gate])
        visits(gates, again, uses[walk])
    uses[count, count] = 1.0


@kernel
def _combine(
    blocks: Level,
    level: int,
    mean: float,
    old: Floats,
    new: Floats,
    landings: Floats,
    sums: Floats,
    uses: Floats,
    ahead: Floats,
) -> None:
    """Add the old walks into the new ones. `ahead` gets the landings that jump over this level."""
    walks, heights, phases = landings.shape
    before = sums.copy()
    for walk in range(walks):
        for column in range(SUMS):
            sums[walk, column] = 0.0
        for height in range(heights):
            for phase in range(phases):
                ahead[walk, height, phase] = 0.0
        for other in range(walks):
            often = uses[walk, other]
            if often > 0:
                _add(sums[walk], before[other], often)
                _add(new[walk], old[other], often)
                for height in range(1, heights):
                    _add(ahead[walk, height - 1], landings[other, height], often)
        uses[walk, walks] = slots = _sum(new[walk])
        sums[walk, SLOTS] += slots
        sums[walk, LENGTH] += slots * level
        sums[walk, CONTROLLED] += slots * mean
        sums[walk, SERVING if level else EMPTY] += _dot(new[walk], blocks.free)


@kernel
def _rise(blocks: Level, batch: Floats, slots: Floats, ahead: Floats, landings: Floats) -> None:
    """The new landings: those in `ahead`, and the moves up from the slots spent at this level."""
    sources, targets, chances, _, _ = blocks.environment
    walks, heights, phases = landings.shape
    states, width = blocks.batches.shape
    size = phases // states
    for state in range(states):
        both = np.zeros(heights + 2)
        for own in range(width):
            if blocks.batches[state, own] > 0:
                _add(both[own : own + len(batch)], batch, blocks.batches[state, own])
        for walk in range(walks):
            moved, kept, served = np.zeros(size), np.zeros(size), np.zeros(size)
            for before in range(states):
                _add(
                    moved, slots[walk, before * size : (before + 1) * size], blocks.transitions[before, state]
                )
            for move in range(len(chances)):
                source, target = np.uint64(sources[move]), np.uint64(targets[move])
                flow, finishing = moved[source] * chances[move], blocks.finishing[source]
                kept[target] += flow * (1 - finishing)
                if finishing > 0:
                    served[target] += flow * finishing
            for height in range(heights):
                landing, passing = landings[walk, height, state * size :], ahead[walk, height, state * size :]
                for at in range(size):
                    flow = passing[at] + kept[at] * both[height + 1] + served[at] * both[height + 2]
                    landing[at] = flow if flow > SMALLEST else 0.0


@kernel
def _close(
    top: Floats,
    restarts: Floats,
    gates: Skyline,
    level: int,
    batch: Floats,
    landings: Floats,
    sums: Floats,
    result: Floats,
    uses: Floats,
) -> float:
    """The results of a buffer that is full at this level. Returns the probability that it ever is.

    A round runs from one gate at the full buffer to the next. With no controlled arrival it falls through
    the gate and takes its walk. Otherwise the buffer stays full.
    """
    walks, heights, phases = landings.shape
    count = walks - 1
    some = mean = surplus = reach = 0.0
    for size in range(1, len(batch)):
        some += batch[size]
        mean += size * batch[size]
        surplus += (size - 1) * batch[size]
    rounds, onward = np.zeros((walks, RESULTS)), np.empty((walks, len(top)))
    again, leaving = np.empty(count * count), np.empty(count)
    for walk in range(walks):
        falls = batch[0] if walk < count else 1.0
        landed, excess = np.zeros(phases), np.zeros(phases)
        for height in range(heights - 1, -1, -1):
            _add(excess, landed, 1.0)
            _add(landed, landings[walk, height], 1.0)
        reach = _sum(landed)
        then, own = onward[walk], rounds[walk]
        for row in range(len(top)):
            then[row] = falls * _dot(landed, top[row]) + (some * restarts[walk, row] if walk < count else 0.0)
        slots, free, gateless, nets = then[count], then[count + 1], then[count + 2], then[count + 3]
        _add(own[:SUMS], sums[walk], falls)
        own[SLOTS] += slots
        own[LENGTH] += slots * level
        own[SERVING] += free
        own[CONTROLLED] += slots * mean
        own[FULL] = slots
        own[LOST] = falls * _sum(excess) + nets + gateless * mean + _sum(then[:count]) * surplus
        if walk < count:
            leaving[walk] = END * own[SLOTS]
            for gate in range(count):
                again[walk * count + gate] = then[gate]
    factor(gates, again, leaving)
    visits(gates, again, onward[count])

    life = rounds[count]
    for gate in range(count):
        _add(life, rounds[gate], onward[count, gate])
        uses[gate] = onward[count, gate] * batch[0]
    uses[count], uses[walks] = 1.0, life[FULL]
    for column in range(RESULTS):
        result[column] = life[column] / life[SLOTS]
    return reach


@kernel
def _add(target: Floats, source: Floats, weight: float) -> None:
    for at in range(len(target)):
        target[at] += weight * source[at]


@kernel
def _dot(left: Floats, right: Floats) -> float:
    # Two sums, so that each addition need not wait for the one before.
    even = odd = 0.0
    for pair in range(len(left) // 2):
        even += left[2 * pair] * right[2 * pair]
        odd += left[2 * pair + 1] * right[2 * pair + 1]
    return even + odd + (left[-1] * right[-1] if len(left) % 2 else 0.0)


@kernel
def _sum(values: Floats) -> float:
    even = odd = 0.0
    for pair in range(len(values) // 2):
        even += values[2 * pair]
        odd += values[2 * pair + 1]
    return even + odd + (values[-1] if len(values) % 2 else 0.0)
