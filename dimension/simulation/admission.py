"""Who may join a queue, and who must make way.

Queue k holds the amount q_k and has the reserve r_k. It uses u_k = max(0, q_k - r_k) of the shared part S of
the room, and U is the sum of the u_k.
"""

import numpy as np

from dimension.compiled import inlined
from dimension.simulation.setup import PUSH_OUT
from dimension.simulation.state import NOBODY, State

REFUSE, ADMIT = -2, NOBODY
"""Any other verdict is the slot of a customer to evict, after which the arrival asks again."""


@inlined
def verdict(state: State, own: int, size: float) -> int:
    """Tail drop with reserves, static thresholds and dynamic ones (u_k < alpha (S - U)), or push-out."""
    core, queue = state.core[0], state.queues[own]
    after = queue.amount + (size if core.in_bytes else 1.0)
    if after > queue.buffer:
        return REFUSE
    if after <= queue.reserved:
        return ADMIT
    used = max(queue.amount - queue.reserved, 0.0)
    needed = core.shared_used - used + after - queue.reserved
    if needed <= min(core.shared, queue.threshold):
        return (
            ADMIT
            if queue.alpha == np.inf or used < queue.alpha * (core.shared - core.shared_used)
            else REFUSE
        )
    victim = REFUSE
    for lower in range(own + 1, len(state.queues) if core.admission == PUSH_OUT else 0):
        excess = state.queues[lower].amount - state.queues[lower].reserved
        if excess > 0:
            needed, victim = needed - excess, state.queues[lower].last
    return victim if needed <= core.shared else REFUSE


@inlined
def charge(state: State, own: int, size: float, sign: float) -> None:
    """Add a customer to q_k and U, or take it off."""
    core, queue = state.core[0], state.queues[own]
    before = max(queue.amount, queue.reserved)
    queue.amount += sign * size if core.in_bytes else sign
    core.shared_used += max(queue.amount, queue.reserved) - before
