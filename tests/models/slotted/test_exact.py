import math

import numpy as np
import pytest

import dimension
from dimension.models.paths import assign
from dimension.models.slotted.cache import forget, reduction_of
from dimension.models.slotted.cost import Subqueue
from tests.support.reference import close
from tests.support.slotted import generic, independent, ishizaki, markov, on_off, slotted, throttled

SILENT = independent(1)
ALTERNATING = markov([[0, 1], [1, 0]], [[1], [0, 1]])


def metrics(model):
    result = dimension.evaluate(model)
    assert result.method == "exact"
    return result.metrics


def check(model, start=None):
    right, distributions = generic(model, start)
    loaded = dimension.load_model(model)
    found = loaded.solver.solve().metrics
    assert {name: found[name] for name in right} == close(right, 1e-11)
    for name, distribution in loaded.solver.distributions().items():
        assert distribution.tolist() == close(distributions[name], 1e-11)
    return found


def random_class(random, buffer, states):
    def rows(count, width):
        weights = random.random((count, width)) ** 3 * (random.random((count, width)) < 0.8)
        weights[:, 0] += 10 ** random.uniform(-1, 1.5)
        weights[:, 1:2] += 0.01
        return (weights / weights.sum(axis=1, keepdims=True)).tolist()

    arrivals = [
        on_off(states - 1 or 1, random.uniform(0, 0.9), random.uniform(0.6, 0.99)),
        markov(rows(states, states), rows(states, random.integers(2, 5))),
    ][random.integers(2)]
    feedback = [
        throttled(0),
        throttled(int(random.integers(1, 4)), random.uniform(0, 0.4), random.random()),
        {"batches": rows(buffer + 1, 3)},
    ][random.integers(3)]
    return buffer, arrivals, feedback


@pytest.mark.parametrize("seed", range(36))
def test_random_models_match_the_generic_solver(seed):
    random = np.random.default_rng(seed)
    longest, states = [(12, 4), (5, 3), (2, 2)][seed % 3]
    classes = [
        random_class(random, int(random.integers(1, longest + 1)), int(random.integers(1, states + 1)))
        for _ in range(seed % 3 + 1)
    ]
    check(slotted(*classes, service=[1.0, random.uniform(0.3, 1)][seed % 2]))


def test_four_classes():
    check(slotted(*[(size, independent(0.85, 0.1, 0.05)) for size in (2, 4, 1, 3)], service=0.9))


@pytest.mark.parametrize(("size", "below"), [(25, 1e-28), (130, 1e-150)])
def test_tiny_losses_keep_their_digits(size, below):
    model = slotted(
        (2, independent(0.98, 0.01, 0.01)), (size, on_off(1, 0.05, 0.99), throttled(1, 0.01, 0.9))
    )
    assert 0 < check(model)["b.loss"] < below


def test_a_starved_class_keeps_its_digits():
    found = check(slotted((60, independent(0.1, 0.1, 0.8)), (2, independent(0.5, 0.5))))
    assert 0 < found["b.throughput"] < 1e-50


@pytest.mark.parametrize(("rate", "service"), [(0.01, 0.9), (0.5, 0.5), (0.9, 0.1)])
@pytest.mark.parametrize("size", [1, 100, 100_000])
def test_bernoulli_traffic_matches_its_closed_form(rate, service, size):
    # The ratio of neighbouring levels is constant, but for the first, whose arrivals need no failed service.
    logs = np.arange(size + 1) * math.log(rate * (1 - service) / (service * (1 - rate)))
    logs[0] += math.log(1 - service)
    shares = np.exp(logs - logs.max())
    shares /= shares.sum()
    found = metrics(slotted((size, independent(1 - rate, rate)), service=service))
    assert found["a.loss"] == close(shares[-1] * (1 - service))
    assert found["a.occupancy"] == close(shares @ np.arange(size + 1))
    assert found["idle"] == close(shares[0])


def test_the_cost_is_the_estimate_by_which_a_model_is_refused(monkeypatch):
    forget()
    model = dimension.load_model(slotted((3000, independent(0.5, 0, 0.5))))
    cost = model.solver.cost()
    assert 0.2 < cost.bytes / reduction_of(Subqueue(model.traffic[0], 1.0, ())).memory < 5
    for share, supported in ((1.001, True), (0.5, False)):
        monkeypatch.setattr("dimension.models.slotted.cost.MOST_OPERATIONS", share * cost.operations)
        forget()
        assert (model.unsupported is None) == supported
    forget()


def test_a_buffer_that_is_never_filled_costs_nothing():
    huge, unlimited = metrics(ishizaki(10**7, 10**7)), metrics(ishizaki("unlimited", "unlimited"))
    assert huge["b.loss"] == unlimited["b.loss"] == 0
    assert huge["b.delay"] == close(unlimited["b.delay"], 1e-13)


@pytest.mark.parametrize("load", [0.5, 0.999])
def test_unlimited_buffers_match_the_mean_of_the_pooled_queue(load):
    batches = [(1 - share * load / 2, 0, share * load / 2) for share in (0.1, 0.2, 0.7)[load > 0.9 :]]
    found = metrics(slotted(*[("unlimited", independent(*batch)) for batch in batches]))
    pooled, present = [1], 0.0
    for name, batch in zip("abc", batches, strict=False):
        pooled = np.convolve(pooled, batch)
        sizes = np.arange(len(pooled))
        rate, present = pooled @ sizes, present + found[f"{name}.occupancy"]
        assert present == close(rate + pooled @ (sizes * (sizes - 1)) / (2 * (1 - rate)), 1e-12)
        assert (found[f"{name}.loss"], found[f"{name}.throughput"]) == (0, close(batch[2] * 2, 1e-13))
    assert found["idle"] == close(1 - rate, 1e-12)


def test_unlimited_neighbours_are_pooled_without_changing_those_below():
    chain = markov([[0.9, 0.1], [0.5, 0.5]], [[0.98, 0.02], [0.7, 0.3]])

    def lowest(size):
        return metrics(slotted((size, on_off(1, 0.1, 0.95)), (size, chain), (3, on_off(2)), service=0.9))

    unlimited, finite = lowest("unlimited"), lowest(25)
    assert (unlimited["c.loss"], unlimited["c.delay"]) == close((finite["c.loss"], finite["c.delay"]), 1e-12)
    assert metrics(slotted(*[("unlimited", independent(0.96, 0.04))] * 20))["idle"] == close(0.2, 1e-12)


def test_an_unlimited_higher_class_is_followed_as_far_as_a_tiny_loss_needs():
    def model(size):
        return slotted((size, independent(0.9, 0.05, 0.05)), (60, independent(0.99, 0.01)))

    right = metrics(model(200))["b.loss"]
    assert 0 < right < 1e-80
    assert metrics(model("unlimited"))["b.loss"] == close(right, 1e-12)


@pytest.mark.parametrize(
    ("classes", "unstable"),
    [
        ([("unlimited", independent(0.5, 0, 0.5))], ["a"]),
        ([("unlimited", independent(0.5, 0.5), throttled(4, 0.9, 0.9))], []),
        ([("unlimited", independent(0.5, 0.5), throttled(4, 0.2, 1))], ["a"]),
        ([("unlimited", independent(0.5, 0.5), {"batches": [[0, 0, 1], [0.6, 0.4]]})], []),
        ([("unlimited", SILENT, {"batches": [[0.5, 0.5], [1], [0, 0, 1]]})], []),
        ([("unlimited", independent(0, 1))], []),
        ([(1, independent(0.7, 0, 0, 0.3)), ("unlimited", independent(0.4, 0.6))], []),
        ([(3, independent(0.7, 0, 0, 0.3)), ("unlimited", independent(0.4, 0.6))], ["b"]),
        ([("unlimited", on_off(40)), ("unlimited", SILENT, throttled(1)), ("unlimited", SILENT)], ["a", "b"]),
    ],
)
def test_stability_counts_feedback_and_the_losses_above(classes, unstable):
    model = dimension.load_model(slotted(*classes))
    result = dimension.evaluate(model)
    assert model.unstable_classes() == unstable
    assert any("unstable" in warning for warning in result.warnings) == bool(unstable)
    assert [name for name in model.names if result.metrics[f"{name}.occupancy"] is None] == unstable


def test_below_an_unstable_class_nobody_is_served():
    found = metrics(slotted(("unlimited", on_off(40)), (5, on_off(1)), service=0.9))
    assert (found["a.throughput"], found["b.throughput"], found["b.delay"], found["idle"]) == (
        0.9,
        0,
        None,
        0,
    )
    assert (found["b.loss"], found["b.occupancy"]) == close((1, 5))


@pytest.mark.parametrize("silent", [SILENT, on_off(0), on_off(3, stay_off=1)])
def test_a_silent_class_is_as_if_absent(silent):
    alone, found = metrics(slotted((4, on_off(5)))), metrics(slotted((3, silent), (4, on_off(5))))
    assert (found["a.throughput"], found["a.occupancy"], found["a.loss"]) == (0, 0, None)
    assert (found["b.loss"], found["idle"]) == (alone["a.loss"], alone["idle"])


def test_a_periodic_source():
    check(slotted((2, ALTERNATING), (4, independent(0.7, 0.2, 0.1))))


def test_periodic_sources_are_averaged_over_their_relative_phase():
    model = slotted((2, ALTERNATING), (2, ALTERNATING))
    together, apart = (generic(model, start)[0] for start in [((1, 1), (1, 1)), ((0, 0), (1, 1))])
    assert together["b.occupancy"] != apart["b.occupancy"]
    assert metrics(model)["b.occupancy"] == close((together["b.occupancy"] + apart["b.occupancy"]) / 2)


def test_traffic_that_matches_the_service_exactly_never_queues():
    found = metrics(slotted((5, independent(0, 1)), (3, independent(0.5, 0.5))))
    assert (found["a.loss"], found["b.throughput"], found["idle"]) == (0, 0, 0)
    assert (found["a.delay"], found["b.loss"], found["b.occupancy"]) == close((1, 1, 3))


def test_feedback_that_stops_keeps_the_queue_short():
    rows = [[0.2, 0.5, 0.3]] * 2 + [[1]] * 8
    assert check(slotted((2, on_off(2)), (9, SILENT, {"batches": rows})))["b.loss"] == 0


@pytest.mark.parametrize(
    ("arrivals", "holds"),
    [(on_off(3, 0.5, 0.9), True), (markov([[0.9, 0.1], [0.2, 0.8]], [[0.9, 0.1], [0.3, 0.2, 0.5]]), False)],
)
def test_the_proportional_relation_holds_exactly_under_assumption_1(arrivals, holds):
    small, large = (dimension.load_model(slotted((2, on_off(1)), (size, arrivals))) for size in (5, 9))
    ratios = small.solver.distributions()["b"][:5] / large.solver.distributions()["b"][:5]
    assert (np.ptp(ratios) < 1e-12) == holds


@pytest.mark.parametrize("high", [6, "unlimited"])
def test_results_do_not_depend_on_what_was_solved_before(high):
    model, sizes = dimension.load_model(ishizaki(high)), [40, 1, 7, 130, 8, 41]
    cold = []
    for size in sizes:
        forget()
        cold.append(assign(model, {"b.buffer": size}).solver.solve())
    forget()
    assert [assign(model, {"b.buffer": size}).solver.solve() for size in sizes] == cold
    forget()
    assert model.solver.solve_sizes("b.buffer", sizes) == cold
    assert model.solver.solve_sizes("a.buffer", sizes) is None


def test_a_model_that_is_too_large_is_simulated():
    model = slotted(*[(50, on_off(3, 0.5, 0.97))] * 4, ("unlimited", on_off(40)))
    result = dimension.evaluate(model, customers=20_000)
    assert result.method == "simulation"
    assert any("too many to solve exactly" in warning for warning in result.warnings)
    assert result.metrics["e.occupancy"] is None
    with pytest.raises(dimension.InputError, match="Simulate the model"):
        dimension.load_model(model).solver.solve()


@pytest.mark.parametrize("size", [10**7, "unlimited"])
def test_a_queue_that_outruns_the_limit_is_given_up_early(size, monkeypatch):
    monkeypatch.setattr("dimension.models.slotted.cost.MOST_OPERATIONS", 1e7)
    forget()
    model = dimension.load_model(slotted((size, independent(0.5000001, 0, 0.4999999))))
    assert "too many" in model.unsupported
    assert reduction_of(Subqueue(model.traffic[0], 1.0, ())).memory < 30_000
    forget()
