import math

import mpmath
import numpy as np
import pytest

from dimension.errors import InputError
from dimension.models.evaluation import evaluate
from dimension.models.loader import load_model
from tests.models.preemptive import oracle
from tests.models.preemptive.samples import preemptive
from tests.support.reference import close


def metrics(*arguments):
    return evaluate(load_model(preemptive(*arguments))).metrics


@pytest.mark.parametrize("seed", range(48))
def test_agrees_with_a_generic_solver(seed):
    random = np.random.default_rng(seed)
    rates = tuple(10 ** random.uniform(*[(-1, 0.5), (-14, 0), (0, 6)][seed % 3], size=random.integers(1, 4)))
    case = rates, int(random.integers(1, 4)), int(random.integers(0, 4))
    expected, found = oracle.metrics(*case), metrics(*case)
    assert {name: found[name] for name in expected} == close(expected, 1e-12)


def present(load, servers, buffer):
    weights = [mpmath.mpf(1)]
    for count in range(1, servers + buffer + 1):
        weights.append(weights[-1] * load / min(count, servers))
    total = mpmath.fsum(weights)
    return [weight / total for weight in weights]


@pytest.mark.parametrize(
    ("rates", "servers", "buffer"),
    [
        ((50, 50e-12), 100, 50),
        ((5, 5), 10, 2000),
        ((10 + 1e-8, 1e-11), 10, 2000),
        ((1.1, 3), 1, 3000),
        ((0.3, 0.01), 1, 500),
        ((1500, 700), 2000, 1000),
    ],
)
def test_agrees_with_differences_of_birth_death_chains_in_high_precision(rates, servers, buffer):
    def totals(load):
        shares = present(load, servers, buffer)
        return np.array(
            [
                load * shares[-1],
                mpmath.fsum(min(count, servers) * share for count, share in enumerate(shares)),
                mpmath.fsum(count * share for count, share in enumerate(shares)),
                -rates[0] * mpmath.fsum(shares[:servers]),
            ]
        )

    with mpmath.workdps(200):
        lost, *rest = totals(mpmath.fsum(rates)) - totals(mpmath.mpf(rates[0]))
    found = metrics(rates, servers, buffer)
    names = ["c2.loss", "c2.throughput", "c2.occupancy", "interruption_rate"]
    assert [found[name] for name in names] == close([float(value) for value in (lost / rates[1], *rest)])


def test_conditional_times_outlive_the_shares_that_they_describe():
    starved = metrics((2, 1), 1, 3000)
    assert starved["c2.throughput"] == 0
    # The few who finish come from a chain that drifts the other way, and need 1 / (2 - 1) a place.
    assert starved["c2.delay"] == close(3001 - 2, 1e-3)
    quiet = metrics((0.1, 0.1), 1, 3000)
    assert quiet["c2.displaced"] == 0
    assert quiet["c2.displaced_time"] == close(metrics((0.1, 0.1), 1, 300)["c2.displaced_time"])


@pytest.mark.parametrize(
    ("rates", "servers"), [((0.5, 0.3), 1), ((3, 1e-12, 1.995), 5), ((400, 0, 580), 1000)]
)
def test_an_unlimited_room_is_the_limit_of_a_long_one(rates, servers):
    unlimited, long = (metrics(rates, servers, buffer) for buffer in ("unlimited", 45_000))
    for name, value in long.items():
        if not any(word in name for word in ("loss", "blocked", "displaced", "total_buffer")):
            assert unlimited[name] == pytest.approx(value, rel=1e-9, abs=0, nan_ok=True), name


@pytest.mark.parametrize("load", [0.999, 1 - 1e-9, 1 - 1e-13])
def test_an_unlimited_room_close_to_saturation(load):
    rates = (0.9, 3 * load - 0.9)
    first = mpmath.mpf(rates[0])
    with mpmath.workdps(40):
        spare = 3 - first - rates[1]
    found = metrics(rates, 1, "unlimited", 3.0)
    assert found["c2.delay"] == close(float(3 / (3 - first) / spare))
    assert found["idle"] == close(float(spare / 3))


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (((143,), 144, 0), {"loss": 0.0596225331638}),
        (((1,), 1, 9), {"loss": 1 / 11, "c1.occupancy": 5}),
        (((1 + 1e-9,), 1, 9), {"c1.occupancy": 5.00000001}),
        (((2,), 1, 1999), {"loss": 0.5, "c1.occupancy": 1999}),
        (((0.1,), 1, 49), {"loss": 9e-51}),
        (((0.8,), 1, 0), {"loss": 4 / 9, "c1.total_wait": 0}),
    ],
)
def test_edge_cases(case, expected):
    found = metrics(*case)
    assert {name: found[name] for name in expected} == close(expected, 1e-11)


def test_published_values():
    """From the tests of Octave's queueing package, and of pyworkforce."""
    found = metrics((40,), 3, 4, 30.0)
    assert [found["idle"], found["c1.delay"]] == pytest.approx([0.255037, 0.036517], abs=5e-7)
    assert metrics((50,), 4, 2, 10.0)["loss"] == pytest.approx(0.293543, abs=5e-7)
    assert metrics((10,), 17)["loss"] <= 0.02 < metrics((10,), 16)["loss"]


@pytest.mark.parametrize("buffer", [0, 3, "unlimited"])
def test_a_class_with_rate_0_is_as_if_absent(buffer):
    found, expected = metrics((0, 0.7, 0, 0.9), 2, buffer), metrics((0.7, 0.9), 2, buffer)
    for name, value in expected.items():
        moved = name.replace("c2.", "c4.").replace("c1.", "c2.")
        assert found[moved] == pytest.approx(value, rel=1e-12, abs=0, nan_ok=True), name
    assert found["c1.throughput"] == found["c3.occupancy"] == 0
    assert metrics((0,), 2, buffer)["idle"] == 1


@pytest.mark.parametrize(
    ("rates", "speed"), [((1, 1, 0, 1), 1.0), ((1, 7, 0, 1), 1.0), ((49, 49, 0, 1), 49.0)]
)
def test_an_unstable_class_leaves_the_higher_ones_alone(rates, speed):
    model = load_model(preemptive(rates, 2, "unlimited", speed))
    outcome, alone = evaluate(model), metrics(rates[:1], 2, "unlimited", speed)
    found = outcome.stored_metrics()
    assert model.unstable_classes() == ["c2", "c4"]
    assert "unstable" in str(outcome.warnings[0])
    assert [found[name] for name in ("c1.delay", "c1.delay_p99")] == [
        alone["c1.delay"],
        alone["c1.delay_p99"],
    ]
    assert found["c2.delay"] is found["c4.first_wait"] is found["loss"] is None
    assert [found["c2.throughput"], found["c4.throughput"], found["idle"]] == close([speed, 0, 0])
    assert found["interruption_rate"] == close(speed * 2 / 3)


@pytest.mark.parametrize(("key", "value"), [("servers", 0), ("service", {"mean": 0}), ("buffer", -1)])
def test_an_impossible_queue_is_refused(key, value):
    with pytest.raises(InputError, match=key):
        load_model(preemptive((1,)) | {key: value})


def test_wanted_metrics_do_not_depend_on_the_others():
    model = load_model(preemptive((0.8, 1.0, 0.9), 3, 4))
    for name, value in model.solver.solve().metrics.items():
        found = model.solver.solve({name}).metrics
        assert found[name] == value or math.isnan(value)
        assert [key for key in found if "delay_p" in key] == ([name] if "delay_p" in name else [])


def test_a_loss_bound_allows_for_a_class_that_does_better_in_a_smaller_room():
    losses = [metrics((1.5, 1), 1, buffer)["c2.loss"] for buffer in range(12)]
    bounds = {
        tuple(bound.weights): bound.least for bound in load_model(preemptive((1.5, 1), 1, 11)).lower_bounds()
    }
    assert bounds["c2.loss",] == close(min(losses))
    assert min(losses) < losses[-1]
    assert bounds["loss",] >= 0.6
