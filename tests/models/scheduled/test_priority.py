"""Strict priority by cycles, against the whole chain, and unlimited buffers."""

import math

import numpy as np
import pytest

import dimension
from dimension.models.loader import load_model
from dimension.models.paths import assign
from dimension.models.scheduled import priority, tables
from dimension.models.scheduled.solver import PrioritySolver, ScheduledSolver
from tests.models.scheduled.samples import CHOI, COXIAN, GENERAL_MAP, fixed, mmpp, scheduled, with_services
from tests.support.reference import close

UNLIMITED = "unlimited"
GAMMA = {"kind": "gamma", "shape": 0.5, "mean": 0.7}
HEAVY = {"kind": "lognormal", "cv": 5, "mean": 1}
ALTERNATING = {"kind": "map", "d0": [[-2, 0], [0, -0.2]], "d1": [[0, 2], [0.2, 0]]}
RARE_BURSTS = {"kind": "mmpp", "rates": [0.01, 50], "switching": [[0, 1e-30], [1, 0]]}


def metrics(*arguments):
    result = dimension.evaluate(with_services(*arguments))
    assert result.method == "exact"
    return result.metrics


@pytest.mark.parametrize(
    ("arrivals", "buffers", "services", "first"),
    [
        (CHOI, (6, 70), (fixed(1), fixed(1)), "data"),
        (CHOI, (20, 6), (fixed(1), fixed(0.3)), "voice"),
        ((GENERAL_MAP, 0.5), (5, 16), (COXIAN, GAMMA), "data"),
        ((0.01, 0.02), (40, 90), (fixed(1), fixed(2)), "data"),
        ((0.01, 0.02), (12, 30), (HEAVY, fixed(1)), "data"),
        ((0.3, RARE_BURSTS), (6, 150), (fixed(1), fixed(1)), "data"),
        ((ALTERNATING, ALTERNATING), (9, 40), (fixed(1), fixed(1)), "data"),
        ((3, 2), (12, 30), (GAMMA, fixed(1)), "data"),
        ((0.2, 30), (4, 900), (fixed(1), fixed(1)), "data"),
        ((4, 1e-3), (100, 5), (COXIAN, COXIAN), "data"),
        ((0.4, 0.3), (0, 5), (GAMMA, fixed(1)), "data"),
        ((0.4, 0.3), (5, 0), (GAMMA, fixed(1)), "data"),
        ((GENERAL_MAP, 0), (5, 3), (GAMMA, fixed(1)), "data"),
    ],
)
def test_cycles_match_the_whole_chain(arrivals, buffers, services, first):
    model = load_model(with_services(arrivals, buffers, services, {"first": first}))
    quick, whole = PrioritySolver(model), ScheduledSolver(model)
    assert quick.solve().metrics == pytest.approx(whole.solve().metrics, rel=1e-10, abs=0, nan_ok=True)
    for found, right in zip(quick.distributions().values(), whole.distributions().values(), strict=True):
        assert found == pytest.approx(right, rel=1e-10, abs=1e-270)


def test_a_class_that_is_starved_beyond_any_double_is_never_served():
    found = PrioritySolver(load_model(scheduled((5, 0.3), (600, 3)))).solve().metrics
    assert (found["voice.throughput"], found["voice.wait"], found["idle"]) == (0, math.inf, 0)
    assert (found["data.loss"], found["voice.buffer_occupancy"]) == close((0.8, 3))


def test_sizes_of_the_lower_buffer_share_one_pass(monkeypatch):
    passes, reduced = [], priority._reduced
    monkeypatch.setattr(priority, "_reduced", lambda *given: passes.append(1) or reduced(*given))
    tables.forget()
    model = load_model(scheduled(CHOI, (40, 8), policy={"first": "voice"}))
    sizes = [0, 1, 33, 64, 50]
    together = model.solver.solve_sizes("data.buffer", sizes)
    alone = [assign(model, {"data.buffer": size}).solver.solve() for size in sizes]
    assert [each.metrics for each in together] == [close(each.metrics) for each in alone]
    assert len(passes) == 1
    assert model.solver.solve_sizes("voice.buffer", sizes) is None
    assert assign(model, {"policy": "longest-queue"}).solver.solve_sizes("voice.buffer", sizes) is None


@pytest.mark.parametrize("buffers", [(UNLIMITED, 5), (3, UNLIMITED), (0, UNLIMITED), (UNLIMITED, UNLIMITED)])
@pytest.mark.parametrize("services", [(fixed(1), fixed(0.6)), (fixed(0.3), COXIAN)])
def test_an_unlimited_buffer_is_the_limit_of_finite_ones(buffers, services):
    arrivals = mmpp(0.3, 0.5), GENERAL_MAP
    found = metrics(arrivals, buffers, services)
    long = [far if size == UNLIMITED else size for size, far in zip(buffers, (40, 250), strict=True)]
    for name, value in metrics(arrivals, long, services).items():
        if value is not None and name != "total_buffer":
            assert found[name] == (0 if value < 1e-13 else close(value, 1e-10)), name


@pytest.mark.parametrize("rate", [0.1, 0.6 - 1e-7])
def test_poisson_classes_wait_as_cobham_says_under_any_tail_and_load(rate):
    found = metrics((rate, 0.4), (UNLIMITED, UNLIMITED), (fixed(1), HEAVY), {"first": "voice"})
    residual = (0.4 * 26 + rate) / 2
    assert found["voice.wait"] == close(residual / 0.6)
    assert found["data.wait"] == close(residual / 0.6 / (0.6 - rate), 1e-8)


def test_one_unlimited_buffer_under_a_heavy_tail():
    # A first class that never waits takes a service for each idle period, so this is M/G/1 with a set-up.
    found = metrics((0.3, 0.5), (0, UNLIMITED), (fixed(2), HEAVY))
    idle = 0.5 / (1 + 0.3 * 2)
    assert found["idle"] == close(idle)
    assert found["voice.wait"] == close((0.5 * 26 + idle * 0.3 * 4) / 2 / (1 - 0.5))
    # A first class waits for the residual service, of those in the second that were not lost.
    found = metrics((0.4, 0.5), (UNLIMITED, 10), (HEAVY, HEAVY))
    assert found["data.wait"] == close((0.4 + found["voice.throughput"]) * 26 / 2 / 0.6)
    assert found["idle"] == close(0.6 - found["voice.throughput"])


def test_light_regular_traffic_keeps_the_digits_of_its_wait():
    regular = {"kind": "map", "d0": 0.01 * (np.eye(4, k=1) - np.eye(4)), "d1": 0.01 * np.eye(4, k=-3)}
    found, right = (metrics((regular,), (size,), (fixed(1),))["data.wait"] for size in (UNLIMITED, 9))
    assert found == close(right)
    assert 0 < found < 1e-9


@pytest.mark.parametrize(
    ("rates", "buffers", "policy", "unstable"),
    [
        ((0.6, 0.5), (UNLIMITED, UNLIMITED), None, ["voice"]),
        ((1.0, 0.5), (UNLIMITED, UNLIMITED), None, ["data", "voice"]),
        ((1.9, 0.5), (UNLIMITED, 3), None, ["data"]),
        ((0.9, 0.5), (UNLIMITED, 3), None, []),
        # With one place ahead of it, a class that always waits is served exp(-0.9) = 0.4066 of the time.
        ((0.9, 0.40), (1, UNLIMITED), None, []),
        ((0.9, 0.41), (1, UNLIMITED), None, ["voice"]),
        ((0.9, 0.40), (1, UNLIMITED), "shortest-queue", []),
        ((0.9, 0.41), (1, UNLIMITED), "shortest-queue", ["voice"]),
        ((0.41, 0.9), (UNLIMITED, 1), "shortest-queue", ["data"]),
        ((0.9, 0.9), (5, UNLIMITED), "longest-queue", []),
        ((0.6, 0.5), (UNLIMITED, UNLIMITED), "longest-queue", ["data", "voice"]),
        ((0.7, 0.4), (UNLIMITED, UNLIMITED), {"probability": 0.5}, ["data"]),
        ((0.7, 0.4), (UNLIMITED, UNLIMITED), {"threshold": 5}, ["voice"]),
    ],
)
def test_unstable_classes_are_named(rates, buffers, policy, unstable):
    result = dimension.evaluate(scheduled(rates, buffers, policy=policy), customers=2000)
    assert [name for name in ("data", "voice") if result.metrics[f"{name}.occupancy"] is None] == unstable
    assert any("unstable" in warning for warning in result.warnings) == bool(unstable)
    if unstable and not policy:
        assert result.metrics["data.throughput"] + result.metrics["voice.throughput"] == close(1)


@pytest.mark.parametrize(
    "policy", ["longest-queue", {"threshold": 2}, {"kind": "formula", "probability": "1 / (1 + voice)"}]
)
def test_other_policies_simulate_an_unlimited_buffer(policy):
    found, right = (
        dimension.evaluate(scheduled((0.4, 0.4), (size, size), policy=policy), method, 20_000)
        for size, method in ((UNLIMITED, None), (10**4, "simulation"))
    )
    assert "only under strict priority" in found.warnings[0]
    assert found.metrics == right.metrics | {"total_buffer": None}


def test_what_needs_a_finite_buffer_says_so():
    for policy in ({"values": [[1, 1], [1, 1]]}, {"threshold": [1, 2]}):
        with pytest.raises(
            dimension.InputError, match=r'policy: has an entry .* voice.buffer is "unlimited"'
        ):
            load_model(scheduled((0.4, 0.4), (1, UNLIMITED), policy=policy))
    model = scheduled((0.4, 0.4), (1, UNLIMITED))
    with pytest.raises(dimension.InputError, match=r"voice.buffer: .*queue_lengths\(\) needs a finite"):
        load_model(model).queue_lengths()
    with pytest.raises(dimension.InputError, match=r"voice.buffer: .*Searching the policy needs a finite"):
        dimension.plan({"model": model, "vary": {"policy": "any"}, "minimize": "voice.wait"}, report=False)
