"""Forward level reduction of an M/G/1-type chain, which solves every buffer size on its way.

It follows an upward first passage from each down-crossing phase, and a last one from the empty start. A
passage enters level n from above, and ends when it first rises past n. All that matters about it is its
overshoot distribution and what it has summed by then, and neither depends on the buffer's size. Putting a
full buffer on top of the passages gives that size's results. With one crossing, that is the proportional
relation of Ishizaki, "On-line concurrent estimation of priority queueing systems with feedback controlled
and non-renewal input streams", Theorem 1.

At level n, with rows over the phases:

    b_k       the probability of a controlled batch of k
    A_k       the moves that change the level by k, and N = (I - A_0)^-1
    e_c, f_c  where crossing c leads, and each phase's probability of making it
    O_w(h)    the overshoot of passage w over level n - 1: it ends at level n + h
    S_w       its sums
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel, kernel_checkpoint
from dimension.markov.scaling import SMALLEST
from dimension.markov.skyline import Skyline, factor, factor_in_slices, visits
from dimension.models.slotted.blocks import KILLING, Level

# Columns of sums over slots. A result has them all, divided by the slots; a passage has the first five.
SLOTS, LENGTH, SERVING, EMPTY, CONTROLLED, FULL, LOST = range(7)
SUMS, RESULTS = 5, 7

_UNREACHED = 1e-40
"""A level that is reached in a whole life with less than this probability has no share a double can hold."""


class FactoredLevel(NamedTuple):
    """What one controlled batch makes of a level."""

    factors: Floats
    """Of I - A_0."""
    leaving: Floats
    rising: Floats
    stays: Floats

    @classmethod
    def of(cls, blocks: Level, batch: Floats) -> FactoredLevel:
        lengths = blocks.shape.entries, len(blocks.inner), len(blocks.free), len(blocks.stay_from)
        level = cls(*map(np.empty, lengths))
        _fill_level(blocks, batch, *level)
        factor_in_slices(blocks.shape, level.factors, level.leaving)
        return level


@kernel
def reduce_levels(
    blocks: Level,
    factored: FactoredLevel,
    top: Floats,
    crossings: Skyline,
    first: int,
    feedback: Floats,
    overshoot: Floats,
    sums: Floats,
    results: Floats,
    trail: Floats,
) -> int:
    """Forward level reduction, a level for each row of feedback. Returns how many are ever reached.

    With old_w = O_w(0) N and new_c = e_c N the slots at this level, and U from `_count_passages`:

        t_w     = new_w + sum_v U_wv old_v
        S_w    <- sum_v U_wv S_v + the rewards of t_w
        O_w(h) <- sum_v U_wv O_v(h + 1) + t_w A_(h+1)

    `overshoot[passage, height, phase]` and `sums[passage]` are updated in place. Each level fills a row of
    `results`, for a buffer that ends there. If `trail` has rows they get U, and each passage's slots at this
    level in a last column. A last row is for the full buffer. `factored` comes for the first row of
    feedback, and is left for the last.
    """
    passages, _, phases = overshoot.shape
    count = passages - 1
    factors, leaving, rising, stays = factored
    old, new = np.empty((passages, phases)), np.empty((passages, phases))
    uses, ahead = np.zeros((passages + 1, passages + 1)), np.empty(overshoot.shape)
    restarts = np.empty((count, len(top)))
    for crossing in range(count):
        kernel_checkpoint()
        for row in range(len(top)):
            restarts[crossing, row] = _dot(blocks.entries[crossing], top[row])

    for step in range(len(feedback)):
        batch, level = feedback[step], first + step
        changed, mean = False, 0.0
        for size in range(len(batch)):
            changed |= batch[size] != feedback[max(step - 1, 0), size]
            mean += size * batch[size]
        if changed:
            _fill_level(blocks, batch, factors, leaving, rising, stays)
            factor(blocks.shape, factors, leaving)
        reach = _top_boundary(
            top, restarts, crossings, level, batch, overshoot, sums, results[step], uses[passages]
        )

        for passage in range(passages):
            kernel_checkpoint()
            _start(blocks.entries, overshoot, passage, old, new)
            _occupy(blocks, factors, stays, old[passage], leaving)
            if passage < count:
                _occupy(blocks, factors, stays, new[passage], leaving)
        _count_passages(blocks, crossings, batch[0], rising, old, new, overshoot, sums, uses)
        kernel_checkpoint()
        _combine(blocks, level, mean, old, new, overshoot, sums, uses, ahead)
        kernel_checkpoint()
        _overshoot(blocks, batch, new, ahead, overshoot)

        if len(trail):
            for passage in range(passages + 1):
                for column in range(passages + 1):
                    trail[step, passage, column] = uses[passage, column]
        if reach < _UNREACHED:
            return step
    return len(feedback)


@kernel
def _start(entries: Floats, overshoot: Floats, passage: int, old: Floats, new: Floats) -> None:
    """Where a passage's old and new slots at this level begin: O_w(0), and e_c."""
    for phase in range(old.shape[1]):
        old[passage, phase] = overshoot[passage, 0, phase]
        new[passage, phase] = entries[passage, phase] if passage < len(entries) else 0.0


@kernel
def _fill_level(
    blocks: Level, batch: Floats, factors: Floats, leaving: Floats, rising: Floats, stays: Floats
) -> None:
    """A_0 as `factor` takes it, and each phase's probability of rising.

    With P_d the moves whose increment is d, A_0 = b_1 P_-1 + b_0 P_0. A pivot is the sum of all that
    leaves its phase: by rising, by falling, by being killed, or to a later phase.
    """
    none, one, more = batch[0], _sum(batch[1:2]), _sum(batch[2:])
    down, same, up = blocks.increments[0], blocks.increments[1], blocks.increments[2]
    for phase in range(len(rising)):
        rising[phase] = up[phase] + same[phase] * (one + more) + down[phase] * more
    for row, phase in enumerate(blocks.inner):
        leaving[row] = rising[phase] + down[phase] * none + KILLING
    for at in range(len(factors)):
        factors[at] = 0.0
    for move, at in enumerate(blocks.stay_at):
        stays[move] = blocks.stay_chances[0, move] * one + blocks.stay_chances[1, move] * none
        if at >= 0:
            factors[at] += stays[move]


@kernel
def _occupy(blocks: Level, factors: Floats, stays: Floats, flow: Floats, again: Floats) -> None:
    """Expected visits, in place: flow <- flow N = flow + (flow A_0) N, which needs only the inner phases."""
    for row in range(len(again)):
        again[row] = 0.0
    for move in range(len(stays)):
        again[np.uint64(blocks.stay_to[move])] += flow[np.uint64(blocks.stay_from[move])] * stays[move]
    visits(blocks.shape, factors, again)
    for row, phase in enumerate(blocks.inner):
        flow[phase] += again[row]


@kernel
def _count_passages(
    blocks: Level,
    crossings: Skyline,
    none: float,
    rising: Floats,
    old: Floats,
    new: Floats,
    overshoot: Floats,
    sums: Floats,
    uses: Floats,
) -> None:
    """U_wc, how often new passage w falls by crossing c, and so takes the old passage c.

    The crossings form a transient chain, whose fundamental matrix comes by GTH elimination:

        Q_cd = b_0 old_c . f_d
        U_w  = (b_0 new_w . f) (I - Q)^-1

    The passage from the empty start has old_w in place of new_w, and takes its own old self once.
    """
    count = len(blocks.falls)
    again, leaving = np.empty(count * count), np.empty(count)
    for crossing in range(count):
        killed = KILLING * (sums[crossing, SLOTS] + _sum(old[crossing]))
        leaving[crossing] = _dot(old[crossing], rising) + killed
        for height in range(1, overshoot.shape[1]):
            leaving[crossing] += _sum(overshoot[crossing, height])
        for other in range(count):
            again[crossing * count + other] = none * _dot(old[crossing], blocks.falls[other])
    factor(crossings, again, leaving)
    for passage in range(count + 1):
        slots = new[passage] if passage < count else old[passage]
        for crossing in range(count):
            uses[passage, crossing] = none * _dot(slots, blocks.falls[crossing])
        visits(crossings, again, uses[passage])
    uses[count, count] = 1.0


@kernel
def _combine(
    blocks: Level,
    level: int,
    mean: float,
    old: Floats,
    new: Floats,
    overshoot: Floats,
    sums: Floats,
    uses: Floats,
    ahead: Floats,
) -> None:
    """Add the old passages into the new ones, by the renewal-reward sums of `reduce_levels`.

    new_w <- t_w,   S_w <- sum_v U_wv S_v + the rewards of t_w,   ahead_w(h) = sum_v U_wv O_v(h + 1)
    """
    passages, heights, phases = overshoot.shape
    before = sums.copy()
    for passage in range(passages):
        for column in range(SUMS):
            sums[passage, column] = 0.0
        for height in range(heights):
            for phase in range(phases):
                ahead[passage, height, phase] = 0.0
        for other in range(passages):
            often = uses[passage, other]
            if often > 0:
                _add(sums[passage], before[other], often)
                _add(new[passage], old[other], often)
                for height in range(1, heights):
                    _add(ahead[passage, height - 1], overshoot[other, height], often)
        uses[passage, passages] = slots = _sum(new[passage])
        sums[passage, SLOTS] += slots
        sums[passage, LENGTH] += slots * level
        sums[passage, CONTROLLED] += slots * mean
        sums[passage, SERVING if level else EMPTY] += _dot(new[passage], blocks.free)


@kernel
def _overshoot(blocks: Level, batch: Floats, slots: Floats, ahead: Floats, overshoot: Floats) -> None:
    """The overshoot distribution, O_w(h) = ahead_w(h) + t_w A_(h+1), without forming A.

    A is applied as its Kronecker factors: the source moves, and then the environment. With g the convolution
    of both batches, a rise of h + 1 has probability g(h + 1) if nobody finishes, and g(h + 2) otherwise.
    """
    sources, targets, chances, _, _ = blocks.environment
    passages, heights, phases = overshoot.shape
    states, width = blocks.batches.shape
    size = phases // states
    for state in range(states):
        both = np.zeros(heights + 2)
        for own in range(width):
            if blocks.batches[state, own] > 0:
                _add(both[own : own + len(batch)], batch, blocks.batches[state, own])
        for passage in range(passages):
            moved, kept, served = np.zeros(size), np.zeros(size), np.zeros(size)
            for before in range(states):
                source_slots = slots[passage, before * size : (before + 1) * size]
                _add(moved, source_slots, blocks.transitions[before, state])
            for move in range(len(chances)):
                source, target = np.uint64(sources[move]), np.uint64(targets[move])
                flow, finishing = moved[source] * chances[move], blocks.finishing[source]
                kept[target] += flow * (1 - finishing)
                if finishing > 0:
                    served[target] += flow * finishing
            for height in range(heights):
                reached = overshoot[passage, height, state * size :]
                passing = ahead[passage, height, state * size :]
                for at in range(size):
                    flow = passing[at] + kept[at] * both[height + 1] + served[at] * both[height + 2]
                    reached[at] = flow if flow > SMALLEST else 0.0


@kernel
def _top_boundary(
    top: Floats,
    restarts: Floats,
    crossings: Skyline,
    level: int,
    batch: Floats,
    overshoot: Floats,
    sums: Floats,
    result: Floats,
    uses: Floats,
) -> float:
    """Markov renewal-reward results of a buffer that is full at this level, and the chance that it ever is.

    A round runs from one crossing at the full buffer to the next. With no controlled arrival the queue falls,
    and takes that crossing's passage. Otherwise it stays full. With T the rows of `full_buffer`:

        P_c    = (b_0 sum_h O_c(h) + (1 - b_0) e_c) T     the next crossing, and the rewards while full
        R_c    = b_0 S_c + those rewards                  the loss among them has b_0 sum_h h O_c(h)
        result = R_start + P_start (I - P)^-1 R,          divided by its slots
    """
    passages, heights, phases = overshoot.shape
    count = passages - 1
    some = mean = surplus = reach = 0.0
    for size in range(1, len(batch)):
        some += batch[size]
        mean += size * batch[size]
        surplus += (size - 1) * batch[size]
    rounds, onward = np.zeros((passages, RESULTS)), np.empty((passages, len(top)))
    again, leaving = np.empty(count * count), np.empty(count)
    for passage in range(passages):
        falls = batch[0] if passage < count else 1.0
        landed, excess = np.zeros(phases), np.zeros(phases)
        for height in range(heights - 1, -1, -1):
            _add(excess, landed, 1.0)
            _add(landed, overshoot[passage, height], 1.0)
        reach = _sum(landed)
        then, own = onward[passage], rounds[passage]
        for row in range(len(top)):
            then[row] = falls * _dot(landed, top[row]) + (
                some * restarts[passage, row] if passage < count else 0.0
            )
        slots, free, uncrossed, increments = then[count], then[count + 1], then[count + 2], then[count + 3]
        _add(own[:SUMS], sums[passage], falls)
        own[SLOTS] += slots
        own[LENGTH] += slots * level
        own[SERVING] += free
        own[CONTROLLED] += slots * mean
        own[FULL] = slots
        own[LOST] = falls * _sum(excess) + increments + uncrossed * mean + _sum(then[:count]) * surplus
        if passage < count:
            leaving[passage] = KILLING * own[SLOTS]
            for crossing in range(count):
                again[passage * count + crossing] = then[crossing]
    factor(crossings, again, leaving)
    visits(crossings, again, onward[count])

    life = rounds[count]
    for crossing in range(count):
        _add(life, rounds[crossing], onward[count, crossing])
        uses[crossing] = onward[count, crossing] * batch[0]
    uses[count], uses[passages] = 1.0, life[FULL]
    for column in range(RESULTS):
        result[column] = life[column] / life[SLOTS]
    return reach


@kernel
def _add(target: Floats, source: Floats, weight: float) -> None:
    """axpy: target += weight * source."""
    for at in range(len(target)):
        target[at] += weight * source[at]


@kernel
def _dot(left: Floats, right: Floats) -> float:
    """The inner product, in two running sums, so that an addition need not wait for the one before."""
    even = odd = 0.0
    for pair in range(len(left) // 2):
        even += left[2 * pair] * right[2 * pair]
        odd += left[2 * pair + 1] * right[2 * pair + 1]
    return even + odd + (left[-1] * right[-1] if len(left) % 2 else 0.0)


@kernel
def _sum(values: Floats) -> float:
    """The total, in two running sums likewise."""
    even = odd = 0.0
    for pair in range(len(values) // 2):
        even += values[2 * pair]
        odd += values[2 * pair + 1]
    return even + odd + (values[-1] if len(values) % 2 else 0.0)
