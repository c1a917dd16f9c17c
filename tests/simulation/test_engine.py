import numpy as np
import pytest

import dimension
from dimension.simulation.engine import Engine
from dimension.simulation.run import Run
from dimension.simulation.state import FINISHED
from tests.models.test_contract import SAMPLES
from tests.support.engine import fates_of, workload
from tests.support.models import jump, matrix, scheduled

CONTINUOUS = [name for name in SAMPLES if not name.startswith("slotted")]


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_run_that_is_stopped_and_copied_goes_on_as_if_it_were_not(name):
    model = dimension.load_model(SAMPLES[name])
    load = Run(2000, 0, 0).workload(model.streams)
    whole = Engine.start(model.setup(), len(load.times)).run(load).fates
    engine = Engine.start(model.setup(), len(load.times))
    for until in np.linspace(0, load.times[-1], 23):
        original, engine = engine.run(load, until), engine.copy()
        original.run(load)  # which must leave the copy alone
    np.testing.assert_array_equal(engine.run(load).fates, whole)


def test_copies_can_have_different_futures():
    setup = dimension.load_model(scheduled((1,), (1,))).setup()
    calm, busy = (workload([0, 1, time], [0] * 3, [5] * 3) for time in (6, 2))
    engine = Engine.start(setup, 3).run(calm, 1.5)
    assert engine.copy().run(calm).fates["left"].tolist() == [5, 10, 15]
    assert engine.run(busy).fates["left"].tolist() == [5, 10, 2]


def customers_full_of_ties(random, count, span):
    times = np.sort(random.integers(0, span, count))
    return times, random.integers(0, 2, count), random.integers(1, 4, count), random.random(count)


def jumps_tick_by_tick(times, classes, work, coins, policy, sizes, total):
    left, needs, queues = np.array(times), work.copy(), ([], [])
    for now in range(times[-1] + work.sum() + 1):
        for queue in queues:
            if queue and needs[queue[0]] == 0:
                left[queue.pop(0)] = now
        for n in np.flatnonzero(times == now):
            i, j = map(len, queues)
            own = 0 if i < sizes[0] and coins[n] < policy[i, j] else classes[n]
            if i + j < total and len(queues[own]) < sizes[own]:
                queues[own].append(n)
        needs[(queues[0] or queues[1])[:1]] -= 1
    return left


def schedule_tick_by_tick(times, classes, work, coins, policy, sizes):
    left, queues, serving = np.array(times), ([], []), None
    for now in range(times[-1] + work.sum() + 1):
        if serving is not None and left[serving] == now:
            i, j = map(len, queues)
            queue = queues[0 if i and (not j or coins[serving] < policy[i, j]) else 1]
            serving = queue.pop(0) if queue else None
            if serving is not None:
                left[serving] = now + work[serving]
        for n in np.flatnonzero(times == now):
            if serving is None:
                serving, left[n] = n, now + work[n]
            elif len(queues[classes[n]]) < sizes[classes[n]]:
                queues[classes[n]].append(n)
    return left


@pytest.mark.parametrize("seed", range(12))
def test_every_customer_fares_as_in_a_naive_simulation_under_a_random_policy(seed):
    """The last seeds fill buffers that outgrow the first slots, and the first part of the policy."""
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 6, 2).tolist() if seed < 10 else [300, 280]
    customers = customers_full_of_ties(random, 200 if seed < 10 else 1200, 300)
    policy, total = random.random((sizes[0] + 1, sizes[1] + 1)), sum(sizes)
    fates = fates_of(scheduled(sizes) | {"policy": matrix(policy)}, *customers)
    np.testing.assert_array_equal(fates["left"], schedule_tick_by_tick(*customers, policy, sizes))
    if common := seed % 2:
        policy, sizes, total = random.random((sizes[0] + 1,) * 2), sizes[:1] * 2, sizes[0]
    fates = fates_of(jump(total if common else sizes, matrix(policy)), *customers)
    np.testing.assert_array_equal(fates["left"], jumps_tick_by_tick(*customers, policy, sizes, total))
    np.testing.assert_array_equal(fates["outcome"] == FINISHED, fates["left"] > customers[0])
