"""What solving one class takes, judged from the sizes alone."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dimension import limits
from dimension.models.slotted.environment import Queue, stages
from dimension.models.slotted.traffic import Traffic

MOST_OPERATIONS = 1e11
"""For one class. Past this the model is simulated."""

_LEVEL_OPERATIONS, _LEVEL_BYTES = 5000, 112
"""What a level takes however few its phases."""


class Problem(NamedTuple):
    """A class with its own buffer left open."""

    traffic: Traffic
    service: float
    above: tuple[Queue, ...] | None
    """None where the higher classes never leave the server free."""


def most_levels(problem: Problem) -> int:
    """The longest queue that the limits on time and memory allow, or 0."""
    states = moves = free = longest = 1.0
    for traffic, size in problem.above or ():
        chain = traffic.chain
        controlled = traffic.largest_batch + 1 - chain.batches.shape[1]
        changes = int((chain.batches > 0).sum(axis=1).max()) + controlled + 1
        states *= (size + 1) * len(chain.shares)
        moves *= (size + 1) * int(np.count_nonzero(chain.transitions)) * min(changes, size + 1)
        free *= _quiet_states(traffic)
        longest = max(longest, stages(traffic, size))
        if states > limits.SOLVER_BYTES:
            return 0

    traffic = problem.traffic
    own, quiet, heights = len(traffic.chain.shares), _quiet_states(traffic), traffic.largest_batch + 1
    phases, inner, walks = states * own, states * quiet, free * quiet + 1

    def elimination(rows: float) -> float:
        return rows * (rows / longest) ** 2 / 6

    def substitutions(rows: float) -> float:
        return 2 * walks * rows**2 / longest

    once = elimination(phases) + substitutions(phases)
    each = walks * (4 * moves * own * quiet + phases * (own + heights * (walks + 4) + 4 * walks))
    each += substitutions(inner) + _LEVEL_OPERATIONS
    if traffic.feedback.fades:
        each += elimination(inner)
    else:
        once += elimination(inner) * traffic.table_rows
    memory = 8 * phases * (phases / longest + walks * (3 * heights + 8)) + 64 * moves * own**2
    most = min((MOST_OPERATIONS - once) / each, (limits.SOLVER_BYTES - memory) / _LEVEL_BYTES, limits.BUFFER)
    return max(math.floor(most), 0)


def _quiet_states(traffic: Traffic) -> int:
    return max(int(np.count_nonzero(traffic.chain.batches[:, 0])), 1)
