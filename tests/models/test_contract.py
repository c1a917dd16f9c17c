"""What every registered kind must satisfy. Each kind's samples are in its own tests folder."""

import json
import math
from functools import cache
from importlib import import_module

import numpy as np
import pytest

import dimension
from dimension.models.controlled import ControlledModel
from dimension.models.paths import assign
from dimension.models.registry import KINDS
from tests.support.decisions import check_decision_process
from tests.support.reference import close

SAMPLES = {
    f"{kind} {index}": sample
    for kind in KINDS
    for index, sample in enumerate(import_module(f"tests.models.{kind.replace('-', '_')}.samples").SAMPLES)
}


@pytest.fixture(params=SAMPLES)
def model(request):
    return dimension.load_model(SAMPLES[request.param])


@cache
def exact(model):
    result = dimension.evaluate(model)
    assert result.method == "exact"
    return {name: value for name, value in result.metrics.items() if value is not None}


def test_the_simulator_agrees_with_the_exact_solver(model):
    simulated = dimension.evaluate(model, "simulation", customers=400_000)
    assert simulated.metrics.keys() == model.catalogue.keys()
    for name, value in exact(model).items():
        if name != "total_buffer":
            low, high = simulated.intervals[name]
            margin = (high - low) * 0.7 + 1e-12  # hundreds of intervals are checked, so each is widened
            assert low - margin <= value <= high + margin, name
    for name in model.names:
        low, high = simulated.intervals[f"{name}.throughput"]
        assert high - low < 0.2 * low
        assert 0 < simulated.metrics[f"{name}.delay_p50"] <= simulated.metrics[f"{name}.delay_p999"]


def test_a_seed_decides_a_simulation(model):
    first, again, other = (
        dimension.evaluate(model, "simulation", 5000, seed).to_dict() for seed in (1, 1, 2)
    )
    assert first == again != other


def test_metrics_are_in_range(model):
    for name, value in exact(model).items():
        assert 0 <= value <= (1 if model.catalogue[name].quantity == "probability" else math.inf), name


def test_flow_is_conserved(model):
    metrics = exact(model)
    offered = [metrics[f"{name}.throughput"] / (1 - metrics[f"{name}.loss"]) for name in model.names]
    for each, rate, found in zip(model.classes, model.arrival_rates, offered, strict=True):
        assert found <= rate * (1 + 1e-9) if getattr(each, "feedback", None) else found == close(rate)
    lost = sum(rate * metrics[f"{name}.loss"] for name, rate in zip(model.names, offered, strict=True))
    assert metrics["loss"] == close(lost / sum(offered))


def test_littles_law(model):
    metrics = exact(model)
    for name, rate in zip(model.names, model.arrival_rates, strict=True):
        finishing = metrics[f"{name}.throughput"] * metrics[f"{name}.delay"]
        displaced = rate * metrics.get(f"{name}.displaced", 0) * metrics.get(f"{name}.displaced_time", 0)
        lost_later = sum(metrics.get(f"{name}.{key}", 0) for key in ("dropped", "abandoned", "displaced"))
        if lost_later and not displaced:  # no metric gives their time
            assert metrics[f"{name}.occupancy"] > finishing
        else:
            assert metrics[f"{name}.occupancy"] == close(finishing + displaced)


def test_the_time_unit_does_not_matter(model):
    if model.slotted_time:
        pytest.skip("a slot is the only unit")
    shorter = {
        f"{each.name}.{key}": value.faster(1e6) if key == "patience" else value / 1e6
        for each in model.classes
        for key, value in each
        if key in ("patience", "timeout", "target_wait") and value is not None
    }
    scaled = exact(assign(model, shorter).with_traffic(1e6).with_speed(1e6))
    factors = {"time": 1e-6, "rate": 1e6}
    assert scaled == close(
        {n: v * factors.get(model.catalogue[n].quantity, 1) for n, v in exact(model).items()}
    )


def test_a_model_survives_a_file(model, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(model.to_dict(tmp_path)))
    assert dimension.load_model(path) == model
    assert dimension.evaluate(path).metrics == dimension.evaluate(model).metrics


def test_distributions_sum_to_one(model):
    for distribution in model.solver.distributions().values():
        assert distribution.min() >= 0
        assert distribution.sum() == close(1)


def test_larger_buffers_are_expected_to_take_longer(model):
    larger = assign(model, {path: 10 * size + 10 for path, size in model.finite_buffers.items()})
    assert 0 < model.solver.cost().seconds <= larger.solver.cost().seconds < 1e3
    assert (larger.solver.cost().seconds > model.solver.cost().seconds) == bool(model.finite_buffers)


def test_floors_hold_for_smaller_buffers_and_other_policies(model):
    random = np.random.default_rng(0)
    for _ in range(8):
        sizes = {
            path: int(random.integers(1, size + 1))
            for path, size in model.buffers.items()
            if size not in (0, "unlimited")
        }
        smaller = assign(model, sizes)
        if isinstance(model, ControlledModel):
            smaller = assign(
                smaller, {"policy": {"kind": "matrix", "values": random.random(smaller.policy_shape).round()}}
            )
        floors = list(model.lower_bounds())
        metrics = smaller.solver.solve({name for floor in floors for name in floor.weights}).metrics
        for floor in floors:
            assert sum(weight * metrics[name] for name, weight in floor.weights.items()) >= floor.least * (
                1 - 1e-10
            )


def test_a_decision_process_predicts_the_change_of_policy(model):
    if not isinstance(model, ControlledModel):
        pytest.skip("no policy")
    check_decision_process(model, np.random.default_rng(0))
