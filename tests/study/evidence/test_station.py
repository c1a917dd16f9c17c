"""The evidence for a station, against Erlang's formulas, its twin in places, and plans of their own."""

import numpy as np
import pytest

import dimension
from dimension.study.evidence import bursts, neighbours, remedies, surroundings
from dimension.units import Bytes
from tests.study.evidence.test_evidence import loss, probe_of, single
from tests.support.reference import close


def station(*classes, **keys):
    return {"kind": "station", "service": {"rate": 1}, "classes": list(classes), **keys}


def calls(name, rate, size=None, **keys):
    return {"name": name, "arrivals": {"rate": rate} | ({"size": size} if size else {}), **keys}


def erlang_b(load, servers):
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = load * blocked / (count + load * blocked)
    return blocked


def test_neighbours_in_bytes_differ_by_a_customer_and_stay_in_bytes():
    model = station(calls("a", 0.7, "100 B"), buffer="1 kB")
    vary = {"buffer": {"min": "995 B", "max": "1005 B"}}
    probe = probe_of({"model": model, "minimize": "buffer", "require": ["loss <= 0.007"], "vary": vary})
    assert [(step.after, step.result.met) for step in neighbours.cheaper(probe)] == [(999, False)]
    steps = {step.after: step.result for step in neighbours.steps(probe) if step.path == "buffer"}
    assert {size: each.verdicts[0].check.value for size, each in steps.items()} == close(
        {900: loss(0.7, 9), 1100: loss(0.7, 11)}
    )
    (curve,) = surroundings.curves(probe)
    assert all(isinstance(size, Bytes) for size in curve.values)
    assert curve.metrics["a.loss"] == close([loss(0.7, size // 100) for size in curve.values])


def test_a_range_in_bytes_is_widened_in_bytes():
    vary = {"buffer": {"min": "0 B", "max": "500 B", "step": "100 B"}}
    study = {"model": station(calls("a", 0.7, "100 B")), "minimize": "buffer", "vary": vary}
    size = remedies.wider(probe_of(study | {"require": ["loss <= 0.007"]})).found.values["buffer"]
    assert (size, type(size)) == (1000, Bytes)


def test_a_room_has_no_split_and_a_room_below_its_reserves_is_passed_over():
    model = station(calls("a", 0.3, reserved=4), calls("b", 0.3, buffer=3), buffer=4)
    probe = probe_of({"model": model, "require": ["a.loss <= 0.1"]}, 0.3)
    assert surroundings.split(probe) is None
    assert [step.after for step in neighbours.steps(probe) if step.path == "buffer"] == [5]
    assert min(surroundings.curves(probe)[0].values) == 4


def test_the_remedy_is_the_fewest_servers_by_erlang_b():
    probe = probe_of({"model": station(calls("a", 50), servers=20, buffer=0), "require": ["loss <= 1%"]})
    fewest = next(count for count in range(99) if erlang_b(50, count) <= 0.01)
    assert remedies.more_servers(probe).values == {"servers": fewest}


def test_a_larger_room_is_a_remedy_under_overload_where_callers_hang_up():
    model = station(calls("a", 12, patience={"mean": 1}), servers=10)
    vary = {"buffer": {"min": 0, "max": 2}}
    probe = probe_of({"model": model, "minimize": "buffer", "require": ["a.blocked <= 1%"], "vary": vary})
    # With patience as long as a service, the number present is that of Erlang B on servers and places.
    least = next(size for size in range(99) if erlang_b(12, 10 + size) <= 0.01)
    assert remedies.wider(probe).found.values == {"buffer": least}


def test_a_formula_with_no_distribution_has_a_simulated_one():
    model = station(calls("a", 0.5), service={"kind": "deterministic", "mean": 1})
    (label, shares), *_ = surroundings.occupancy(
        probe_of({"model": model, "require": ["a.wait <= 1"]})
    ).items()
    assert (label, shares[0]) == ("a, simulated", pytest.approx(0.5, rel=0.03))


def test_bursts_are_as_the_report_states_them():
    arrivals = bursts.bursty(dimension.load_model(station(calls("a", 3)))).classes[0].arrivals
    (calm, peak), starts, ends = arrivals.rates, arrivals.switching[0, 1], arrivals.switching[1, 0]
    on = starts / (starts + ends)
    assert [arrivals.mean_rate, peak / 3, peak / ends, on * peak / 3] == close([3, 20, 5, 0.2])
    assert round(1 + 2 * on * (1 - on) * (peak - calm) ** 2 / (starts + ends) / 3, 1) == 2.8


def bursty_answer(load, limit):
    model = bursts.bursty(dimension.load_model(station(calls("calls", load))))
    return dimension.plan(single(load, [f"loss <= {limit}"]) | {"model": model.to_dict()}).objective


def test_a_light_load_needs_a_far_larger_buffer_in_bursts():
    probe = probe_of(single(0.15, ["loss <= 1e-6"], 20) | {"model": station(calls("calls", 0.15))})
    needed = bursts.under_bursts(probe).answer.found.values["buffer"]
    assert needed == bursty_answer(0.15, 1e-6) > 5 * probe.design.values["buffer"]


def test_an_extrapolated_size_is_near_the_exact_one():
    probe = probe_of(single(0.5, ["loss <= 1e-7"]))  # this kind is only simulated in bursts
    estimate = bursts.under_bursts(probe).factor * probe.design.values["buffer"]
    assert estimate == pytest.approx(bursty_answer(0.5, 1e-7), rel=0.2)


def test_a_trace_needs_no_assumed_bursts(tmp_path):
    np.savetxt(tmp_path / "times.txt", np.arange(50.0))
    model = station(
        {"name": "a", "arrivals": {"trace": str(tmp_path / "times.txt"), "fit": "poisson"}}, buffer=9
    )
    assert bursts.under_bursts(probe_of({"model": model, "require": ["loss <= 0.5"]})) is None
