"""An open policy, where a goal names a percentile or the arrivals have phases."""

from itertools import product

import numpy as np
import pytest

import dimension
from dimension import limits
from dimension.models.paths import assign
from dimension.search.policy import shapes, thresholds
from dimension.search.policy.program import Program
from dimension.search.stop_criterion import StopCriterion
from tests.models.jump_priority.samples import BURSTS, MMPP
from tests.support.models import jump
from tests.support.reference import close

TAILS = ["voice.delay_p99", "data.delay_p99"]


def under(model, choices):
    for each in choices:
        policy = {"kind": "threshold", "threshold": each}
        yield assign(dimension.load_model(model), {"policy": policy}).solver.solve(TAILS).metrics


def plan(model, form, minimize, *require):
    return dimension.plan(
        {"model": model, "minimize": minimize, "require": require, "vary": {"policy": form}}
    )


@pytest.mark.parametrize("rates", [(2.0, 0.8), (MMPP, BURSTS)])
@pytest.mark.parametrize(("cost", "limited"), [("voice.loss", TAILS[1]), (TAILS[1], "voice.loss")])
def test_few_thresholds_are_all_tried(rates, cost, limited):
    model = jump((3, 2), None, rates)
    others = list(under(model, product(range(-1, 3), repeat=3)))
    limit = sorted(each[limited] for each in others)[20] * (1 + 1e-12)
    found = plan(model, "thresholds", cost, f"{limited} <= {limit!r}")
    assert found.status == "optimal"
    assert found.objective == close(min(each[cost] for each in others if each[limited] <= limit))


@pytest.mark.parametrize("form", ["any", "thresholds"])
def test_the_other_requirements_give_the_bound(form):
    model, loss = jump((10, 10)), "data.loss <= 0.01"
    free = plan(model, form, "voice.loss", loss)
    slack = plan(model, form, "voice.loss", loss, "data.delay_p99 <= 1000")
    assert (slack.status, slack.objective) == (free.status, close(free.objective))
    limit = 0.6 * free.metrics["data.delay_p99"]
    tight = plan(model, form, "voice.loss", loss, f"data.delay_p99 <= {limit}")
    assert (tight.status, tight.bound) == ("feasible", close(free.bound))
    assert dimension.evaluate(tight.model).metrics["data.delay_p99"] <= limit
    fitting = [m for m in under(model, range(-1, 10)) if m["data.loss"] <= 0.01 and m[TAILS[1]] <= limit]
    assert free.objective < tight.objective < min(each["voice.loss"] for each in fitting)
    assert plan(model, form, TAILS[1], "loss <= 1e-9").status == "infeasible"


def test_under_phases_the_bound_is_that_of_a_controller_that_sees_them():
    model = jump((6, 5), None, (MMPP, BURSTS))
    matrix, levels = (plan(model, form, "data.loss", "voice.loss <= 0.1") for form in ("any", "thresholds"))
    plain = min(each["data.loss"] for each in under(model, range(-1, 6)) if each["voice.loss"] <= 0.1)
    assert 0 < matrix.bound == close(levels.bound, 1e-6)
    assert matrix.bound < matrix.objective <= levels.objective < plain
    assert not matrix.intervals


def test_thresholds_are_still_tuned_where_the_decision_process_is_too_large(monkeypatch):
    model = jump((6, 5), None, (MMPP, BURSTS))
    plain = min(each["data.loss"] for each in under(model, range(-1, 6)) if each["voice.loss"] <= 0.1)
    monkeypatch.setattr(limits, "SOLVER_BYTES", dimension.load_model(model).solver.cost().bytes)
    found = plan(model, "thresholds", "data.loss", "voice.loss <= 0.1")
    assert found.status == "feasible"
    assert found.objective < plain
    assert found.metrics["voice.loss"] <= 0.1


@pytest.mark.parametrize("kind", ["jump-priority", "scheduled"])
def test_any_policy_is_tuned_on_a_simulation_where_it_is_too_large(kind, monkeypatch):
    model = jump((6, 5), None, (MMPP, BURSTS))
    if kind == "scheduled":
        classes = [model["classes"][0] | {"service": {"rate": 5}}, model["classes"][1]]
        model = {"kind": kind, "service": model["service"], "classes": classes}
    monkeypatch.setattr(limits, "SOLVER_BYTES", dimension.load_model(model).solver.cost().bytes)
    study = {"model": model, "minimize": "data.loss", "require": "voice.loss <= 0.1"}
    found = dimension.plan(study | {"vary": {"policy": "any"}, "search": {"customers": 8000, "trials": 4}})
    monkeypatch.undo()
    assert found.status == "feasible"
    assert "tuned on a simulation" in found.warnings[0]
    assert dimension.evaluate(model | found.design).metrics["voice.loss"] <= 0.1


def test_the_many_thresholds_of_a_long_buffer_move_together():
    study = {
        "model": jump((20, 150), None, (1.5, 1.5)),
        "minimize": "data.loss",
        "require": "voice.loss <= 1e-3",
    }
    problem, stop = dimension.load_study(study | {"vary": {"policy": "thresholds"}}).problem, StopCriterion()
    program = Program(problem, problem.model, problem.objectives[0].cost)
    found = thresholds.search([program], [np.full(151, -1)], stop, steps=30, solves=120)
    policy = shapes.as_policy(problem.model, "thresholds", found)
    metrics = assign(problem.model, {"policy": policy}).solver.solve().metrics
    assert metrics["voice.loss"] <= 1e-3
    assert metrics["data.loss"] == close(program.relax(stop).bound, 0.01)
