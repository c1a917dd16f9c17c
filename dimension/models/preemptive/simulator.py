"""The preemptive queue, customer by customer."""

from __future__ import annotations

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.compiled import kernel
from dimension.models.base import Model
from dimension.simulation.clock import has_come, later
from dimension.simulation.customers import Customers
from dimension.simulation.run import Run, Tally

# What has happened to a customer, as bits.
_BLOCKED, _DISPLACED, _QUEUED, _STARTED, _INTERRUPTED, _WAITED, _PREEMPTS, _SERVING = (
    1 << k for k in range(8)
)


def replicate(model: Model, servers: int, room: int | None, run: Run) -> Tally:
    load = run.workload(model)
    room = len(load.times) if room is None else room
    left, finished, history, first_wait, total_wait, interruptions = _serve(
        load.times, load.classes, load.work, len(model.names), servers, room
    )
    customers = Customers(model.names, load, left, finished, run)
    arrived, total = customers.arrived, customers.total

    def wanted(*keys: str) -> bool:
        return any(run.wants(f"{name}.{key}") for name in model.names for key in keys)

    for key, bits, expected in (
        ("blocked", _BLOCKED, _BLOCKED),
        ("displaced", _DISPLACED, _DISPLACED),
        ("displaced_unserved", _DISPLACED | _STARTED, _DISPLACED),
        ("queued_on_arrival", _QUEUED, _QUEUED),
        ("waits", _WAITED, _WAITED),
        ("interrupted", _INTERRUPTED, _INTERRUPTED),
    ):
        if wanted(key):
            customers.record(key, total(history & bits == expected), arrived)
    for key, values in (
        ("first_wait", first_wait),
        ("total_wait", total_wait),
        ("interruptions", interruptions),
    ):
        if wanted(key):
            customers.record(key, total(values), arrived)
    if wanted("displaced_time"):
        displaced = history & _DISPLACED > 0
        customers.record("displaced_time", total((left - load.times) * displaced), total(displaced))
    if wanted("busy_servers", "buffer_occupancy"):
        customers.record("buffer_occupancy", total(total_wait), customers.span)
        customers.record("busy_servers", total(np.maximum(left - load.times - total_wait, 0)), customers.span)
    # Counted where they are caused, since an unstable class suffers them long after it arrived.
    customers.tally["interruption_rate"] = (total(history & _PREEMPTS > 0).sum(), customers.span)
    for name, exits in customers.backlog_exits(model).items():
        customers.tally[f"{name}.busy_servers"] = (load.work[exits].sum(), customers.span)
    return customers.tally


@kernel
def _serve(
    times: Floats, classes: Integers, work: Floats, class_count: int, servers: int, room: int
) -> tuple[Floats, Flags, Integers, Floats, Floats, Integers]:
    count = len(times)
    left = np.empty(count)  # while in service, when it is due; while waiting, since when
    needs = work.copy()  # the work left; while in service, only the rounding of `left`
    first_wait, total_wait = np.zeros(count), np.zeros(count)
    finished, history = np.zeros(count, np.bool_), np.zeros(count, np.int16)
    interruptions = np.zeros(count, np.int32)
    # Each class has a part of these two arrays: those who wait, from its head to its tail, and a stack of
    # those who have started, the latest on top. One who has finished stays there until it is uncovered.
    waiting, started = np.empty(count, np.int32), np.empty(count, np.int32)
    head, serving = np.zeros(class_count + 1, np.int64), np.zeros(class_count, np.int64)
    for own in classes:
        head[own + 1] += 1
    for own in range(class_count):
        head[own + 1] += head[own]
    tail, top = head.copy(), head.copy()
    # A heap of the ends of services. Those that were interrupted are passed over when they come up.
    dues, owners = np.empty(2 * count + 1), np.empty(2 * count + 1, np.int32)
    pending = busy = queued = 0
    worst_served, best_waiting, worst_waiting = 0, class_count, 0  # bounds, tightened when needed

    n = 0
    while n < count or pending:
        if pending and (n == count or has_come(dues[0], times[n])):
            now, done = dues[0], owners[0]
            pending -= 1
            _sift_down(dues, owners, pending)
            if not history[done] & _SERVING or left[done] != now:
                continue
            history[done] ^= _SERVING
            finished[done], rounding = True, needs[done]
            serving[classes[done]] -= 1
            busy -= 1
            while queued and head[best_waiting] == tail[best_waiting]:
                best_waiting += 1
            own = best_waiting
        else:
            now, rounding, own = times[n], 0.0, classes[n]
            left[n], waiting[tail[own]] = now, n
            tail[own] += 1
            queued += 1
            while busy == servers and not serving[worst_served]:
                worst_served -= 1
            if busy == servers and worst_served <= own:
                history[n] = _QUEUED | _WAITED
                best_waiting, worst_waiting = min(best_waiting, own), max(worst_waiting, own)
            elif busy == servers:
                history[n] = _PREEMPTS
                top[worst_served] -= 1
                while finished[started[top[worst_served]]]:
                    top[worst_served] -= 1
                victim = started[top[worst_served]]
                history[victim] = history[victim] ^ _SERVING | _INTERRUPTED | (_WAITED if room else 0)
                interruptions[victim] += 1
                needs[victim], left[victim] = left[victim] - now - needs[victim], now
                head[worst_served] -= 1
                waiting[head[worst_served]] = victim
                best_waiting, worst_waiting = (
                    min(best_waiting, worst_served),
                    max(worst_waiting, worst_served),
                )
                serving[worst_served] -= 1
                busy -= 1
                queued += 1
            if queued - (servers - busy) > room:
                while head[worst_waiting] == tail[worst_waiting]:
                    worst_waiting -= 1
                tail[worst_waiting] -= 1
                queued -= 1
                lost = waiting[tail[worst_waiting]]
                history[lost] = _BLOCKED if lost == n else history[lost] | _DISPLACED
                total_wait[lost] += now - left[lost]
                if not history[lost] & _STARTED:
                    first_wait[lost] = total_wait[lost]
                left[lost] = now
            n += 1

        if queued and busy < servers:
            chosen = waiting[head[own]]
            head[own] += 1
            started[top[own]] = chosen
            top[own] += 1
            serving[own] += 1
            worst_served = max(worst_served, own)
            busy += 1
            queued -= 1
            total_wait[chosen] += now - left[chosen]
            if not history[chosen] & _STARTED:
                first_wait[chosen] = total_wait[chosen]
            history[chosen] |= _STARTED | _SERVING
            left[chosen], needs[chosen] = later(now, rounding, needs[chosen])
            _sift_up(dues, owners, pending, left[chosen], chosen)
            pending += 1
    return left, finished, history, first_wait, total_wait, interruptions


@kernel
def _sift_up(dues: Floats, owners: Integers, hole: int, due: float, owner: int) -> None:
    while hole and dues[(hole - 1) // 2] > due:
        parent = (hole - 1) // 2
        dues[hole], owners[hole], hole = dues[parent], owners[parent], parent
    dues[hole], owners[hole] = due, owner


@kernel
def _sift_down(dues: Floats, owners: Integers, last: int) -> None:
    """Replace the earliest entry with the last. Going to the bottom first saves unpredictable branches."""
    hole, child = 0, 1
    while child < last:
        child += dues[child + 1] < dues[child]
        dues[hole], owners[hole] = dues[child], owners[child]
        hole, child = child, 2 * child + 1
    _sift_up(dues, owners, hole, dues[last], owners[last])
