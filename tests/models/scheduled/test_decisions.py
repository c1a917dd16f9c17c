import numpy as np
import pytest

import dimension
from dimension.models.loader import load_model
from tests.models.scheduled.samples import CHOI, COXIAN, GENERAL_MAP, fixed, mmpp, scheduled, with_services
from tests.support.decisions import check_decision_process
from tests.support.reference import close


@pytest.mark.parametrize(
    "arrivals", [(0.45, 0.45), (0.05, 0.1), (2, 0.3), (0.2, 4), CHOI, (GENERAL_MAP, 0.01)]
)
@pytest.mark.parametrize("buffers", [(1, 1), (0, 4), (6, 3), (20, 15)])
@pytest.mark.parametrize("service", [None, COXIAN])
def test_advantages_give_the_difference_between_policies(arrivals, buffers, service):
    check_decision_process(load_model(scheduled(arrivals, buffers, service)), np.random.default_rng(1))


@pytest.mark.parametrize("arrivals", [(0.9, 0.1), (0.05, 3), CHOI])
def test_advantages_allow_for_services_of_different_lengths(arrivals):
    model = load_model(with_services(arrivals, (6, 4), (fixed(0.2), COXIAN)))
    check_decision_process(model, np.random.default_rng(1))


@pytest.mark.parametrize("freedom", ["any", "thresholds"])
def test_the_searched_policy_serves_the_short_class_first(freedom):
    # With next to no loss, the c-mu rule minimizes the mean number present.
    def model(policy):
        return with_services((0.03, 0.3), (12, 16), (fixed(2), fixed(0.25)), policy)

    study = {
        "model": model(None),
        "vary": {"policy": freedom},
        "minimize": "data.occupancy + voice.occupancy",
    }
    found, right = dimension.plan(study, report=False), dimension.evaluate(model({"first": "voice"})).metrics
    assert found.status == "optimal"
    assert found.metrics["voice.wait"] == close(right["voice.wait"], 1e-5)


def test_occupation_is_departures_per_unit_of_time():
    model = load_model(scheduled((30, 40), (4, 3), {"mean": 0.01}))
    process, solved = model.decision_process(), model.solver.solve().metrics
    occupation = process.evaluate(np.ones(process.decision_states.shape)).occupation
    assert occupation.sum() == close(solved["data.throughput"] + solved["voice.throughput"])


def test_nothing_matters_when_a_class_has_no_arrivals():
    process = load_model(scheduled((0, GENERAL_MAP), (4, 3))).decision_process()
    evaluation = process.evaluate(np.ones(process.decision_states.shape))
    assert evaluation.occupation.shape == (5, 4, 2)
    assert not process.advantages(evaluation, np.ones(len(process.averages)))[0].any()


def best(process, weights):
    """Policy iteration, which trusts an advantage only beyond its rounding."""
    policy = process.decision_states * 1.0
    for _ in range(100):
        evaluation = process.evaluate(policy)
        advantages, sizes = process.advantages(evaluation, weights)
        improved = np.where(abs(advantages) > 1e-13 * sizes, advantages < 0, policy)
        if (improved == policy).all():
            return evaluation.averages
        policy = improved
    raise AssertionError("policy iteration cycles")


def least_first_loss(process, limit):
    """The dual optimum, found by cutting between a policy that meets the limit and one that does not."""
    losses = [process.averages.index(name) for name in ("first_lost", "second_lost")]
    units = np.eye(len(process.averages))[losses]
    failing, meeting = (best(process, unit)[losses] for unit in units)
    while True:
        price = (meeting[0] - failing[0]) / (failing[1] - meeting[1])
        found = best(process, (units[0] + price * units[1]) / limit)[losses]
        if found @ [1, price] >= meeting @ [1, price] * (1 - 1e-11):
            return found[0] + price * (found[1] - limit)
        failing, meeting = (found, meeting) if found[1] > limit else (failing, found)


@pytest.mark.parametrize(
    ("arrivals", "limit", "least"), [((0.45, 0.45), 0.002, 0.0105548), (CHOI, 0.02, 0.030997)]
)
def test_the_reference_optima(arrivals, limit, least):
    process = load_model(scheduled(arrivals, (10, 5))).decision_process()
    assert least_first_loss(process, limit) == close(least, 2e-5)


@pytest.mark.parametrize("source", [0.25, mmpp(0.1, 0.5)])
def test_rare_losses_are_optimized_to_full_accuracy(source):
    # By symmetry the two classes can share the least total loss equally.
    process = load_model(scheduled((source, source), (14, 14))).decision_process()
    weights = np.array([name.endswith("_lost") for name in process.averages]) * 1e12
    half = weights @ best(process, weights) / 2e12
    assert half < 1e-12
    assert least_first_loss(process, half) == close(half, 1e-8)
