"""The stationary distribution in one pass over the levels j, with no subtraction.

The second buffer shrinks only while the first is empty, so the flow up into level j all returns through
(0, j). That cut gives p(0, j). The rest of the level is a birth-death chain that leaks upward, which is
eliminated from its far end and then filled in from p(0, j).

Probabilities span far more than a double's range, so each is a mantissa with its own power of 2**256.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.models.jump_priority import chain as column
from dimension.models.jump_priority.chain import Chain
from dimension.models.solver import require_memory, require_work

PolicyValues = Callable[[Integers, Integers], Floats]

MOST_STATES = 2_000_000_000
_BLOCK = 2**15
"""The policy is made this many states at a time, so that it stays in the processor's cache."""

_BITS = 256
_UP, _DOWN = 2.0**_BITS, 2.0**-_BITS
_NOTHING = -(2**40)
"""The power of a probability that is exactly 0."""
_HEADROOM = 200
"""A level's largest probability is scaled to 2**200, which keeps its smallest clear of slow denormals."""
_COUNT = len(column.AVERAGES)


def averages(chain: Chain, policy: PolicyValues) -> Floats:
    """The long-run averages, in O(states) time and O(buffer) memory."""
    return _solve(chain, policy, np.empty((0, 0)))[0]


def distribution(chain: Chain, policy: PolicyValues) -> tuple[Floats, Floats]:
    """The averages, and the probabilities p[j, i]."""
    require_memory(8 * (chain.rows + 1) * (chain.levels + 1))
    probabilities = np.zeros((chain.levels + 1, chain.rows + 1))
    found, shares = _solve(chain, policy, probabilities)
    probabilities *= shares[:, None]
    return found, probabilities


def marginals(chain: Chain, policy: PolicyValues) -> tuple[Floats, Floats]:
    probabilities = distribution(chain, policy)[1]
    return probabilities.sum(axis=0), probabilities.sum(axis=1)


def _solve(chain: Chain, policy: PolicyValues, within: Floats) -> tuple[Floats, Floats]:
    rows, levels = chain.rows + 1, chain.levels + 1
    require_work(rows * levels, MOST_STATES, "states")
    require_memory(8 * (_COUNT + 3) * levels + 100 * rows)
    sums, powers = np.zeros((levels, _COUNT)), np.empty(levels, np.int64)
    flow, flow_powers = np.zeros(rows), np.full(rows, _NOTHING)
    i, step = np.arange(rows)[None, :], max(_BLOCK // rows, 1)
    for start in range(0, levels, step):
        jumps = policy(i, np.arange(start, min(start + step, levels))[:, None])
        _climb(chain.first, chain.second, chain.common, start, jumps, flow, flow_powers, sums, powers, within)
    return _combine(sums, powers)


@kernel
def _plus(a: float, a_power: int, b: float, b_power: int) -> tuple[float, int]:
    """The sum of two scaled numbers, with its mantissa brought back within 2**±128."""
    if a_power == b_power or b == 0:
        total, power = a + b, a_power
    elif a == 0:
        total, power = b, b_power
    else:
        if a_power < b_power:
            a, a_power, b, b_power = b, b_power, a, a_power
        total, power = (
            a + math.ldexp(b, max(b_power - a_power, -8) * _BITS) if b_power > a_power - 4 else a,
            a_power,
        )
    while total > 2.0**128:
        total, power = total * _DOWN, power + 1
    while 0 < total < 2.0**-128:
        total, power = total * _UP, power - 1
    return total, power


@kernel
def _climb(
    first: float,
    second: float,
    common: bool,
    start: int,
    jumps: Floats,
    flow: Floats,
    flow_powers: Integers,
    sums: Floats,
    powers: Integers,
    within: Floats,
) -> None:
    """Solve the levels from `start`, one for each row of `jumps`. `flow` carries the flow up between them."""
    rows, top_level = len(flow), len(sums) - 1
    down, p, p_powers = np.empty(rows), np.empty(rows), np.empty(rows, np.int64)
    scales = np.zeros(8)
    for j in range(start, start + len(jumps)):
        jump = jumps[j - start]
        last = rows - 1 - j if common else rows - 1
        queueing = second if j < top_level else 0.0

        # From the far end: down[i] is the chance that i is left for i - 1 and not for the next level, and
        # p[i] the flow from below that ever reaches i from i or beyond.
        leak = 0.0 if common else queueing
        reaching, reaching_power, total, total_power = 0.0, _NOTHING, 0.0, _NOTHING
        for i in range(last, -1, -1):
            if i < last:
                escapes = leak * down[i + 1]
                leak = queueing * (1 - jump[i]) + (first + second * jump[i]) * (
                    escapes if escapes > 1e-200 else 0.0
                )
                reaching *= down[i + 1]
            down[i] = 1 / (1 + leak)
            reaching, reaching_power = _plus(reaching, reaching_power, flow[i], flow_powers[i])
            total, total_power = _plus(total, total_power, flow[i], flow_powers[i])
            p[i], p_powers[i] = reaching, reaching_power

        value, power = (total, total_power) if j > 0 else (1.0, 0)
        p[0], p_powers[0] = value, power
        largest, largest_power = value, power
        if value == 0:  # nobody ever gets this far
            powers[j] = _NOTHING
            continue
        for i in range(1, last + 1):
            value, power = _plus(
                value * ((first + second * jump[i - 1]) * down[i]), power, p[i] * down[i], p_powers[i]
            )
            p[i], p_powers[i] = value, power
            if value > 0 and (power > largest_power or (power == largest_power and value > largest)):
                largest, largest_power = value, power

        shift = _HEADROOM - math.frexp(largest)[1]
        powers[j] = largest_power * _BITS - shift
        for below in range(5):
            scales[below] = math.ldexp(1.0, shift - below * _BITS)
        kept = place = stays = jumped = jump_place = length = full = 0.0
        for i in range(last + 1):
            weight = p[i] * scales[min(largest_power - p_powers[i], 7) if p[i] > 0 else 7]
            weight = weight if weight > 2.0**-900 else 0.0
            if len(within):
                within[j, i] = weight * 2.0**-_HEADROOM
            if i == 0 and j == 0:
                sums[j, column.IDLE] = weight
            length += weight * i
            if i < last:
                kept += weight
                place += weight * (i + 1)
                stays += weight * (1 - jump[i])
                jumped += weight * jump[i]
                jump_place += weight * jump[i] * (i + 1)
                flow[i], flow_powers[i] = p[i] * (queueing * (1 - jump[i])), p_powers[i]
            else:
                full = weight
                flow[i], flow_powers[i] = 0.0 if common else p[i] * queueing, p_powers[i]
        level = sums[j]
        level[column.ONE], level[column.FIRST_LOST], level[column.FIRST_KEPT] = kept + full, full, kept
        level[column.FIRST_PLACE], level[column.JUMP_PLACE], level[column.SECOND_JUMPED] = (
            place,
            jump_place,
            jumped,
        )
        level[column.FIRST_LENGTH], level[column.SECOND_LENGTH] = length, (kept + full) * j
        if common:
            level[column.SECOND_QUEUED], level[column.SECOND_LOST] = stays, full
        else:
            level[column.SECOND_QUEUED if j < top_level else column.SECOND_LOST] = stays + full


@kernel
def _combine(sums: Floats, powers: Integers) -> tuple[Floats, Floats]:
    """The averages over all levels, and the factor that turns each level's weights into probabilities."""
    top = powers.max()
    totals, shares = np.zeros(_COUNT), np.empty(len(powers))
    for j in range(len(powers)):
        shift = max(powers[j] - top, -2000)
        shares[j] = math.ldexp(1.0, shift)
        for k in range(_COUNT):
            totals[k] += math.ldexp(sums[j, k], shift)
    norm = totals[column.ONE]
    for k in range(_COUNT):
        totals[k] /= norm
    for j in range(len(powers)):
        shares[j] /= norm * 2.0**-_HEADROOM
    return totals, shares
