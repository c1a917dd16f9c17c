"""The choice to jump, as a Markov decision process. Relative values take O(states).

The relative value h(s) is the cost, less its average, gathered on the way from s to a reference state.
That is the likeliest state, because the way to any rare one is so long that rounding would swamp h.
Levels above it are left only through (0, j), downward. Levels below it are left only upward, and an
excursion below such a level comes back with a known distribution. Either way a level is tridiagonal.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from dimension.arrays import Flags, Floats
from dimension.compiled import kernel
from dimension.models.decision import PolicyEvaluation, Ratio
from dimension.models.jump_priority import chain as column
from dimension.models.jump_priority import elimination
from dimension.models.jump_priority.chain import JumpChain
from dimension.models.solver import require_memory


class JumpDecisions:
    """Choice 1 is to jump."""

    averages: tuple[str, ...] = column.AVERAGES

    def __init__(self, chain: JumpChain, names: Sequence[str], decision_states: Flags):
        require_memory(400 * decision_states.size)
        self.chain = chain
        self.decision_states = decision_states[:, :, None]
        self.ratios: Mapping[str, Ratio] = chain.ratios(names)

    def evaluate(self, policy: Floats) -> PolicyEvaluation:
        jumps = np.ascontiguousarray((policy * self.decision_states)[:, :, 0].T)
        averages, probabilities = elimination.distribution(
            self.chain, lambda i, j: jumps[j[0, 0] : j[-1, 0] + 1]
        )
        return PolicyEvaluation(
            policy, averages, probabilities.T[:, :, None], (jumps, int(probabilities.argmax()))
        )

    def advantages(self, evaluation: PolicyEvaluation, weights: Floats) -> tuple[Floats, Floats]:
        jumps, likeliest = evaluation.detail
        weights = np.where(np.arange(len(weights)) == column.ONE, 0.0, weights)  # a constant moves nothing
        queue = (self.chain, jumps, likeliest)
        advantages = _advantages(*queue, weights, float(weights @ evaluation.averages), -1.0)
        sizes = _advantages(*queue, abs(weights), float(abs(weights) @ evaluation.averages), 1.0)
        return advantages.T[:, :, None], sizes.T[:, :, None]


@kernel
def _advantages(
    chain: JumpChain, jumps: Floats, likeliest: int, weights: Floats, average: float, sign: float
) -> Floats:
    """What a jump costs over staying, from the relative values h of policy iteration:

        advantage(i, j) = (cost of jumping + second h(i+1, j)) + sign (cost of staying + second h(i, j+1))

    With sign -1 these are the advantages. With +1 nothing cancels, and they bound the rounding.
    """
    first, second, common, (levels, rows) = chain.first, chain.second, chain.common, jumps.shape
    costs, ups, leaks = np.zeros((levels, rows)), np.zeros((levels, rows)), np.zeros((levels, rows))
    for j in range(levels):
        last = rows - 1 - j if common else rows - 1
        for i in range(last + 1):
            queues = i < last if common else j < levels - 1
            cost = sign * average + weights[column.FIRST_LENGTH] * i + weights[column.SECOND_LENGTH] * j
            cost += (1 - jumps[j, i]) * weights[column.SECOND_QUEUED if queues else column.SECOND_LOST]
            if i < last:
                cost += weights[column.FIRST_KEPT] + weights[column.FIRST_PLACE] * (i + 1)
                cost += jumps[j, i] * (weights[column.SECOND_JUMPED] + weights[column.JUMP_PLACE] * (i + 1))
                ups[j, i] = first + second * jumps[j, i]
            else:
                cost += weights[column.FIRST_LOST]
            costs[j, i], leaks[j, i] = cost, second * (1 - jumps[j, i]) * queues
    costs[0, 0] += weights[column.IDLE]
    values = _relative_values(costs, ups, leaks, likeliest // rows, likeliest % rows)
    advantages = np.zeros((levels, rows))
    for j in range(levels):
        queues = j < levels - 1
        for i in range(rows - 1 - j if common else rows - 1):
            jumping = (
                weights[column.SECOND_JUMPED]
                + weights[column.JUMP_PLACE] * (i + 1)
                + second * values[j, i + 1]
            )
            staying = (
                weights[column.SECOND_QUEUED if queues else column.SECOND_LOST]
                + second * values[j + queues, i]
            )
            advantages[j, i] = jumping + sign * staying
    return advantages


@kernel
def _relative_values(costs: Floats, ups: Floats, leaks: Floats, level: int, row: int) -> Floats:
    """The solution of Poisson's equation that is 0 at (row, level), by level reduction from both ends:

        (1 + up + leak) h(i, j) = cost + h(i-1, j) + up h(i+1, j) + leak h(i, j+1)

    The service rate is 1, and from (0, j) a service leads to (0, j - 1).
    """
    levels, rows = costs.shape
    values, gathered, downs = np.zeros((levels + 1, rows)), np.empty(rows), np.empty(rows)

    # From the top: each level's values, less that of (0, j - 1).
    for j in range(levels - 1, level, -1):
        _gather(costs[j], leaks[j], values[j + 1], 0.0, gathered)
        _along_level(ups[j], leaks[j], gathered, -1, 0.0, values[j], downs)
        descent = gathered[0] + ups[j, 0] * values[j, 1]
        for i in range(rows):
            values[j, i] += descent

    # From the bottom: where the way up from (0, j - 1) enters level j, and its cost.
    entries, tolls = np.zeros((level + 1, rows)), np.zeros(level + 1)
    for j in range(level):
        tolls[j + 1] = _climb_out(costs[j], ups[j], leaks[j], entries[j], tolls[j], entries[j + 1], downs)

    own = values[level]
    _gather(costs[level], leaks[level], values[level + 1], 0.0, gathered)
    if row > 0:
        # From (0, level), rounds are repeated until one reaches the reference state.
        reached, nothing = np.zeros(rows), np.zeros(rows)
        _along_level(ups[level], leaks[level], nothing, row, 1.0, reached, downs)
        _along_level(ups[level], leaks[level], gathered, row, 0.0, own, downs)
        cost, success = gathered[0] + tolls[level] + ups[level, 0] * own[1], ups[level, 0] * reached[1]
        for i in range(1, rows):
            cost += entries[level, i] * own[i]
            success += entries[level, i] * reached[i]
        own[0] = cost / success
        _gather(costs[level], leaks[level], values[level + 1], own[0], gathered)
    _along_level(ups[level], leaks[level], gathered, row, 0.0, own, downs)

    for j in range(level + 1, levels):
        for i in range(rows):
            values[j, i] += values[j - 1, 0]
    for j in range(level - 1, -1, -1):
        values[j, 0] = tolls[j + 1]
        for i in range(rows):
            values[j, 0] += entries[j + 1, i] * values[j + 1, i]
        _gather(costs[j], leaks[j], values[j + 1], 0.0, gathered)
        _along_level(ups[j], leaks[j], gathered, -1, 0.0, values[j], downs)
    return values


@kernel
def _gather(costs: Floats, leaks: Floats, above: Floats, offset: float, gathered: Floats) -> None:
    """The right-hand side of one level's equations: cost(i) + leak(i) (above(i) + offset)."""
    for i in range(len(costs)):
        gathered[i] = costs[i] + leaks[i] * (above[i] + offset)


@kernel
def _along_level(
    ups: Floats, leaks: Floats, gathered: Floats, fixed: int, at_fixed: float, values: Floats, downs: Floats
) -> None:
    """Tridiagonal GTH elimination. Fill values[1:], given values[0], and values[fixed] unless that is -1.

    backward    e(i) = leak(i) + up(i) e(i+1) d(i+1),    d(i) = 1 / (1 + e(i))
                y(i) = d(i) (gathered(i) + up(i) y(i+1))
    forward     h(i) = y(i) + d(i) h(i-1)
    """
    escapes = ahead = 0.0
    for i in range(len(values) - 1, 0, -1):
        if i == fixed:
            downs[i], escapes, ahead = 0.0, 1.0, at_fixed
        else:
            leak = leaks[i] + ups[i] * escapes
            downs[i] = 1 / (1 + leak)
            escapes, ahead = leak * downs[i], (gathered[i] + ups[i] * ahead) * downs[i]
        values[i] = ahead
    for i in range(1, len(values)):
        values[i] += downs[i] * values[i - 1]


@kernel
def _climb_out(
    costs: Floats, ups: Floats, leaks: Floats, returns: Floats, toll: float, exits: Floats, downs: Floats
) -> float:
    """From (0, j) to the next level: fill in where it is entered, and return the cost on the way.

    This is the transpose of `_along_level`, with the same d. Per unit of time in (0, j), the time in i is

        t(i) = r(i) + t(i-1) up(i-1) d(i),    r(i) = d(i) (returns(i) + r(i+1))
    """
    escapes = reaching = 0.0
    for i in range(len(costs) - 1, 0, -1):
        leak = leaks[i] + ups[i] * escapes
        downs[i] = 1 / (1 + leak)
        escapes, reaching = leak * downs[i], (returns[i] + reaching) * downs[i]
        exits[i] = reaching
    time, cost, leaving = 1.0, costs[0] + toll, leaks[0]
    exits[0] = leaks[0]
    for i in range(1, len(costs)):
        time = exits[i] + time * ups[i - 1] * downs[i]
        exits[i] = time * leaks[i]
        cost += time * costs[i]
        leaving += exits[i]
    for i in range(len(costs)):
        exits[i] /= leaving
    return cost / leaving
