"""What solving one class takes, judged from the sizes alone."""

from __future__ import annotations

import math
from typing import NamedTuple

from dimension import limits
from dimension.models.slotted.environment import Extent, Queue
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
    extent = Extent()
    for queue in problem.above or ():
        extent = extent.joined(*queue)
        if extent.states > limits.SOLVER_BYTES:
            return 0
    states, free, moves, below, above, _ = extent
    traffic = problem.traffic
    own, quiet, heights = len(traffic.chain.shares), traffic.quiet_states, traffic.largest_batch + 1
    phases, walks = states * own, free * quiet + 1

    # The full buffer's linear system has every state of the source. A level's has the quiet ones.
    def elimination(sources: int) -> float:
        return states * below * above * sources**3

    def entries(sources: int) -> float:
        return states * (below + above) * sources**2

    once = elimination(own) + (walks + 3) * entries(own)
    each = 2 * walks * entries(quiet) + _LEVEL_OPERATIONS
    each += walks * (4 * moves * own * quiet + phases * (own + heights * (walks + 4) + 4 * walks))
    if traffic.feedback.fades:
        each += elimination(quiet)
    else:
        once += elimination(quiet) * traffic.table_rows
    memory = 8 * (entries(own) + phases * walks * (3 * heights + 8)) + 64 * moves * own**2
    most = min((MOST_OPERATIONS - once) / each, (limits.SOLVER_BYTES - memory) / _LEVEL_BYTES, limits.BUFFER)
    return max(math.floor(most), 0)
