"""The stationary distribution in one pass over the levels j, with no subtraction.

The second buffer shrinks only while the first is empty, so the flow up into level j all returns through
(0, j). That cut gives p(0, j). The rest of the level is a birth-death chain that leaks upward, which is
eliminated from its far end and then filled in from p(0, j).

Probabilities span far more than a double's range, even within a level, so each has its own exponent.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.interruption import checkpoint
from dimension.markov.scaling import NO_WEIGHT, STRIDE, TINY, common_scale, flushed, scaled_sum
from dimension.models.jump_priority import chain as column
from dimension.models.jump_priority.chain import JumpChain
from dimension.models.solver import Cost, require_memory

PolicyValues = Callable[[Integers, Integers], Floats]

_BLOCK = 2**15
"""The policy is made this many states at a time, so that it stays in the processor's cache."""

_HEADROOM = 200
"""A level's largest probability is scaled to 2**200, which keeps its smallest clear of slow denormals."""
_COUNT = len(column.AVERAGES)


def cost(rows: int, levels: int, *, common: bool) -> Cost:
    """Of `averages`, where these are the largest i and j."""
    states = (rows + 1) * (levels + 2) / 2 if common else (rows + 1) * (levels + 1)
    return Cost(40 * states + 100 * levels, 8 * (_COUNT + 3) * (levels + 1) + 100 * (rows + 1))


def averages(chain: JumpChain, policy: PolicyValues) -> Floats:
    """The long-run averages, in O(states) time and O(buffer) memory."""
    return _solve(chain, policy, np.empty((0, 0)))[0]


def distribution(chain: JumpChain, policy: PolicyValues) -> tuple[Floats, Floats]:
    """The averages, and the probabilities p[j, i]."""
    require_memory(8 * (chain.rows + 1) * (chain.levels + 1))
    probabilities = np.zeros((chain.levels + 1, chain.rows + 1))
    found, shares = _solve(chain, policy, probabilities)
    probabilities *= shares[:, None]
    return found, probabilities


def _solve(chain: JumpChain, policy: PolicyValues, within: Floats) -> tuple[Floats, Floats]:
    """The averages, and the factor that turns each level's weights into probabilities."""
    rows, levels = chain.rows + 1, chain.levels + 1
    cost(chain.rows, chain.levels, common=chain.common).require()
    sums, exponents = np.zeros((levels, _COUNT)), np.empty(levels, np.int64)
    flow, flow_exponents = np.zeros(rows), np.full(rows, NO_WEIGHT)
    i, step = np.arange(rows)[None, :], max(_BLOCK // rows, 1)
    for start in range(0, levels, step):
        checkpoint()
        jumps = policy(i, np.arange(start, min(start + step, levels))[:, None])
        _solve_levels(chain, start, jumps, flow, flow_exponents, sums, exponents, within)
    shares = common_scale(exponents)
    totals = np.einsum("j,jk->k", shares, sums)
    return totals / totals[column.ONE], shares / (totals[column.ONE] * 2.0**-_HEADROOM)


@kernel
def _solve_levels(
    chain: JumpChain,
    start: int,
    jumps: Floats,
    flow: Floats,
    flow_exponents: Integers,
    sums: Floats,
    exponents: Integers,
    within: Floats,
) -> None:
    """Level reduction with tridiagonal GTH elimination: Melikov et al. (2016), (2.2) and (3.2), with mu = 1.

    It solves the levels from `start`, one for each row of `jumps`. With f(i) the flow up from level
    j - 1, which `flow` carries between calls, a(i) = first + second jump(i) and b(i) = second (1 - jump(i)):

        backward    leak(i) = b(i) + a(i) leak(i+1) d(i+1),    d(i) = 1 / (1 + leak(i))
                    r(i) = f(i) + d(i+1) r(i+1)
        level cut   p(0, j) = sum of f(i)
        forward     p(i, j) = d(i) (a(i-1) p(i-1, j) + r(i))
    """
    first, second, last_row, top_level, common, _ = chain
    rows = last_row + 1
    down, p, p_exponents = np.empty(rows), np.empty(rows), np.empty(rows, np.int64)
    scales = np.zeros(8)
    for j in range(start, start + len(jumps)):
        jump = jumps[j - start]
        last = last_row - j if common else last_row
        queueing = second if j < top_level else 0.0

        # From the far end: down[i] is the chance that i is left for i - 1 and not for the next level, and
        # p[i] the flow from below that ever reaches i from i or beyond.
        leak = 0.0 if common else queueing
        reaching, reaching_exponent, total, total_exponent = 0.0, NO_WEIGHT, 0.0, NO_WEIGHT
        for i in range(last, -1, -1):
            if i < last:
                escapes = leak * down[i + 1]
                leak = queueing * (1 - jump[i]) + (first + second * jump[i]) * flushed(escapes)
                reaching *= down[i + 1]
            down[i] = 1 / (1 + leak)
            reaching, reaching_exponent = scaled_sum(reaching, reaching_exponent, flow[i], flow_exponents[i])
            total, total_exponent = scaled_sum(total, total_exponent, flow[i], flow_exponents[i])
            p[i], p_exponents[i] = reaching, reaching_exponent

        value, exponent = (total, total_exponent) if j > 0 else (1.0, 0)
        p[0], p_exponents[0] = value, exponent
        largest, largest_exponent = value, exponent
        if value == 0:  # nobody ever gets this far
            exponents[j] = NO_WEIGHT
            continue
        for i in range(1, last + 1):
            value, exponent = scaled_sum(
                value * ((first + second * jump[i - 1]) * down[i]), exponent, p[i] * down[i], p_exponents[i]
            )
            p[i], p_exponents[i] = value, exponent
            if value > 0 and (
                exponent > largest_exponent or (exponent == largest_exponent and value > largest)
            ):
                largest, largest_exponent = value, exponent

        shift = _HEADROOM - math.frexp(largest)[1]
        exponents[j] = largest_exponent - shift
        for below in range(5):
            scales[below] = math.ldexp(1.0, shift - below * STRIDE)
        kept = place = stays = jumped = jump_place = length = full = 0.0
        for i in range(last + 1):
            weight = p[i] * scales[min((largest_exponent - p_exponents[i]) // STRIDE, 7) if p[i] > 0 else 7]
            weight = weight if weight > TINY else 0.0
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
                flow[i], flow_exponents[i] = p[i] * (queueing * (1 - jump[i])), p_exponents[i]
            else:
                full = weight
                flow[i], flow_exponents[i] = 0.0 if common else p[i] * queueing, p_exponents[i]
        level = sums[j]
        level[column.ONE], level[column.FIRST_LOST], level[column.FIRST_KEPT] = kept + full, full, kept
        level[column.FIRST_PLACE], level[column.JUMP_PLACE] = place, jump_place
        level[column.SECOND_JUMPED] = jumped
        level[column.FIRST_LENGTH], level[column.SECOND_LENGTH] = length, (kept + full) * j
        if common:
            level[column.SECOND_QUEUED], level[column.SECOND_LOST] = stays, full
        else:
            level[column.SECOND_QUEUED if j < top_level else column.SECOND_LOST] = stays + full
