"""Pruning must never change the answer of trying everything."""

from itertools import product

import numpy as np
import pytest

import dimension
from dimension.models.paths import assign
from tests.support.models import SCHEMA_1, both_buffers, jump
from tests.support.reference import close

POLICIES = [
    None,
    SCHEMA_1,
    {"kind": "formula", "probability": "1 / (1 + abs(voice - 2 * data))"},
    {"kind": "threshold", "threshold": 3},
]


def everything(model, most):
    model = dimension.load_model(model)
    for sizes in product(range(1, most + 1), repeat=2):
        yield sizes, assign(model, dict(zip(model.buffers, sizes, strict=True))).solver.solve().metrics


@pytest.mark.parametrize("seed", range(24))
def test_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    model = jump((3, 3), POLICIES[seed % 4], tuple(random.uniform(0.3, 1.8, 2)))
    limits = {
        "voice.loss": 10 ** random.uniform(-3, -0.5),
        "data.loss": 10 ** random.uniform(-3, -0.5),
        "data.delay": random.uniform(1, 9),
    }
    objective, cost = [
        ("total_buffer", lambda sizes, metrics: sum(sizes)),
        ("3 * voice.buffer + data.buffer", lambda sizes, metrics: 3 * sizes[0] + sizes[1]),
        ("total_buffer + 300 * loss", lambda sizes, metrics: sum(sizes) + 300 * metrics["loss"]),
    ][seed % 3]
    require = [f"{name} <= {limit}" for name, limit in limits.items()]
    plan = dimension.plan(
        {"model": model, "minimize": objective, "require": require, "vary": both_buffers(12)}
    )
    ranked = [
        (cost(sizes, m), max(m[name] / limit for name, limit in limits.items()), sizes)
        for sizes, m in everything(model, 12)
    ]
    if fitting := [each for each in ranked if each[1] <= 1]:
        assert (plan.status, tuple(plan.design.values())) == ("optimal", min(fitting)[2])
    else:
        assert plan.status == "infeasible"
        assert max(each["value"] / each["limit"] for each in plan.closest["requirements"]) == close(
            min(each[1] for each in ranked)
        )


def test_a_front_is_every_design_that_no_other_beats():
    model = jump(policy=SCHEMA_1)
    plan = dimension.plan(
        {
            "model": model,
            "minimize": ["total_buffer", "data.loss"],
            "maximize": "voice.throughput",
            "vary": both_buffers(6),
        }
    )
    costs = {sizes: (sum(sizes), m["data.loss"], -m["voice.throughput"]) for sizes, m in everything(model, 6)}
    expected = {
        s for s, c in costs.items() if not any(o != c and np.less_equal(o, c).all() for o in costs.values())
    }
    assert plan.status == "optimal"
    assert {tuple(point["design"].values()) for point in plan.front} == expected


def test_a_tie_goes_to_the_smaller_values():
    plan = dimension.plan({"model": jump(), "minimize": "voice.loss", "vary": both_buffers(9, 2)})
    assert plan.design == {"voice.buffer": 9, "data.buffer": 2}


def test_maximizing_with_steps_and_choices():
    vary = {
        "voice.arrivals.rate": {"min": 0.1, "max": 3, "step": 0.1},
        "policy": {"choices": [SCHEMA_1, "none"]},
    }
    plan = dimension.plan(
        {
            "model": jump((10, 10)),
            "maximize": "voice.arrivals.rate",
            "require": "voice.loss <= 1e-3",
            "vary": vary,
        }
    )
    assert (plan.status, plan.objective, plan.bound) == ("optimal", 1.6, 1.6)
    assert plan.design["policy"] == {"kind": "none"}


def test_a_class_with_no_arrivals_breaks_no_requirement():
    vary = {"buffer": {"min": 1, "max": 99}}
    plan = dimension.plan(
        {
            "model": jump(5, rates=(1.5, 0)),
            "minimize": "buffer",
            "require": ["voice.loss <= 0.01", "data.loss <= 1e-9"],
            "vary": vary,
        }
    )
    assert (plan.status, plan.objective) == ("optimal", 6)


def test_a_time_limit_gives_a_design_and_an_honest_status():
    study = {
        "model": jump(rates=(2, 0.99)),
        "minimize": "data.delay",
        "require": "loss <= 0.05",
        "vary": both_buffers(500),
    }
    plan = dimension.plan(study | {"search": {"time_limit": "0.5 s"}})
    assert plan.status == "feasible"
    assert plan.bound < plan.objective
    assert any("time limit" in warning for warning in plan.warnings)


def test_a_front_of_buffers_skips_the_designs_that_are_beaten():
    model, limit = jump(policy=SCHEMA_1), 0.02
    study = {"model": model, "minimize": ["voice.buffer", "data.buffer"], "vary": both_buffers(1000)}
    plan = dimension.plan(study | {"require": [f"loss <= {limit}", "total_buffer <= 30"]})
    fitting = [sizes for sizes, m in everything(model, 29) if m["loss"] <= limit and sum(sizes) <= 30]
    expected = {s for s in fitting if not any(o != s and o[0] <= s[0] and o[1] <= s[1] for o in fitting)}
    assert plan.status == "optimal"
    assert {tuple(point["design"].values()) for point in plan.front} == expected
    assert plan.search["examined"] < 250  # of 435


def test_a_front_of_buffers_with_an_open_policy():
    study = {"model": jump(), "minimize": ["total_buffer", "loss"]}
    plan = dimension.plan(study | {"vary": both_buffers(3) | {"policy": "any"}})
    assert plan.status == "optimal"
    assert [point["metrics"]["total_buffer"] for point in plan.front] == [2, 3, 4, 5, 6]
    for point in plan.front:
        sizes = point["design"]["voice.buffer"], point["design"]["data.buffer"]
        alone = dimension.plan({"model": jump(sizes), "minimize": "loss", "vary": {"policy": "any"}})
        assert point["metrics"]["loss"] == close(alone.objective, 1e-6)


def test_a_good_design_makes_a_vast_range_provable():
    model = jump(policy=SCHEMA_1)
    study = {"model": model, "minimize": "total_buffer + 100 * loss", "search": {"trials": 8}}
    plan = dimension.plan(study | {"vary": both_buffers(900)})
    least = min(sum(sizes) + 100 * metrics["loss"] for sizes, metrics in everything(model, 20))
    assert (plan.status, plan.objective) == ("optimal", close(least))


def test_an_unlimited_buffer_can_be_the_only_answer():
    classes = [{"name": "calls", "arrivals": {"rate": 0.9}}]
    model = {"kind": "preemptive", "servers": 1, "service": {"rate": 1}, "classes": classes}
    study = {"model": model, "minimize": "total_buffer", "require": "loss <= 1e-6"}
    plan = dimension.plan(study | {"vary": {"buffer": [5, "unlimited"]}})
    assert (plan.status, plan.design, plan.bound) == ("optimal", {"buffer": "unlimited"}, None)


def test_a_study_too_large_to_solve_gets_a_remedy_that_a_plan_has():
    with pytest.raises(
        dimension.InputError, match=r"too large to solve exactly: .*MB\. Use smaller buffers, or a fixed"
    ):
        dimension.plan({"model": jump((5000, 5000)), "minimize": "data.loss", "vary": {"policy": "any"}})


def test_a_design_counts_as_several_in_proportion_to_its_cost():
    problem = dimension.load_study({"model": jump(), "minimize": "loss", "vary": both_buffers(999)}).problem
    small, large = (problem.models(dict.fromkeys(both_buffers(1), size))[0] for size in (100, 999))
    assert problem.weight(small) == 1
    assert problem.weight(large) == close(1000**2 / 25_000, 0.1)
