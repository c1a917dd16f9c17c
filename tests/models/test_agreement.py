"""Where kinds describe the same queue, they must give the same answer."""

import mpmath
import numpy as np
import pytest

import dimension
from dimension.simulation.replications import sampled_occupancy
from tests.models.preemptive.samples import preemptive
from tests.models.renovation.samples import renovation
from tests.models.scheduled.samples import COXIAN, GENERAL_MAP, mmpp
from tests.support.models import jump, scheduled
from tests.support.reference import close
from tests.support.slotted import independent, slotted

OWN = ("loss", "throughput", "occupancy", "delay")


def single_queues(arrivals, service, places):
    """One class with these places, the one in service included, as each kind's first class and as its second.

    The other class is silent. Each model comes with the name of the class that is not.
    """
    for index in range(2):
        rates, buffers = [0, 0], [3, 3]
        rates[index], buffers[index] = arrivals, places
        for document in (
            scheduled([size - 1 for size in buffers], rates, service),
            jump(buffers, None, rates, service),
            jump(places, None, rates, service),
            preemptive(rates, 1, places - 1, service),
            renovation(buffers, 0, 1, rates, [service] * 2),
            renovation(buffers, 0.5, 2, rates, [service] * 2),
        ):
            model = dimension.load_model(document)
            yield model, model.names[index]


def seen(result, name):
    return {key: result.metrics[f"{name}.{key}"] for key in OWN} | {"idle": result.metrics["idle"]}


def deterministic(mean):
    return {"kind": "deterministic", "mean": mean}


def trace(path, ticks, per_second=1, values="times"):
    path.write_text("\n".join(str(tick / per_second) for tick in ticks.tolist()))
    return {"trace": str(path), "values": values}


@pytest.mark.parametrize(
    ("load", "places"), [(0.1, 50), (1e-6, 40), (0.8, 1), (1, 10), (1 + 1e-9, 10), (2, 2000), (1e6, 100)]
)
def test_every_kind_solves_the_m_m_1_k_queue(load, places):
    weights = [mpmath.mpf(load) ** count for count in range(places + 1)]
    total, busy = mpmath.fsum(weights), mpmath.fsum(weights[1:])
    present = mpmath.fdot(weights, range(places + 1))
    right = [weights[-1] / total, busy / total, present / total, present / busy, 1 / total]
    for model, name in single_queues(load, {"rate": 1}, places):
        found = seen(dimension.evaluate(model), name)
        assert list(found.values()) == close(list(map(float, right))), (model.kind, name)


def test_every_kind_is_idle_without_traffic():
    for model, name in single_queues(0, {"rate": 1}, 4):
        found = seen(dimension.evaluate(model), name)
        assert found == {"loss": None, "throughput": 0, "occupancy": 0, "delay": None, "idle": 1}


@pytest.mark.parametrize("rates", [(0.05, 0.02), (0.5, 0.5), (3, 0.2), (0.2, 3), (1e-8, 0.5)])
@pytest.mark.parametrize("buffers", [(1, 1), (60, 40)])
def test_no_jumps_and_no_drops_are_both_plain_priority(rates, buffers):
    jumping = dimension.evaluate(jump(buffers, None, rates, 1.0))
    dropping = dimension.evaluate(renovation(buffers, 0, 1, rates, (1.0, 1.0)))
    for name in "voice", "data":
        assert seen(jumping, name) == close(seen(dropping, name))


@pytest.mark.parametrize("rates", [(0.3, 0.4), (0.5, 0.4999), (0.7, 0.3), (2, 0.1), (0, 0.5)])
def test_unlimited_buffers_settle_or_grow_alike_in_one_room_and_in_two(rates):
    shared = dimension.evaluate(preemptive(rates, 1, "unlimited"))
    apart = dimension.evaluate(renovation(["unlimited"] * 2, 0, 1, rates, (1.0, 1.0)))
    for one, other in ("c1", "voice"), ("c2", "data"):
        for key, value in seen(apart, other).items():
            assert seen(shared, one)[key] == (None if value is None else close(value)), (one, key)


def test_short_slots_come_close_to_continuous_time():
    classes = (5, independent(1 - 3e-8, 3e-8)), (7, independent(1 - 5e-8, 5e-8))
    found = dimension.evaluate(slotted(*classes, service=1e-7)).metrics
    limit = dimension.evaluate(jump((5, 7), None, (0.3, 0.5), 1.0)).metrics
    assert (found["a.loss"], found["b.loss"]) == close((limit["voice.loss"], limit["data.loss"]), 1e-5)


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        (mmpp(0.9, 0.1), deterministic(1)),
        (mmpp(0.9, 0.1), {"kind": "gamma", "mean": 1, "shape": 0.4}),
        (GENERAL_MAP, {"kind": "lognormal", "mean": 1.5, "cv": 1.2}),
        (GENERAL_MAP, COXIAN),
        (1.3, {"kind": "uniform", "min": 0, "max": 2}),
        (1.0, {"kind": "empirical", "values": [0.2, 0.2, 1, 3]}),
    ],
)
def test_every_simulator_agrees_with_the_exact_map_g_1_k_queue(arrivals, service):
    right = seen(dimension.evaluate(scheduled([3], [arrivals], service)), "voice")
    for model, name in single_queues(arrivals, service, 4):
        result = dimension.evaluate(model, "simulation", 100_000)
        for key in OWN:
            low, high = result.intervals[f"{name}.{key}"]
            assert abs(right[key] - (low + high) / 2) <= high - low < 0.2 * right[key], (model.kind, key)


@pytest.mark.parametrize("values", ["times", "gaps"])
@pytest.mark.parametrize("burst", [0, 2])
def test_a_departure_goes_before_an_arrival_at_the_same_instant(tmp_path, burst, values):
    ticks = np.append([0] * burst, np.arange(5000))
    arrivals = trace(tmp_path / "a.txt", np.diff(ticks, prepend=0) if values == "gaps" else ticks, 10, values)
    for model, name in single_queues(arrivals, deterministic(0.1), burst + 1):
        assert dimension.evaluate(model).metrics["loss"] == 0, (model.kind, name)
        assert len(sampled_occupancy(model, 1, 0)[name]) == burst + 2


@pytest.mark.parametrize(
    "build",
    [
        lambda rates, service: scheduled((3, 5), rates, service),
        lambda rates, service: jump((3, 5), {"kind": "threshold", "threshold": 0}, rates, service),
        lambda rates, service: preemptive(rates, 1, 5, service),
        lambda rates, service: preemptive(rates, 3, 5, deterministic(4 * service["mean"])),
        lambda rates, service: renovation((3, 5), 0, 1, rates, [service] * 2),
        lambda rates, service: renovation((3, 5), 1, 2, rates, [service] * 2),
    ],
)
def test_a_replay_full_of_ties_is_the_same_in_whole_numbers_and_in_decimals(tmp_path, build):
    random = np.random.default_rng(0)
    ticks = [np.append(0, random.integers(0, most, 5000).cumsum()) for most in (12, 7)]

    def losses(per_second):
        rates = [trace(tmp_path / f"{n}-{per_second}.txt", own, per_second) for n, own in enumerate(ticks)]
        metrics = dimension.evaluate(build(rates, deterministic(2 / per_second))).metrics
        return {name: value for name, value in metrics.items() if name.endswith("loss")}

    whole = losses(1)
    assert whole["loss"] > 0.01
    assert losses(10) == losses(1000) == whole


@pytest.mark.parametrize("kind", ["jump-priority", "preemptive", "scheduled"])
def test_the_size_of_a_class_with_no_arrivals_does_not_matter(kind):
    def loss(size):
        own = {} if kind == "preemptive" else {"buffer": 4}
        classes = [
            {"name": "silent", "arrivals": {"rate": 0, "size": size}} | own,
            {"name": "busy", "arrivals": {"rate": 0.5, "size": 100}} | own,
        ]
        shared = {} if own else {"buffer": 4, "servers": 1}
        result = dimension.evaluate(
            {"kind": kind, "service": {"rate": "800 bit/s"}, "classes": classes} | shared
        )
        return result.method, result.metrics["busy.loss"]

    assert loss(7) == loss(100)
