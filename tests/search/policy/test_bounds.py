"""On tiny buffers every deterministic policy can be tried, and none may beat what was proved."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import dimension
from dimension.models.paths import assign
from tests.support.models import jump, scheduled
from tests.support.reference import close

OBJECTIVES = [
    "data.loss",
    "voice.delay",
    "max(voice.loss, 3 * data.loss)",
    "max(voice.delay, data.delay)",
    "data.occupancy - 2 * voice.throughput",
    "abs(voice.loss - data.loss)",
    "voice.delay + data.delay",
    "-data.delay",
    "min(voice.loss, data.loss)",
]
SUBJECTS = [
    "voice.loss",
    "data.loss",
    "data.delay",
    "voice.occupancy",
    "-data.throughput",
    "data.delay - voice.delay",
]


def tiny_model(random):
    load = random.choice([0.02, 0.3, 0.9, 3, 30])
    rates = tuple(load * random.dirichlet([3, 3]))
    bursty = {"kind": "mmpp", "rates": [0.2 * rates[0], 2 * rates[0]], "switching": [[0, 0.1], [0.1, 0]]}
    models = [
        jump((2, 2), None, rates, 1.0),
        jump(3, None, rates, 1.0),
        scheduled((3, 2), rates),
        scheduled((2, 2), (bursty, rates[1])),
    ]
    return dimension.load_model(models[random.integers(len(models))])


def solved(model, values):
    return assign(model, {"policy": {"kind": "matrix", "values": values}}).solver.solve().metrics


def rivals(model, random):
    """The metrics of every deterministic policy, and of some random ones."""
    for bits in [
        *product((0, 1), repeat=model.decision_states.sum()),
        *random.random((20, model.decision_states.sum())),
    ]:
        values = np.zeros(model.policy_shape)
        values[model.decision_states] = bits
        yield solved(model, values)


def value(text, metrics):
    # Python itself is the independent reader of these expressions.
    return eval(
        text.replace("voice.", "voice_").replace("data.", "data_"),
        {k.replace(".", "_"): v for k, v in metrics.items()},
    )


@pytest.mark.parametrize("seed", range(60))
def test_nothing_beats_the_bound_and_infeasible_is_never_wrong(seed):
    random = np.random.default_rng(seed)
    model = tiny_model(random)
    others = list(rivals(model, random))
    objective = OBJECTIVES[seed % len(OBJECTIVES)]
    limits = {
        str(subject): float(np.quantile([value(subject, each) for each in others], random.uniform(0.03, 0.8)))
        * (1 + 1e-7)
        for subject in random.choice(SUBJECTS, random.integers(0, 3), replace=False)
    }
    require = [f"{subject} <= {limit!r}" for subject, limit in limits.items()]
    plan = dimension.plan(
        {"model": model, "minimize": objective, "require": require, "vary": {"policy": "any"}}
    )

    def fits(metrics):
        return all(value(subject, metrics) <= limit for subject, limit in limits.items())

    costs = [value(objective, each) for each in others if fits(each)]
    if plan.design is None:
        assert not costs
        return
    assert fits(dimension.evaluate(plan.model).metrics)
    least = min([*costs, plan.objective])
    assert plan.bound is None or plan.bound <= least + 1e-11 * abs(least)
    if plan.status == "optimal":
        assert plan.objective <= least + 1e-6 * abs(least) + 1e-9 * (objective[:3] == "abs")
    linear = (
        objective in OBJECTIVES[:6]
        and SUBJECTS[-1] not in limits
        and model.decision_process().decision_states.shape[2] == 1
    )
    assert plan.status == "optimal" or not linear


@pytest.mark.parametrize("rates", [(0.3, 0.2), (0.6, 0.5), (2, 1)])
def test_the_optimum_is_the_best_mixture_of_all_deterministic_policies(rates):
    model = dimension.load_model(jump((3, 2), None, rates, 1.0))
    losses = np.array(
        [[each["voice.loss"], each["data.loss"]] for each in rivals(model, np.random.default_rng(0))]
    ).T
    limit = float(np.median(losses[0]))
    expected = linprog(losses[1], losses[:1], [limit], np.ones((1, losses.shape[1])), [1]).fun
    plan = dimension.plan(
        {
            "model": model,
            "minimize": "data.loss",
            "require": f"voice.loss <= {limit}",
            "vary": {"policy": "any"},
        }
    )
    assert (plan.status, plan.objective) == ("optimal", close(expected, 1e-6))


@pytest.mark.parametrize("seed", range(8))
def test_thresholds_match_brute_force(seed):
    random = np.random.default_rng(seed)
    rates = tuple(random.uniform(0.2, 0.8, 2))
    model = dimension.load_model(jump((3, 3), None, rates, 1.0) if seed % 2 else scheduled((3, 2), rates))
    policies = (
        {"kind": "threshold", "threshold": each}
        for each in product(range(-1, 4), repeat=model.policy_shape[1])
    )
    others = [assign(model, {"policy": policy}).solver.solve().metrics for policy in policies]
    limit = float(np.mean([each["voice.loss"] for each in others]))
    study = {"model": model, "minimize": "data.loss", "require": f"voice.loss <= {limit}"}
    plan, free = (dimension.plan(study | {"vary": {"policy": family}}) for family in ("thresholds", "any"))
    assert plan.objective == close(min(each["data.loss"] for each in others if each["voice.loss"] <= limit))
    assert (plan.status, plan.bound) == ("optimal", close(plan.objective, 1e-6))
    assert free.objective <= plan.objective * (1 + 1e-6)
    assert plan.design["policy"]["kind"] == "threshold"


def test_one_matrix_serves_every_scenario():
    study = {
        "model": jump((8, 8)),
        "minimize": "data.loss",
        "require": "voice.loss <= 0.04",
        "vary": {"policy": "any"},
    }
    plan = dimension.plan(study | {"scenarios": [{"name": "busy", "set": {"voice.arrivals.rate": 2.2}}]})
    busy = assign(dimension.load_model(plan.model), {"voice.arrivals.rate": 2.2})
    assert 0.0399 < dimension.evaluate(busy).metrics["voice.loss"] <= 0.04
    assert (plan.status, plan.bound) == ("feasible", close(dimension.plan(study).objective, 1e-6))
    assert [each["scenario"] for each in plan.requirements] == [None, "busy"]


def test_each_point_of_a_front_is_optimal_under_its_own_limit():
    study = {"model": jump((6, 6)), "vary": {"policy": "any"}}
    plan = dimension.plan(study | {"minimize": ["voice.loss", "data.loss"]})
    assert (plan.status, plan.objective, plan.bound) == ("optimal", None, None)
    assert len(plan.front) > 10
    for point in plan.front[1:-1:4]:
        limited = dimension.plan(
            study | {"minimize": "data.loss", "require": f"voice.loss <= {point['metrics']['voice.loss']}"}
        )
        assert limited.objective == close(point["metrics"]["data.loss"], 1e-5)


def test_a_cost_that_is_steep_at_its_limit_is_still_proved():
    study = {"model": jump((32, 56), rates=(0.195, 1.005), service=1), "minimize": "voice.delay"}
    require = ["voice.loss <= 1e-7", "data.loss <= 0.1990056"]
    plan = dimension.plan(study | {"require": require, "vary": {"policy": "any"}})
    assert (plan.status, plan.objective) == ("optimal", close(plan.bound, 1e-6))


@pytest.mark.filterwarnings("error")
def test_a_policy_for_no_traffic():
    study = {"model": scheduled((2, 2), (0, 0)), "minimize": "voice.occupancy", "vary": {"policy": "any"}}
    assert dimension.plan(study).objective == 0
