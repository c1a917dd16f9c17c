"""Searches that prove nothing should still come close to the right answer."""

import numpy as np
import pytest
from scipy.optimize import brentq

import dimension
from dimension.markov.birth_death import full_probability
from dimension.search.driver import Search
from dimension.search.trials import Sampling
from tests.support.models import both_buffers, jump
from tests.support.reference import close
from tests.support.slotted import independent, slotted

QUICK = {"trials": 24, "customers": 20_000}
STEADY = {"kind": "deterministic", "mean": 1 / 3}


def least_rate(places, limit):
    return brentq(lambda rate: full_probability(2.5 / rate, places) / limit - 1, 1, 1e4, xtol=1e-13)


def test_a_continuous_range_is_polished_to_its_edge():
    vary = {"service.rate": {"min": 1, "max": "6000 per min"}}
    plan = dimension.plan(
        {
            "model": jump(20),
            "minimize": "service.rate",
            "require": "loss <= 1e-9",
            "vary": vary,
            "search": QUICK,
        }
    )
    assert (plan.status, plan.method) == ("optimal", "optuna")
    assert plan.objective == close(least_rate(20, 1e-9), 1e-6)


def test_a_mixed_range():
    vary = {"service.rate": {"min": 1, "max": 30}, "buffer": {"min": 1, "max": 200}}
    study = {
        "model": jump(20),
        "minimize": "buffer + 10 * service.rate",
        "require": "loss <= 1e-6",
        "vary": vary,
    }
    expected = min(places + 10 * least_rate(places, 1e-6) for places in range(5, 100))
    assert dimension.plan(study | {"search": QUICK}).objective == close(expected, 1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_simulated_requirement_holds_over_its_whole_interval(seed):
    study = {
        "model": jump(service=STEADY),
        "minimize": "total_buffer",
        "require": ["voice.loss <= 0.01", "data.loss <= 0.01"],
    }
    plan = dimension.plan(study | {"vary": both_buffers(80), "search": QUICK | {"seed": seed}})
    assert (plan.status, plan.method) == ("feasible", "local-search")
    assert all(0.002 < plan.intervals[name][1] <= 0.01 for name in ("voice.loss", "data.loss"))
    again = dimension.evaluate(plan.model, **plan.search["evaluation"])
    assert again.metrics == plan.metrics


def test_a_target_too_rare_for_a_kind_that_cannot_be_split_is_unknown():
    study = {
        "model": slotted((5, independent(0.7, 0.2, 0.1))),
        "minimize": "a.buffer",
        "require": "loss <= 1e-9",
        "search": QUICK | {"method": "simulation"},
    }
    plan = dimension.plan(study | {"vary": {"a.buffer": {"min": 1, "max": 200}}})
    assert (plan.status, plan.closest["requirements"][0]["met"]) == ("unknown", False)
    assert any("too rare to confirm" in warning for warning in plan.warnings)


def test_a_percentile_is_simulated_while_a_rare_loss_stays_exact(monkeypatch):
    monkeypatch.setattr("dimension.models.delays.NAMED_OPERATIONS", 0)
    study = {
        "model": jump(5),
        "minimize": "buffer",
        "require": ["loss <= 1e-9", "voice.delay_p95 <= 4 s"],
        "search": QUICK,
    }
    plan = dimension.plan(study | {"vary": {"buffer": {"min": 1, "max": 200}}})
    assert plan.objective == next(
        places for places in range(200) if full_probability(2.5 / 3, places) <= 1e-9
    )
    assert plan.metrics["voice.delay_p95"] == close(np.log(20), 0.1)
    assert "loss" not in plan.intervals


def test_a_policy_is_tuned_on_a_replay(tmp_path):
    random = np.random.default_rng(0)
    gaps = {
        "voice": random.exponential(0.6, 3000),
        "data": random.exponential(np.where(np.arange(900) % 10, 0.1, 19)),
    }
    for name, values in gaps.items():
        np.savetxt(tmp_path / f"{name}.txt", values)
    model = jump((8, 4), rates=[{"trace": str(tmp_path / f"{name}.txt")} for name in gaps], service=STEADY)
    study = {"model": model, "minimize": "data.loss", "require": "voice.loss <= 0.01", "search": QUICK}
    plan = dimension.plan(study | {"vary": {"policy": "thresholds"}})
    assert (plan.status, plan.method) == ("feasible", "optuna")
    assert plan.metrics["voice.loss"] <= 0.01
    assert plan.objective < 0.8 * dimension.evaluate(model).metrics["data.loss"]


def test_a_target_finer_than_the_trace_is_called_so(tmp_path):
    (tmp_path / "times.txt").write_text("\n".join(map(str, range(100))))
    model = jump(3, rates=[{"trace": str(tmp_path / "times.txt")}] * 2, service=STEADY)
    plan = dimension.plan(
        {"model": model, "minimize": "buffer", "require": "voice.loss <= 1e-6", "vary": {"buffer": [1, 2]}}
    )
    assert plan.intervals["voice.loss"] == [0, 0]
    assert any("finer than the trace can resolve" in warning for warning in plan.warnings)


def test_an_equality_is_met_on_a_continuous_range():
    study = {"model": jump(20), "minimize": "service.rate", "require": "loss == 1e-6", "search": QUICK}
    plan = dimension.plan(study | {"vary": {"service.rate": {"min": 1, "max": 100}}})
    assert plan.objective == close(least_rate(20, 1e-6), 1e-9)


def test_a_front_on_a_continuous_range_is_polished_to_its_edge():
    vary = {"service.rate": {"min": 1, "max": 30}, "buffer": {"min": 8, "max": 12}}
    study = {"model": jump(20), "minimize": list(vary), "require": "loss <= 1e-6", "search": QUICK}
    front = [point["design"] for point in dimension.plan(study | {"vary": vary}).front]
    assert len(front) > 2
    assert [each["service.rate"] for each in front] == [
        close(least_rate(each["buffer"], 1e-6), 1e-6) for each in front
    ]


def test_a_failed_confirmation_resumes_the_enumeration_with_room_on_that_requirement_alone():
    study = {"model": jump(5, service=STEADY), "minimize": "buffer", "search": QUICK}
    study |= {"require": ["loss <= 0.01", "voice.delay <= 9"], "vary": {"buffer": {"min": 1, "max": 40}}}
    search = Search(dimension.load_study(study).problem)
    loss, delay = search.problem.requirements
    (first,) = search.run(stages=[Sampling(20_000)]).chosen
    assert search.tighten({delay: 6.0}).chosen == [first]
    (safer,) = search.tighten({loss: 6.0}).chosen
    assert safer.cost > first.cost
    assert not any(search.evaluator.at((index,)).met for index in range(safer.trial.point[0]))
