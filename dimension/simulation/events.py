"""What each event does to the state. At one instant departures come first, then expiries, then arrivals."""

import numpy as np

from dimension.compiled import inlined
from dimension.simulation.admission import ADMIT, REFUSE, charge, verdict
from dimension.simulation.clock import has_come, later
from dimension.simulation.scheduler import join_round, next_queue, policy_at, to_interrupt
from dimension.simulation.setup import JUMP, PREEMPTIVE
from dimension.simulation.state import (
    ABANDONED,
    BLOCKED,
    DISPLACED,
    DROPPED,
    FINISHED,
    NOBODY,
    PREEMPTED_ANOTHER,
    QUEUED,
    SERVING,
    STARTED,
    WAITED,
    Records,
    State,
)
from dimension.simulation.timers import cancel_timer, set_timer


@inlined
def advance(state: State, until: float, log: Records) -> None:
    """Next-event simulation of the departures and expiries up to this finite time."""
    while True:
        departure, expiry = state.departures[1], state.expiries[1]
        if has_come(departure.due, min(until, expiry.due)):
            depart(state, departure.slot, departure.due, log)
        elif has_come(expiry.due, until):
            leave(state, expiry.slot, expiry.due, ABANDONED, log)
        else:
            return


@inlined
def arrive(
    state: State, now: float, own: int, work: float, coin: float, size: float, patience: float, log: Records
) -> None:
    """A customer takes a free slot, and is served, waits or is blocked."""
    core, queues, slot = state.core[0], state.queues, state.core[0].free
    customer, fate = state.customers[slot], state.fates[slot]
    if core.admission == JUMP and own == 1 and coin < policy_at(state, queues[0].present, queues[1].present):
        own = 0
    customer.work, customer.coin, customer.size, customer.since = work, coin, size, now
    customer.number, customer.queue, customer.timer = core.arrived, own, NOBODY
    fate.wait, fate.first_wait, fate.interruptions, fate.history, fate.queue = 0.0, 0.0, 0, 0, own
    core.free, core.arrived = customer.behind, core.arrived + 1

    port = queues[own].port
    while state.busy[port] == core.servers:
        victim = verdict(state, own, size)
        if victim == ADMIT:
            break
        if victim == REFUSE:
            _release(state, slot, now, BLOCKED, log)
            return
        if state.fates[victim].history & SERVING:
            state.fates[victim].interruptions += 1
            fate.history = PREEMPTED_ANOTHER
        leave(state, victim, now, DISPLACED, log)
    _join(state, slot, own)
    preempts = core.scheduler == PREEMPTIVE and state.busy[port] == core.servers
    lower = to_interrupt(state, own) if preempts else NOBODY
    if lower != NOBODY:
        _interrupt(state, lower, now)
        fate.history = PREEMPTED_ANOTHER
    if state.busy[port] < core.servers:
        _start(state, own, now, 0.0)
        return
    fate.history = QUEUED | WAITED
    deadline = now + min(patience, queues[own].timeout)
    if deadline < np.inf:
        set_timer(state.expiries, state.customers, slot, deadline)


@inlined
def depart(state: State, slot: int, now: float, log: Records) -> None:
    """A service ends, which may empty the second queue, and the server takes its next customer."""
    own, coin, rounding = (
        state.customers[slot].queue,
        state.customers[slot].coin,
        state.customers[slot].rounding,
    )
    leave(state, slot, now, FINISHED, log)
    while own == 0 and coin < state.core[0].drop_probability and state.queues[1].present:
        last = state.queues[1].last  # if it finishes at this very moment, it has finished
        done = state.fates[last].history & SERVING != 0 and has_come(state.customers[last].due, now)
        leave(state, last, now, FINISHED if done else DROPPED, log)
    chosen = next_queue(state, state.queues[own].port, coin)
    if chosen != NOBODY:
        _start(state, chosen, now, rounding)


@inlined
def _join(state: State, slot: int, own: int) -> None:
    """Wait at the end of a queue."""
    queue, customer = state.queues[own], state.customers[slot]
    customer.ahead, customer.behind = queue.last, NOBODY
    if queue.last != NOBODY:
        state.customers[queue.last].behind = slot
    if not queue.waiting:
        queue.first_waiting = slot
        if queue.quantum:
            join_round(state, own, 0.0)
    queue.last, queue.present, queue.waiting = slot, queue.present + 1, queue.waiting + 1
    charge(state, own, customer.size, 1.0)


@inlined
def _start(state: State, own: int, now: float, rounding: float) -> None:
    """The first who waits in a queue starts, or resumes, its service."""
    slot = state.queues[own].first_waiting
    customer, fate = state.customers[slot], state.fates[slot]
    _stop_waiting(state, slot, now)
    if not state.core[0].counts_in_service:
        charge(state, own, customer.size, -1.0)
    fate.history |= STARTED | SERVING
    state.busy[state.queues[own].port] += 1
    customer.due, customer.rounding = later(now, rounding, customer.work)
    set_timer(state.departures, state.customers, slot, customer.due)


@inlined
def _interrupt(state: State, slot: int, now: float) -> None:
    """Preemptive resume: back to the front of those who wait. Buffers count those in service here."""
    customer, fate = state.customers[slot], state.fates[slot]
    queue = state.queues[customer.queue]
    cancel_timer(state.departures, state.customers, slot)
    state.busy[queue.port] -= 1
    customer.work, customer.since = customer.due - now - customer.rounding, now
    fate.history, fate.interruptions = fate.history & ~SERVING | WAITED, fate.interruptions + 1
    queue.first_waiting, queue.waiting = slot, queue.waiting + 1


@inlined
def _stop_waiting(state: State, slot: int, now: float) -> None:
    """Close a spell of waiting."""
    customer, fate = state.customers[slot], state.fates[slot]
    queue = state.queues[customer.queue]
    fate.wait += max(now - customer.since, 0.0)
    if not fate.history & STARTED:
        fate.first_wait = fate.wait
    if customer.timer != NOBODY:
        cancel_timer(state.expiries, state.customers, slot)
    if queue.first_waiting == slot:
        queue.first_waiting = customer.behind
    queue.waiting -= 1


@inlined
def leave(state: State, slot: int, now: float, outcome: int, log: Records) -> None:
    """Take a customer out of its queue, from service or from waiting."""
    customer, own, serving = (
        state.customers[slot],
        state.customers[slot].queue,
        state.fates[slot].history & SERVING,
    )
    queue = state.queues[own]
    if serving:
        cancel_timer(state.departures, state.customers, slot)
        state.busy[queue.port] -= 1
    else:
        _stop_waiting(state, slot, now)
    if state.core[0].counts_in_service or not serving:
        charge(state, own, customer.size, -1.0)
    if customer.ahead != NOBODY:
        state.customers[customer.ahead].behind = customer.behind
    if customer.behind != NOBODY:
        state.customers[customer.behind].ahead = customer.ahead
    else:
        queue.last = customer.ahead
    queue.present -= 1
    _release(state, slot, now, outcome, log)


@inlined
def _release(state: State, slot: int, now: float, outcome: int, log: Records) -> None:
    """Log a customer's fate, and free its slot."""
    state.fates[slot].left, state.fates[slot].outcome = now, outcome
    log[state.customers[slot].number] = state.fates[slot]
    state.customers[slot].behind, state.core[0].free = state.core[0].free, slot
