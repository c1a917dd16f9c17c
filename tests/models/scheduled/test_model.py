import math

import numpy as np
import pytest

import dimension
from dimension.models import solver
from dimension.models.loader import load_model
from dimension.models.paths import assign
from dimension.models.scheduled import tables
from dimension.models.solver import TooLarge
from tests.models.scheduled.samples import CHOI, COXIAN, GENERAL_MAP, fixed, mmpp, scheduled, with_services
from tests.support.reference import ROOT, close

GAMMA = {"kind": "gamma", "shape": 0.5, "mean": 1}


def metrics(*arguments, **keywords):
    return dimension.evaluate(scheduled(*arguments, **keywords)).metrics


@pytest.mark.parametrize("silent", [0, mmpp(0, 1)])
def test_a_class_with_no_arrivals_is_as_if_absent(silent):
    alone = metrics((GENERAL_MAP,), (7,), GAMMA)
    before = metrics((GENERAL_MAP, silent), (7, 10**7), GAMMA, "shortest-queue")
    after = metrics((silent, GENERAL_MAP), (3, 7), GAMMA, "shortest-queue")
    for key in ("loss", "throughput", "wait", "occupancy"):
        assert before[f"data.{key}"] == close(alone[f"data.{key}"]) == after[f"voice.{key}"]
    assert (before["voice.throughput"], before["voice.loss"], before["voice.wait"]) == (0, None, None)


def test_no_arrivals_at_all():
    model = load_model(scheduled((0, 0), (2, 1)))
    assert dimension.evaluate(model).metrics["idle"] == 1
    assert model.queue_lengths().at_departures[0, 0] == 1
    assert model.solver.distributions()["data buffer"].tolist() == [1, 0, 0]
    assert list(model.lower_bounds()) == []


@pytest.mark.parametrize("service", [None, GAMMA, COXIAN])
def test_without_buffers_the_loss_is_erlangs(service):
    model = load_model(scheduled((0.5, 0.3), (0, 0), service))
    solved = model.solver.solve().metrics
    assert solved["data.loss"] == close(model.load / (1 + model.load)) == solved["voice.loss"]


@pytest.mark.parametrize("service", [None, GAMMA, {"rate": 1}])
@pytest.mark.parametrize("load", [1e-90, 1e-20, 3, 900, 1e12])
def test_extreme_loads_conserve_work(load, service):
    solved = (
        load_model(scheduled((mmpp(load, load), load), (6, 4), service, "longest-queue"))
        .solver.solve()
        .metrics
    )
    assert all(value >= 0 for value in solved.values())
    assert solved["data.throughput"] + solved["voice.throughput"] + solved["idle"] == close(1)
    assert solved["data.throughput"] == pytest.approx(load * (1 - solved["data.loss"]), abs=1e-12 * load)


def test_deep_overload_with_a_long_buffer():
    solved = metrics((mmpp(5, 0.1),), (20_000,))
    assert (solved["loss"], solved["data.throughput"]) == close((0.8, 1))
    assert 19_999 < solved["data.buffer_occupancy"] < 20_000


def test_a_starved_class_keeps_its_digits():
    # The second class always waits, so it is served whenever a departure leaves none of the first behind.
    solved = metrics((4, 1e6), (100, 1), {"rate": 1})
    assert solved["voice.throughput"] == close(3 / 4**101, 1e-5)


@pytest.mark.parametrize(
    ("buffers", "arrivals"), [((10**7, 10**7), (1, 1)), ((2000, 2000), (1, 1)), ((250, 250), CHOI)]
)
def test_a_huge_model_is_refused_at_once(buffers, arrivals):
    with pytest.raises(TooLarge, match="simulation"):
        metrics(arrivals, buffers, policy="longest-queue")


def test_a_model_just_past_the_memory_limit_is_said_to_need_more_than_it():
    with pytest.raises(TooLarge, match=r"needs 1,5[1-9]\d MB, and the limit is 1,500 MB"):
        metrics((0.45, 0.45), (438, 438), policy="longest-queue")


def test_long_work_on_the_arrivals_is_refused(monkeypatch):
    monkeypatch.setattr(solver, "MOST_OPERATIONS", 2e6)
    with pytest.raises(TooLarge, match="operations"):
        metrics((mmpp(0.123, 0.1),), (300,), GAMMA)


def test_results_do_not_depend_on_what_was_cached():
    def solve(*buffers):
        return metrics(CHOI, buffers, GAMMA)

    first = solve(7, 3)
    tables.forget()
    solve(40, 20), solve(16, 1)
    assert solve(7, 3) == first


def on_a_link(sizes, buffers=(3, 3), policy="longest-queue", **keys):
    arrivals = [{"rate": 300, "size": size} for size in sizes]
    return scheduled(arrivals, buffers, {"kind": "deterministic", "rate": "8 Mbit/s", **keys}, policy)


def test_sizes_mixes_and_overhead_are_service_times():
    mix = {"values": [76, 1476], "weights": [3, 1]}
    found = dimension.evaluate(on_a_link((976, mix), overhead="24 B"))
    services = fixed(1e-3), {"kind": "empirical", "values": [1e-4, 1e-4, 1e-4, 15e-4]}
    stated = dimension.evaluate(with_services((300, 300), (3, 3), services, "longest-queue"))
    assert found.method == "exact"
    for name in ("idle", "data.loss", "data.delay", "voice.loss", "voice.delay"):
        assert found.metrics[name] == close(stated.metrics[name])


def test_a_service_of_its_own_wins_and_one_is_needed():
    model = with_services((0.3, 0.4), (2, 2), (fixed(2), None))
    with pytest.raises(dimension.InputError, match="service: is missing for voice"):
        load_model(model)
    both = with_services((0.3, 0.4), (2, 2), (fixed(2), fixed(0.5)))
    assert dimension.evaluate(model | {"service": fixed(0.5)}).metrics == dimension.evaluate(both).metrics


def test_different_services_are_simulated_where_they_are_too_large(monkeypatch):
    huge = dimension.evaluate(on_a_link((1000, 200), (2000, 2000)), customers=2000)
    assert (huge.method, "too large" in huge.warnings[0]) == ("simulation", True)
    # Here that shows only while the arrivals during a service are worked out.
    monkeypatch.setattr(solver, "MOST_OPERATIONS", 2e6)
    model = load_model(with_services((mmpp(0.124, 0.1), 0.1), (2, 2), (GAMMA, fixed(1))))
    late = dimension.evaluate(model, customers=2000)
    assert (model.unsupported, late.method, "too large" in late.warnings[0]) == (None, "simulation", True)


def test_the_schemes_are_the_papers():
    model = load_model(ROOT / "models" / "scheduled.toml")
    i, j = np.indices((11, 6))[:, 1:, 1:]
    expected = [i > 0, i < 0, i <= j, i > j, 0.5 + 0 * i, i > 5, np.where(i > 5, 1, 0.5)]
    for policy, values in zip(model.standard_policies().values(), expected, strict=True):
        assert (assign(model, {"policy": policy}).policy_matrix()[1:, 1:] == values).all()


def test_an_unknown_first_class_is_explained():
    with pytest.raises(dimension.InputError, match=r"policy\.first: 'vioce' is not a class.*'voice'"):
        load_model(scheduled((1, 1), (2, 2), policy={"first": "vioce"}))


def test_bounds_are_attained_and_prove_overload():
    alone = load_model(scheduled((GENERAL_MAP,), (9,)))
    bound = next(bound for bound in alone.lower_bounds() if "data.loss" in bound.weights)
    assert bound.least == close(alone.solver.solve().metrics["data.loss"], 1e-8)
    overloaded = load_model(scheduled((1.5, 0.5), (10**6, 10**6)))
    assert next(bound.least for bound in overloaded.lower_bounds() if "loss" in bound.weights) == close(
        0.5, 1e-8
    )


@pytest.mark.parametrize("seed", range(8))
def test_no_policy_beats_the_bounds(seed):
    random = np.random.default_rng(seed)
    arrivals = (mmpp(random.choice([0.1, 0.5, 2]), 0.1), GENERAL_MAP)
    services = COXIAN, fixed(random.choice([0.05, 9])) if seed % 2 else COXIAN
    model = load_model(with_services(arrivals, random.integers(0, 3, 2).tolist(), services))
    for _ in range(10):
        values = random.random(model.policy_shape).round()
        solved = assign(model, {"policy": {"values": values}}).solver.solve().metrics
        for weights, least in model.lower_bounds():
            assert math.fsum(weight * solved[name] for name, weight in weights.items()) >= least


def test_a_fitted_trace_with_sizes_has_their_service_times(tmp_path):
    sizes = np.random.default_rng(0).integers(40, 1500, 400)
    path = tmp_path / "packets.csv"
    path.write_text("time,bytes\n" + "\n".join(f"{n / 1000},{size}" for n, size in enumerate(sizes)))
    arrivals = {"trace": str(path), "size": "bytes", "fit": "poisson"}
    model = load_model(scheduled((arrivals,), (30,), {"rate": "8 Mbit/s"}))
    stated = metrics(model.arrival_rates, (30,), {"kind": "empirical", "values": sizes / 1e6})
    assert dimension.evaluate(model).metrics["loss"] == close(stated["loss"])
