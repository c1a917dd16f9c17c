"""What solving one class takes, judged from the sizes alone."""

from __future__ import annotations

import math
from typing import NamedTuple

from dimension import limits
from dimension.models.slotted.environment import Extent, Queue
from dimension.models.slotted.traffic import SlotTraffic
from dimension.models.solver import Cost

MOST_OPERATIONS = 1e11
"""For one class. Past this the model is simulated."""

_SETUP_OPERATIONS, _LEVEL_OPERATIONS, _LEVEL_BYTES = 2e6, 5000, 112
"""What a class and each of its levels take, however few the phases."""


class Subqueue(NamedTuple):
    """A class with its own buffer left open."""

    traffic: SlotTraffic
    service: float
    above: tuple[Queue, ...] | None
    """None where the higher classes never leave the server free."""


def estimate(queue: Subqueue) -> tuple[Cost, Cost]:
    """What is spent once, and what on each level."""
    extent = Extent()
    for higher in queue.above or ():
        extent = extent.joined(*higher)
        if extent.states > limits.SOLVER_BYTES:
            return Cost(math.inf, math.inf), Cost(_LEVEL_OPERATIONS, _LEVEL_BYTES)
    states, free, moves, below, above, _ = extent
    traffic = queue.traffic
    own, quiet, heights = len(traffic.chain.shares), traffic.quiet_states, traffic.largest_batch + 1
    phases, passages = states * own, free * quiet + 1

    # The full buffer's linear system has every state of the source. A level's has the quiet ones.
    elimination, entries = states * below * above, states * (below + above)
    full_elimination, level_elimination = elimination * own**3, elimination * quiet**3
    full_entries, level_entries = entries * own**2, entries * quiet**2

    once = _SETUP_OPERATIONS + full_elimination + (passages + 3) * full_entries
    each = 2 * passages * level_entries + _LEVEL_OPERATIONS
    each += passages * (4 * moves * own * quiet + phases * (own + heights * (passages + 4) + 4 * passages))
    if traffic.feedback.fades:
        each += level_elimination
    else:
        once += level_elimination * traffic.table_rows
    memory = 8 * (full_entries + phases * passages * (3 * heights + 8)) + 64 * moves * own**2
    return Cost(once, memory), Cost(each, _LEVEL_BYTES)


def most_levels(once: Cost, each: Cost) -> int:
    """The longest queue that the limits on time and memory allow, or 0."""
    by_time = (MOST_OPERATIONS - once.operations) / each.operations
    return int(max(min(by_time, (limits.SOLVER_BYTES - once.bytes) / each.bytes, limits.BUFFER), 0))
