"""The renovation queue, customer by customer."""

from __future__ import annotations

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.compiled import kernel
from dimension.models.base import Model
from dimension.simulation.clock import has_come, later
from dimension.simulation.customers import Customers
from dimension.simulation.run import Run, Tally


def replicate(model: Model, servers: int, drop: float, run: Run) -> Tally:
    load = run.workload(model)
    first_size, second_size = (
        len(load.times) if size == "unlimited" else size for size in model.buffers.values()
    )
    left, finished, dropped = _serve(
        load.times, load.classes, load.work, load.coins, first_size, second_size, servers == 1, drop
    )
    customers = Customers(model.names, load, left, finished, run)
    drops = customers.total(dropped)
    customers.record("dropped", drops, customers.arrived)
    customers.record("blocked", customers.arrived - customers.finished - drops, customers.arrived)
    customers.backlog_exits(model)
    return customers.tally


@kernel
def _serve(
    times: Floats,
    classes: Integers,
    work: Floats,
    coins: Floats,
    first_size: int,
    second_size: int,
    shared: bool,
    drop: float,
) -> tuple[Floats, Flags, Flags]:
    count = len(times)
    left, finished, dropped = times.copy(), np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    # Each buffer is the slice from its head to its tail of everyone who ever joined it.
    high, low = np.empty(count, np.int32), np.empty(count, np.int32)
    high_head = high_tail = low_head = low_tail = 0
    high_clears = high_rounding = 0.0  # when the first buffer will be empty: it is never interrupted
    low_due = low_rounding = 0.0  # when the second buffer's head will finish, if nobody else arrives
    for n in range(count + 1):
        now = times[n] if n < count else np.inf
        while True:
            high_due = left[high[high_head]] if high_head < high_tail else np.inf
            # One who finishes at the very moment of a drop has finished.
            if low_head < low_tail and has_come(low_due, min(now, high_due)):
                left[low[low_head]], finished[low[low_head]] = low_due, True
                low_head += 1
                if low_head < low_tail:
                    low_due, low_rounding = later(low_due, low_rounding, work[low[low_head]])
            elif high_head < high_tail and has_come(high_due, now):
                while coins[high[high_head]] < drop and low_head < low_tail:
                    left[low[low_head]], dropped[low[low_head]] = high_due, True
                    low_head += 1
                high_head += 1
            else:
                break
        if n == count:
            break
        if high_head == high_tail:
            high_clears, high_rounding = now, 0.0
        if classes[n] == 0 and high_tail - high_head < first_size:
            high_clears, high_rounding = later(high_clears, high_rounding, work[n])
            left[n], finished[n], high[high_tail] = high_clears, True, n
            high_tail += 1
            if shared:
                low_due, low_rounding = later(low_due, low_rounding, work[n])
        elif classes[n] == 1 and low_tail - low_head < second_size:
            if low_head == low_tail:
                start, rounding = (high_clears, high_rounding) if shared else (now, 0.0)
                low_due, low_rounding = later(start, rounding, work[n])
            low[low_tail] = n
            low_tail += 1
    return left, finished, dropped
