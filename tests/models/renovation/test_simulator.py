import numpy as np
import pytest

from dimension.models.evaluation import evaluate
from dimension.models.loader import load_model
from dimension.simulation.state import DROPPED, FINISHED
from tests.models.renovation.samples import UNLIMITED, renovation
from tests.support.engine import fates_of
from tests.support.reference import close


def tick_by_tick(times, classes, work, coins, sizes, shared, drop):
    """Whole-number times, and a list for each buffer."""
    left, (finished, dropped), needs = times.copy(), np.zeros((2, len(times))), work.copy()
    high, low = buffers = [], []
    for now in range(int(times[-1] + work.sum()) + 1):
        for buffer in low, high:
            if buffer and needs[buffer[0]] == 0:
                done = buffer.pop(0)
                left[done], finished[done] = now, True
                if buffer is high and coins[done] < drop:
                    left[low], dropped[low] = now, True
                    low.clear()
        for arriving in np.flatnonzero(times == now):
            if len(buffers[classes[arriving]]) < sizes[classes[arriving]]:
                buffers[classes[arriving]].append(arriving)
        needs[high[:1] + ([] if shared and high else low[:1])] -= 1
    return left, finished, dropped


@pytest.mark.parametrize("seed", range(16))
def test_every_customer_fares_as_in_a_naive_simulation_full_of_ties(seed):
    random = np.random.default_rng(seed)
    times, classes = np.sort(random.integers(0, 300, 200)).astype(float), random.integers(0, 2, 200, np.int8)
    customers = times, classes, random.integers(1, 4, 200).astype(float), random.random(200)
    sizes, rules = tuple(map(int, random.integers(1, 6, 2))), (seed % 2 == 0, random.random())
    fates = fates_of(renovation(sizes, rules[1], 1 if rules[0] else 2), *customers)
    found = fates["left"], fates["outcome"] == FINISHED, fates["outcome"] == DROPPED
    np.testing.assert_array_equal(found, tick_by_tick(*customers, sizes, *rules))


@pytest.mark.parametrize(("drop", "certain"), [(0, True), (0.5, False), (1, True)])
def test_a_replay_is_random_only_through_its_drops(tmp_path, drop, certain):
    (trace := tmp_path / "times.txt").write_text("\n".join(map(str, range(50))))
    speeds = [{"kind": "deterministic", "mean": mean} for mean in (0.5, 0.75)]
    model = load_model(renovation((2, 2), drop, 2, [{"trace": str(trace)}] * 2, speeds))
    outcome = evaluate(model)
    low, high = outcome.intervals["data.dropped"]
    assert model.deterministic == (low == high) == certain
    assert outcome.metrics["data.dropped"] == close(drop, 0.05)


def test_an_unstable_class_gets_only_what_is_left():
    model = load_model(renovation((3, UNLIMITED), 0, 1, (1, 5)))
    exact, simulated = (evaluate(model, method, 400_000).metrics for method in ("exact", "simulation"))
    assert simulated["data.throughput"] == close(exact["data.throughput"], 0.02)
