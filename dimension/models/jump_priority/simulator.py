"""The jump-priority queue, customer by customer."""

from __future__ import annotations

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.compiled import kernel
from dimension.models.controlled import ControlledModel
from dimension.simulation.clock import has_come, later
from dimension.simulation.customers import Customers
from dimension.simulation.run import Run, Tally


def replicate(model: ControlledModel, run: Run) -> Tally:
    load = run.workload(model)
    rows, columns = model.policy_shape
    sizes = (rows - 1, columns - 1, int(model.total_buffer))
    left, finished, jumped = model.run_policy(
        lambda policy: _serve(load.times, load.classes, load.work, load.coins, policy, *sizes)
    )
    customers = Customers(model.names, load, left, finished, run)
    first, second = model.names
    tally, jumps = customers.tally, customers.total(jumped)[1]
    tally[f"{second}.jumped"] = (jumps, customers.arrived[1])
    if any(run.wants(f"{name}.{key}") for name in model.names for key in ("buffer_occupancy", "ctd")):
        stays = left - load.times
        in_first = tally[f"{first}.occupancy"][0] + customers.total(stays * jumped)[1]
        in_buffer = np.array([in_first, customers.total(stays * ~jumped)[1]])
        customers.record("buffer_occupancy", in_buffer, customers.span)
        customers.record(
            "ctd", in_buffer, np.array([customers.finished[0] + jumps, customers.finished.sum()])
        )
    return tally


@kernel
def _serve(
    times: Floats,
    classes: Integers,
    work: Floats,
    coins: Floats,
    policy: Floats,
    first_size: int,
    second_size: int,
    total_size: int,
) -> tuple[tuple[Floats, Flags, Flags], int, int]:
    count = len(times)
    left, finished, jumped = np.empty(count), np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    # Each buffer is the slice from its head to its tail of everyone who ever joined it.
    high, low = np.empty(count, np.int32), np.empty(count, np.int32)
    high_head = high_tail = low_head = low_tail = deepest_i = deepest_j = 0
    high_clears = high_rounding = 0.0  # when the first buffer will be empty: it is never interrupted
    low_due = low_rounding = 0.0  # when the second buffer's head will finish, if nobody else arrives
    for n in range(count + 1):
        now = times[n] if n < count else np.inf
        while high_head < high_tail and has_come(left[high[high_head]], now):
            high_head += 1
        while low_head < low_tail and has_come(low_due, now):
            left[low[low_head]] = low_due
            low_head += 1
            if low_head < low_tail:
                low_due, low_rounding = later(low_due, low_rounding, work[low[low_head]])
        if n == count:
            break

        i, j = high_tail - high_head, low_tail - low_head
        left[n] = now
        if i == 0:
            high_clears, high_rounding = now, 0.0
        if i + j >= total_size:
            continue
        if classes[n] == 1 and i < first_size:
            deepest_i, deepest_j = max(deepest_i, i), max(deepest_j, j)
            jumped[n] = coins[n] < policy[min(i, policy.shape[0] - 1), min(j, policy.shape[1] - 1)]
        if classes[n] == 0 or jumped[n]:
            if i < first_size:
                high_clears, high_rounding = later(high_clears, high_rounding, work[n])
                low_due, low_rounding = later(low_due, low_rounding, work[n])
                left[n], finished[n], high[high_tail] = high_clears, True, n
                high_tail += 1
        elif j < second_size:
            if j == 0:
                low_due, low_rounding = later(high_clears, high_rounding, work[n])
            finished[n], low[low_tail] = True, n
            low_tail += 1
    return (left, finished, jumped), deepest_i, deepest_j
