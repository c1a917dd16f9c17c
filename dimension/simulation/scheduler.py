"""Which queue a free server takes next, and whom an arrival interrupts."""

from dimension.compiled import inlined
from dimension.simulation.setup import BY_LENGTHS, FIFO
from dimension.simulation.state import NOBODY, State


@inlined
def next_queue(state: State, port: int, coin: float) -> int:
    """The queues with no quantum go first, by priority, by order of arrival or by the policy."""
    queues, scheduler = state.queues, state.core[0].scheduler
    if scheduler == BY_LENGTHS and queues[0].waiting and queues[1].waiting:
        return 0 if coin < policy_at(state, queues[0].waiting, queues[1].waiting) else 1
    chosen, earliest, shares = NOBODY, 0, False
    for own in range(len(queues)):
        if queues[own].port != port or not queues[own].waiting:
            continue
        if queues[own].quantum:
            shares = True
        elif scheduler != FIFO:
            return own
        elif chosen == NOBODY or state.customers[queues[own].first_waiting].number < earliest:
            chosen, earliest = own, state.customers[queues[own].first_waiting].number
    return _deficit_round_robin(state, port) if shares and chosen == NOBODY else chosen


@inlined
def _deficit_round_robin(state: State, port: int) -> int:
    """The front of the round sends if its deficit covers the cost, or gains a quantum and goes to the end."""
    queues = state.queues
    while True:
        front = NOBODY
        for own in range(len(queues)):
            waits = queues[own].port == port and queues[own].waiting > 0
            if waits and (front == NOBODY or queues[own].turn < queues[front].turn):
                front = own
        queue = queues[front]
        cost = state.customers[queue.first_waiting].size if queue.quantum_in_bytes else 1.0
        if cost <= queue.deficit:
            queue.deficit -= cost
            return front
        join_round(state, front, queue.deficit)


@inlined
def join_round(state: State, own: int, deficit: float) -> None:
    """Go to the end of the round, with one quantum more."""
    state.core[0].turns += 1
    state.queues[own].turn, state.queues[own].deficit = (
        state.core[0].turns,
        deficit + state.queues[own].quantum,
    )


@inlined
def to_interrupt(state: State, own: int) -> int:
    """The latest customer in service of the lowest queue below this one, at its port."""
    for lower in range(len(state.queues) - 1, own, -1):
        queue = state.queues[lower]
        if queue.port == state.queues[own].port and queue.present > queue.waiting:
            return state.customers[queue.first_waiting].ahead if queue.waiting else queue.last
    return NOBODY


@inlined
def policy_at(state: State, first: int, second: int) -> float:
    """The policy's probability at these lengths."""
    rows, columns = state.policy.shape
    return state.policy[min(first, rows - 1), min(second, columns - 1)]
