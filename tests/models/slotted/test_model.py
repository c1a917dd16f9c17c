import tomllib

import numpy as np
import pytest

import dimension
from dimension import InputError
from dimension.models.paths import assign
from dimension.models.registry import starter
from tests.support.reference import ROOT, close
from tests.support.slotted import independent, ishizaki, markov, on_off, slotted, throttled

ROWS = [[0.5, 0.5], [0.75, 0.25], [0.875, 0.125]]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (slotted((0, on_off(1))), "a.buffer: 0 is too small"),
        (slotted((3, {"rate": 0.5})), "a.arrivals: .* continuous time.*batch-markov"),
        (slotted((3, on_off(1, 1, 1))), "a.arrivals.stay_off"),
        (slotted((3, on_off(1, 1.5))), "a.arrivals.stay_on: 1.5"),
        (slotted((3, independent(0.5, 0.4))), r"a.arrivals.batches\[0\]: sums to 0.9"),
        (slotted((3, markov([[0.5, 0.5]], [[1]]))), "transitions: is 1 by 2"),
        (slotted((3, markov([[0, 1], [1, 0]], [[1]]))), "batches: has 1 rows"),
        (slotted((3, markov([[1, 0], [0, 1]], [[1], [1]]))), "transitions: never leads"),
        (slotted((3, on_off(1), {"batches": ROWS})), "a.feedback.batches: has 3 rows. Give 4"),
        (slotted((3, on_off(1), throttled(1, decay=1.1))), "a.feedback.decay: 1.1"),
        (slotted((3, on_off(1), 0.5)), "a.feedback: 0.5 is not a table"),
        (slotted((3, on_off(1)), service=0), "service.probability: 0"),
    ],
)
def test_bad_input_names_its_key(model, message):
    with pytest.raises(InputError, match=message):
        dimension.load_model(model)


def test_a_feedback_table_follows_its_buffer():
    model = dimension.load_model(slotted((2, on_off(1), {"batches": ROWS})))
    for size, rows in [(1, ROWS[:2]), (4, ROWS + ROWS[2:] * 2), ("unlimited", ROWS)]:
        assert assign(model, {"a.buffer": size}).classes[0].feedback.batches.tolist() == rows


@pytest.mark.parametrize("factor", [0, 0.3, 1, 1.7, 3.5])
def test_scaling_multiplies_each_rate(factor):
    chain = markov([[0.9, 0.1], [0.5, 0.5]], [[0.8, 0.2], [0, 0.5, 0.5]])
    model = dimension.load_model(slotted((2, on_off(3), throttled(2)), (2, chain, {"batches": ROWS})))
    assert model.with_traffic(factor).arrival_rates == close([factor * rate for rate in model.arrival_rates])
    assert model.with_traffic(factor, ["b"]).classes[0] == model.classes[0]


def test_scaling_stops_at_what_the_form_can_express():
    model = dimension.load_model(ishizaki(service=0.8))
    assert model.with_speed(1.25).service.probability == 1
    with pytest.raises(InputError, match=r"service\.probability"):
        model.with_speed(1.3)
    with pytest.raises(InputError, match=r"a\.feedback\.probability"):
        model.with_traffic(6)
    with pytest.raises(InputError, match=r"a\.arrivals"):
        dimension.load_model(slotted((2, on_off(1)))).with_traffic(40)


def test_floors_show_an_overload_and_hold_at_every_smaller_size():
    model = dimension.load_model(slotted((3, independent(0.6, 0, 0.4)), (4, independent(0.5, 0.3, 0.2))))
    floors = model.lower_bounds()
    assert {"loss": 1} in [floor.weights for floor in floors if floor.least == close(1 / 3)]
    for high, low in np.ndindex(3, 4):
        found = assign(model, {"a.buffer": high + 1, "b.buffer": low + 1}).solver.solve().metrics
        for weights, least in floors:
            assert sum(weight * found[name] for name, weight in weights.items()) >= least * (1 - 1e-12)


def test_simulated_percentiles_match_the_geometric_delay():
    # The delay of a queue with Bernoulli arrivals and geometric service is itself geometric.
    model = slotted(("unlimited", independent(0.7, 0.3)), service=0.5)
    found = dimension.evaluate(model, "simulation", 400_000).metrics
    for key, share in {"p50": 0.5, "p95": 0.95, "p99": 0.99}.items():
        assert found[f"a.delay_{key}"] == pytest.approx(np.ceil(np.log(1 - share) / np.log(5 / 7)), abs=0.5)


@pytest.mark.parametrize("probability", [0.001, 0.9])
def test_the_simulator_takes_many_sources(probability):
    model = slotted((3, on_off(0), throttled(900, probability, 0.9)))
    simulated, exact = (
        dimension.evaluate(model, method, 400_000).metrics for method in ("simulation", "exact")
    )
    assert 1 - simulated["a.loss"] == close(1 - exact["a.loss"], 0.01)


def test_observations_follow_the_recursion():
    model = dimension.load_model(ishizaki(3, 4))
    seen = model.observations("b", 40_000, 1)
    before = seen.shift(fill_value=0)
    kept = (before.queue - (before.higher == 0)).clip(lower=0)
    assert seen.queue.equals((kept + seen.uncontrolled + seen.controlled).clip(upper=4))
    assert seen.higher.equals(model.observations("a", 40_000, 1).queue)


def test_the_examples_load():
    example = dimension.evaluate(ROOT / "models" / "slotted.toml").metrics
    assert example["data.loss"] == dimension.evaluate(ishizaki()).metrics["b.loss"]
    assert dimension.evaluate(tomllib.loads(starter("slotted"))["model"]).method == "exact"
