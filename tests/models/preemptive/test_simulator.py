import numpy as np
import pytest

from dimension.models.evaluation import evaluate
from dimension.models.loader import load_model
from dimension.simulation.state import FINISHED
from tests.models.preemptive.samples import preemptive
from tests.support.engine import fates_of
from tests.support.reference import close


def tick_by_tick(times, classes, work, servers, room):
    """Whole-number times, and a list that is sorted afresh for every arrival."""
    count = len(times)
    left, finished, waited, interruptions, needs = *np.zeros((4, count)), work.copy()
    present = []
    for now in range(int(times[-1] + work.sum()) + 1):
        for done in [each for each in present if needs[each] == 0]:
            present.remove(done)
            left[done], finished[done] = now, True
        for arriving in np.flatnonzero(times == now):
            served = present[:servers]
            present = sorted([*present, arriving], key=lambda each: (classes[each], each))
            interruptions[list(set(served) - set(present[:servers]))] += 1
            if len(present) > servers + room:
                left[present.pop()] = now
        needs[present[:servers]] -= 1
        waited[present[servers:]] += 1
    return left, finished, waited, interruptions


@pytest.mark.parametrize("seed", range(20))
def test_every_customer_fares_as_in_a_naive_simulation_full_of_ties(seed):
    random = np.random.default_rng(seed)
    servers, room = int(random.integers(1, 7)), int(random.integers(0, 5))
    times, classes = np.sort(random.integers(0, 150, 200)).astype(float), random.integers(0, 4, 200, np.int8)
    work = random.integers(1, 2 * servers + 1, 200).astype(float)
    fates = fates_of(preemptive([1] * 4, servers, room), times, classes, work)
    left, finished, waited, interruptions = (
        fates["left"],
        fates["outcome"] == FINISHED,
        fates["wait"],
        fates["interruptions"],
    )
    np.testing.assert_array_equal(
        (left, finished, waited, interruptions), tick_by_tick(times, classes, work, servers, room)
    )


def test_general_service_resumes_as_the_textbook_says():
    model = load_model(preemptive((0.3, 0.4), 1, "unlimited", {"kind": "deterministic", "mean": 1}))
    outcome = evaluate(model, customers=600_000)
    assert outcome.method == "simulation"
    assert outcome.metrics["c1.delay"] == close(1 + 0.3 / (2 * 0.7), 0.01)
    assert outcome.metrics["c2.delay"] == close(1 / 0.7 + 0.7 / (2 * 0.7 * 0.3), 0.02)


def test_many_servers_and_classes():
    model = load_model(preemptive([21] * 10, 200, 10))
    exact, simulated = (evaluate(model, method, 400_000).metrics for method in ("exact", "simulation"))
    for name in "c10.loss", "c10.delay", "c10.delay_p95", "c9.busy_servers", "interruption_rate":
        assert simulated[name] == close(exact[name], 0.05)


def test_an_unstable_class_gets_only_what_is_left():
    model = load_model(preemptive((1, 3), 2, "unlimited"))
    exact, simulated = (evaluate(model, method, 400_000).metrics for method in ("exact", "simulation"))
    for name in "c2.throughput", "c2.busy_servers", "c1.delay", "interruption_rate":
        assert simulated[name] == close(exact[name], 0.03)
