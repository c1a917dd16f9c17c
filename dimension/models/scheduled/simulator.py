"""The scheduled queue, customer by customer."""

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
    left, finished, waits = model.run_policy(
        lambda policy: _serve(load.times, load.classes, load.work, load.coins, policy, rows - 1, columns - 1)
    )
    customers = Customers(model.names, load, left, finished, run)
    waited = customers.total(waits)
    customers.record("wait", waited, customers.finished)
    customers.record("buffer_occupancy", waited, customers.span)
    return customers.tally


@kernel
def _serve(
    times: Floats,
    classes: Integers,
    work: Floats,
    coins: Floats,
    policy: Floats,
    first_size: int,
    second_size: int,
) -> tuple[tuple[Floats, Flags, Floats], int, int]:
    count = len(times)
    left, finished, waits = np.empty(count), np.zeros(count, np.bool_), np.zeros(count)
    # Each buffer is the slice from its head to its tail of everyone who ever joined it.
    first, second = np.empty(count, np.int32), np.empty(count, np.int32)
    first_head = first_tail = second_head = second_tail = deepest_i = deepest_j = 0
    serving, ends, rounding = -1, 0.0, 0.0
    for n in range(count + 1):
        now = times[n] if n < count else np.inf
        while serving >= 0 and has_come(ends, now):
            i, j = first_tail - first_head, second_tail - second_head
            if i + j == 0:
                serving = -1
                break
            takes_first = j == 0
            if i > 0 and j > 0:
                deepest_i, deepest_j = max(deepest_i, i), max(deepest_j, j)
                takes_first = (
                    coins[serving] < policy[min(i, policy.shape[0] - 1), min(j, policy.shape[1] - 1)]
                )
            if takes_first:
                serving = first[first_head]
                first_head += 1
            else:
                serving = second[second_head]
                second_head += 1
            waits[serving] = max(ends - times[serving], 0.0)
            ends, rounding = later(ends, rounding, work[serving])
            left[serving] = ends
        if n == count:
            break

        left[n] = now
        if serving < 0:
            ends, rounding = later(now, 0.0, work[n])
            serving, left[n], finished[n] = n, ends, True
        elif classes[n] == 0:
            if first_tail - first_head < first_size:
                first[first_tail], finished[n] = n, True
                first_tail += 1
        elif second_tail - second_head < second_size:
            second[second_tail], finished[n] = n, True
            second_tail += 1
    return (left, finished, waits), deepest_i, deepest_j
