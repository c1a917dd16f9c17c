"""The exact solver against solutions that share none of its method."""

import math

import numpy as np
import pytest
from scipy import special, stats

from dimension.models.loader import load_model
from dimension.traffic.map import MAP
from tests.models.scheduled.samples import CHOI, COXIAN, GENERAL_MAP, mmpp, scheduled, with_services
from tests.support.chains import stationary
from tests.support.models import matrix
from tests.support.reference import close


def solve(*arguments, **keywords):
    return load_model(scheduled(*arguments, **keywords)).solver.solve().metrics


def erlang(stages):
    generator = stages * (np.eye(stages, k=1) - np.eye(stages))
    return {"kind": "phase-type", "initial": np.eye(stages)[0], "generator": generator}


def random_map(random, phases, rate, spread=3.0):
    """Phases whose speeds differ by the factor `spread`."""
    speeds = np.geomspace(1, spread, phases)[:, None]
    silent = speeds * random.random((phases, phases)) * random.choice([0, 0.3])
    process = MAP.of(silent, speeds * (random.random((phases, phases)) + np.eye(phases)))
    process = process.scaled(rate / process.rate)
    return {"kind": "map", "d0": process.d0, "d1": process.d1}


def in_continuous_time(model):
    """For phase-type service, the chain (lengths, phases, stage, class in service) written out in full."""
    processes, services = (
        [each.arrivals.process for each in model.classes],
        [s.service for s in model.streams],
    )
    sizes, policy = [each.buffer for each in model.classes], model.policy_matrix()

    def changed(pair, index, value):
        return (value, pair[1]) if index == 0 else (pair[0], value)

    def begin(lengths, phases, own, rate):
        return [((lengths, phases, stage, own), rate * p) for stage, p in enumerate(services[own].initial)]

    def moves(state):
        lengths, phases, stage, serving = state
        for own, process in enumerate(processes):
            for phase in range(process.phases):
                after, rate = changed(phases, own, phase), process.d1[phases[own], phase]
                yield (lengths, after, stage, serving), process.d0[phases[own], phase]
                if serving is None:
                    yield from begin(lengths, after, own, rate)
                else:
                    yield (
                        (changed(lengths, own, min(lengths[own] + 1, sizes[own])), after, stage, serving),
                        rate,
                    )
        if serving is not None:
            for other, rate in enumerate(services[serving].generator[stage]):
                yield (lengths, phases, other, serving), rate
            (i, j), ending = lengths, services[serving].exit_rates[stage]
            first = policy[i, j] if i and j else float(i > 0)
            yield from begin((i - 1, j), phases, 0, ending * first)
            yield from begin((i, j - 1), phases, 1, ending * (1 - first) * (j > 0))
            yield ((0, 0), phases, None, None), ending * (i + j == 0)

    metrics, departures = dict.fromkeys(["idle"], 0), np.zeros(model.policy_shape)
    lengths_seen = {name: np.zeros(size + 1) for name, size in zip(model.names, sizes, strict=True)}
    for (lengths, phases, stage, serving), p in stationary(((0, 0), (0, 0), None, None), moves).items():
        ending = 0 if serving is None else services[serving].exit_rates[stage]
        departures[lengths] += p * ending
        metrics["idle"] += float(p) * (serving is None)
        for own, (name, process) in enumerate(zip(model.names, processes, strict=True)):
            full = serving is not None and lengths[own] == sizes[own]
            lengths_seen[name][lengths[own]] += p
            for key, value in {
                "loss": full * process.d1[phases[own]].sum() / process.rate,
                "throughput": ending * (serving == own),
                "occupancy": lengths[own] + (serving == own),
                "buffer_occupancy": lengths[own],
            }.items():
                metrics[f"{name}.{key}"] = metrics.get(f"{name}.{key}", 0) + float(p) * value
    return metrics, departures / departures.sum(), lengths_seen


@pytest.mark.parametrize("seed", range(24))
def test_random_models_match_a_generic_solver(seed):
    random = np.random.default_rng(seed)
    buffers = random.integers(0, 5, 2).tolist()
    scale, spread = random.choice([1e-8, 0.05, 0.5, 30]), random.choice([3, 1e7])
    arrivals = [
        random_map(random, random.integers(1, 3), scale * random.uniform(0.3, 1), spread) for _ in "ab"
    ]
    policy = matrix(random.uniform(-1, 2, np.add(buffers, 1)).clip(0, 1))
    stages = int(random.integers(2, 4))
    model = load_model(scheduled(arrivals, buffers, COXIAN if seed % 2 else erlang(stages), policy))
    metrics, departures, lengths = in_continuous_time(model)
    gamma = {"kind": "gamma", "shape": stages, "mean": 1}  # the same distribution, by the other method
    for each in [model] if seed % 2 else [model, load_model(scheduled(arrivals, buffers, gamma, policy))]:
        solved, found = each.solver.solve().metrics, each.queue_lengths()
        assert {name: solved[name] for name in metrics} == close(metrics, 1e-10)
        assert found.at_departures == close(departures, 1e-10)
        for name, shares in lengths.items():
            assert found.at_any_time[name] == close(shares, 1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_a_service_for_each_class_matches_a_generic_solver(seed):
    random = np.random.default_rng(seed)
    buffers, scale = random.integers(0, 4, 2).tolist(), (1e-6, 0.3, 10)[seed % 3]
    arrivals = [random_map(random, phases, scale * random.uniform(0.3, 1)) for phases in (2, 1 + seed % 2)]
    short = erlang(2) | {"generator": erlang(2)["generator"] * 17}
    policy = matrix(random.uniform(-1, 2, np.add(buffers, 1)).clip(0, 1))
    model = load_model(with_services(arrivals, buffers, random.permutation([short, COXIAN]), policy))
    metrics, departures, lengths = in_continuous_time(model)
    solved, found = model.solver.solve().metrics, model.queue_lengths()
    assert {name: solved[name] for name in metrics} == close(metrics, 1e-10)
    assert found.at_departures == close(departures, 1e-10)
    for name, shares in lengths.items():
        assert found.at_any_time[name] == close(shares, 1e-10)


def poisson_queue(rate, buffer, values, masses):
    """The loss and idle probability of M/G/1/K with service of mean 1, by the cut equations."""
    means, masses = rate * values, masses / masses.sum()
    counts = np.arange(1, buffer + 2)[:, None]
    at_least = special.gammainc(counts, means)
    # The mean of (arrivals - room)+, for each room from 1.
    excess = (means * at_least[:-1] - counts[:-1] * at_least[1:]) @ masses
    tails, none = at_least @ masses, np.exp(-means) @ masses
    left = np.ones(buffer + 1, np.longdouble)
    for n in range(1, buffer + 1):
        left[n] = (left[0] * tails[n - 1] + left[1:n] @ tails[n - 1 : 0 : -1]) / none
    left /= left.sum()
    lost = left[0] * excess[-1] + left[1:] @ excess[::-1]
    return {"data.loss": float(lost / (1 + lost)), "idle": float(left[0] / (left[0] + rate))}


def on_a_log_scale(distribution, low, high):
    values = np.geomspace(low, high, 6000)
    return values, values * distribution.pdf(values)


def lognormal(cv):
    sigma = math.sqrt(math.log1p(cv**2))
    law = stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2))
    return {"kind": "lognormal", "cv": cv, "mean": 1}, *on_a_log_scale(
        law, *np.exp([-25 * sigma, 38 * sigma])
    )


def gamma(shape, low, high):
    law = stats.gamma(shape, scale=1 / shape)
    return {"kind": "gamma", "shape": shape, "mean": 1}, *on_a_log_scale(law, low, high)


def uniform(half):
    points, weights = np.polynomial.legendre.leggauss(200)
    return {"kind": "uniform", "min": 1 - half, "max": 1 + half}, 1 + half * points, weights


def empirical(values):
    values = np.array(values) / np.mean(values)
    distinct, counts = np.unique(values, return_counts=True)
    return {"kind": "empirical", "values": values}, distinct, counts


SERVICES = {
    "deterministic": ({"kind": "deterministic", "mean": 1}, np.ones(1), np.ones(1)),
    "gamma 0.2": gamma(0.2, 1e-90, 3000),
    "gamma 7.5": gamma(7.5, 1e-6, 100),
    "gamma 2000": gamma(2000, 0.5, 2),
    "lognormal 0.01": lognormal(0.01),
    "lognormal 0.3": lognormal(0.3),
    "lognormal 5": lognormal(5),
    "uniform from 0": uniform(1),
    "narrow uniform": uniform(1e-3),
    "three values": empirical([0, 1, 1, 7]),
    "many values": empirical(np.random.default_rng(0).integers(0, 1500, 5000)),
    "an outlier": empirical([*np.random.default_rng(0).integers(1, 30, 100_000), 3000]),
}


@pytest.mark.parametrize(("rate", "buffer"), [(1e-6, 12), (0.1, 50), (0.7, 200), (1, 100), (12, 5)])
@pytest.mark.parametrize("name", SERVICES)
def test_every_service_distribution_gives_rare_losses(name, rate, buffer):
    service, values, masses = SERVICES[name]
    right, solved = poisson_queue(rate, buffer, values, masses), solve((rate,), (buffer,), service)
    assert {key: solved[key] for key in right} == close(right, 1e-10)


@pytest.mark.parametrize(
    ("arrivals", "buffers"),
    [
        (CHOI, (20, 12)),
        ((mmpp(0.8, 0.1),), (500,)),
        ((random_map(np.random.default_rng(0), 8, 0.3, 1e8),), (60,)),
        (({"kind": "mmpp", "rates": [0.1, 1e6], "switching": [[0, 1e-3], [1e4, 0]]},), (200,)),
        (({"kind": "map", "d0": np.array(erlang(6)["generator"]), "d1": 6 * np.eye(6, k=-5)},), (30,)),
    ],
)
def test_gamma_and_phase_type_agree_on_erlang(arrivals, buffers):
    steady = {"kind": "gamma", "shape": 3, "mean": 1}
    assert solve(arrivals, buffers, steady) == close(solve(arrivals, buffers, erlang(3)), 1e-10)


def test_a_modulated_source_with_equal_rates_is_poisson():
    flat = {"kind": "mmpp", "rates": [0.3, 0.3], "switching": [[0, 1e9], [1e-3, 0]]}
    solved = solve((flat, 0.2), (40, 30), policy="longest-queue")
    assert solved == close(solve((0.3, 0.2), (40, 30), policy="longest-queue"))
    assert 0 < solved["loss"] < 1e-30


def test_a_million_measured_values_are_all_used():
    values = (np.arange(1_000_000) + 0.5) / 500_000
    measured = solve((GENERAL_MAP,), (40,), {"kind": "empirical", "values": values})
    assert measured == close(solve((GENERAL_MAP,), (40,), {"kind": "uniform", "min": 0, "max": 2}))


@pytest.mark.parametrize(
    ("load", "places", "expected"),
    [
        (1, 10, {"loss": 1 / 11, "data.occupancy": 5}),
        (1 + 1e-9, 10, {"data.occupancy": 5.00000001}),
        (2, 2000, {"loss": 0.5, "data.occupancy": 1999}),
        (0.1, 50, {"loss": 9e-51}),
        (0.1, 280, {"loss": 9e-281}),
        (0.8, 1, {"loss": 4 / 9, "data.wait": 0}),
        (1, 30_000, {"loss": 1 / 30_001, "data.occupancy": 15_000}),
    ],
)
def test_exponential_edge_cases(load, places, expected):
    solved = solve((load,), (places - 1,), {"rate": 1})
    assert {name: solved[name] for name in expected} == close(expected, 1e-10)


def test_published_values_of_deterministic_service():
    solved = solve((0.8,), (10,))
    assert (solved["loss"], solved["data.wait"]) == close((0.00235336842946, 1.878267525))
    assert solve((0.8,), (99,))["loss"] == close(5.18343592704e-20)
