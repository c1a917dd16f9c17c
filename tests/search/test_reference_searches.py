"""Searches whose answers are known from elsewhere."""

import numpy as np
import pytest

import dimension
from tests.support.models import ONE_IN_A_MILLION, SCHEMA_1, both_buffers, jump, scheduled
from tests.support.reference import CASES, TRACES, close, needs_traces


def smallest(model, vary, require=ONE_IN_A_MILLION):
    return dimension.plan({"model": model, "minimize": "total_buffer", "require": require, "vary": vary})


def best_matrix(model, minimize, name, limit):
    plan = dimension.plan(
        {"model": model, "minimize": minimize, "require": f"{name} <= {limit}", "vary": {"policy": "any"}}
    )
    afresh = dimension.evaluate(plan.model).metrics
    assert afresh[name] <= limit
    assert afresh[minimize] == plan.objective >= plan.bound
    return plan


@pytest.mark.parametrize(
    ("policy", "buffers"),
    [(None, (32, 65)), (SCHEMA_1, (40, 45)), ({"kind": "constant", "probability": 0.5}, (44, 52))],
)
def test_the_least_total_buffer(policy, buffers):
    plan = smallest(jump(policy=policy), both_buffers(200))
    assert (plan.status, plan.objective, plan.bound) == ("optimal", sum(buffers), sum(buffers))
    assert tuple(plan.design.values()) == buffers


def test_any_policy_needs_what_a_common_buffer_does():
    separate = smallest(jump(), both_buffers(200) | {"policy": "any"})
    common = smallest(jump(10), {"buffer": {"min": 1, "max": 200}})
    assert (separate.status, separate.objective) == (common.status, common.objective) == ("optimal", 66)


def test_the_fair_split():
    study = {
        "minimize": "abs(voice.loss - data.loss)",
        "require": "total_buffer == 110",
        "vary": both_buffers(200),
    }
    plan = dimension.plan(study | {"model": jump(policy=SCHEMA_1)})
    assert (plan.status, tuple(plan.design.values())) == ("optimal", (51, 59))
    assert plan.objective == close(1.19545e-9, 1e-5)


@pytest.mark.parametrize(
    ("size", "limit", "least"), [(10, 0.01, 7.325688e-4), (55, 1e-9, 1.718263e-11), (70, 1e-12, 4.426952e-12)]
)
def test_the_best_jump_matrix(size, limit, least):
    plan = best_matrix(jump((size, size)), "data.loss", "voice.loss", limit)
    assert (plan.status, plan.objective) == ("optimal", close(least, 1e-6))
    values = np.array(plan.design["policy"]["values"])
    assert np.count_nonzero(values % 1) == 1
    assert (np.diff(values, axis=0) <= 0).all(), "a threshold at every level, however rare"


def test_the_best_scheduling_function():
    plan = best_matrix(scheduled(), "voice.loss", "data.loss", 0.002)
    assert (plan.status, plan.objective) == ("optimal", close(0.0105548, 1e-5))


def test_a_scheduler_that_cannot_see_the_phase():
    model = next(case["model"] for case in CASES if case["name"].startswith("Choi HOL"))
    plan = best_matrix(model, "data.loss", "voice.loss", 0.02)
    assert (plan.status, plan.bound) == ("feasible", close(0.030997, 1e-4))
    assert plan.objective <= 0.03296


def test_erlang_b():
    model = {
        "kind": "preemptive",
        "buffer": 0,
        "service": {"rate": 1},
        "classes": [{"name": "calls", "arrivals": {"rate": 10}}],
    }
    plan = dimension.plan(
        {
            "model": model,
            "minimize": "servers",
            "require": "loss <= 2%",
            "vary": {"servers": {"min": 1, "max": 100}},
        }
    )
    assert (plan.status, plan.design) == ("optimal", {"servers": 17})


def test_overload_is_proved_infeasible_over_any_range():
    plan = smallest(jump(rates=(4, 2)), both_buffers(1_000_000), "loss <= 0.01")
    assert (plan.status, plan.design, plan.bound) == ("infeasible", None, None)
    assert plan.closest["metrics"]["loss"] == close(0.5, 1e-3)
    assert any("faster server" in warning for warning in plan.warnings)


@needs_traces
def test_the_bellcore_replay():
    trace = {"trace": str(TRACES / "bellcore_pAug89_iat_first200k.txt")}
    model = scheduled([9], [trace], {"kind": "deterministic", "mean": "1.8 ms"})
    plan = smallest(model, {"voice.buffer": {"min": 0, "max": 2000}}, "loss <= 1e-3")
    assert (plan.status, plan.objective) == ("optimal", 278)
    assert plan.poisson["design"]["voice.buffer"] == 8  # nine with the one in service


@needs_traces
def test_the_azure_replay():
    traces = [{"trace": str(TRACES / f"AzureLLMInferenceTrace_{name}.csv")} for name in ("conv", "code")]
    plan = smallest(
        jump(rates=traces, service=12.0), both_buffers(600), ["voice.loss <= 1e-3", "data.loss <= 1e-2"]
    )
    assert plan.status == "feasible"
    assert 311 < plan.objective < 330
    assert tuple(plan.poisson["design"].values()) == (9, 8)
