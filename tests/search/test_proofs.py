"""Proofs must be true: with silent classes, in any spelling, and where a class is unstable."""

import json
import math

import pytest

import dimension
from dimension.search.goals import MetricValues
from dimension.study.goals import read_requirement
from tests.search.random_studies import random_study
from tests.support.models import both_buffers, jump
from tests.support.reference import close

NIGHT = [{"name": "night", "set": {"voice.arrivals.rate": 0, "data.arrivals.rate": 0.9}}]


def shared(rates, buffer):
    classes = [{"name": name, "arrivals": {"rate": rate}} for name, rate in zip("ab", rates, strict=False)]
    return {
        "kind": "preemptive",
        "servers": 1,
        "buffer": buffer,
        "service": {"mean": 1.0},
        "classes": classes,
    }


def agrees_with_brute_force(seed):
    study, costs, too_close = random_study(seed)
    if too_close:
        return
    plan = dimension.plan(study)
    valued = [each for each in costs if None not in each]
    if not valued:
        assert plan.status == ("feasible" if costs else "infeasible")
    elif len(study["minimize"]) > 1:
        rounded = {tuple(float(f"{cost:.10g}") for cost in each) for each in valued}
        front = [c for c in rounded if not any(o != c and o[0] <= c[0] and o[1] <= c[1] for o in rounded)]
        assert plan.status == "optimal"
        found = [design.objectives for design in plan._plan.front]
        assert found == [pytest.approx(list(each), rel=1e-8) for each in sorted(front)]
    elif (least := min(valued)[0]) < math.inf:
        assert (plan.status, plan.objective, plan.bound) == ("optimal", close(least), close(least))
    else:
        assert plan.design is not None
        assert plan.objective is None


@pytest.mark.parametrize("first", range(0, 150, 30))
def test_random_studies_agree_with_brute_force(first):
    for seed in range(first, first + 30):
        agrees_with_brute_force(seed)


@pytest.mark.parametrize("policy", [{}, {"policy": "any"}, {"policy": "thresholds"}])
def test_a_silent_class_waives_nothing_for_the_other(policy):
    study = {"model": jump((1, 1), rates=(0.2, 0.2), service=1.0), "minimize": "total_buffer"}
    study |= {"vary": both_buffers(100) | policy, "scenarios": NIGHT}
    plan = dimension.plan(study | {"require": "max(voice.loss, data.loss) <= 1e-3"})
    apart = dimension.plan(study | {"require": ["voice.loss <= 1e-3", "data.loss <= 1e-3"]})
    assert (plan.status, plan.objective, plan.warnings) == (apart.status, apart.objective, [])
    assert policy or (plan.status, plan.objective) == ("optimal", 49)


def test_a_silent_class_drops_out_of_the_objective_of_a_policy():
    study = {"model": jump((4, 4), rates=(0, 2.0)), "vary": {"policy": "any"}}
    plan = dimension.plan(study | {"minimize": "voice.loss + data.loss"})
    alone = dimension.plan(study | {"minimize": "data.loss"})
    assert (plan.status, plan.objective) == ("optimal", close(alone.objective))


def test_a_bound_sees_a_mean_that_a_scenario_sets_as_a_rate():
    study = {
        "model": shared([0.05], 1),
        "minimize": "total_buffer",
        "require": ["a.delay <= 3 * service.mean", "a.loss <= 0.01"],
        "vary": {"buffer": {"min": 0, "max": 4000}, "service.mean": [1.0, 2.0]},
        "scenarios": [{"name": "degraded", "set": {"service.rate": 0.125}}],
    }
    plan = dimension.plan(study)
    assert (plan.status, plan.objective, plan.bound) == ("optimal", 4, 4)


def test_a_bound_sees_the_buffers_of_whole_classes():
    choices = [{"name": "voice", "arrivals": {"rate": 2.0}, "buffer": size} for size in (30, 2, 9)]
    study = {"model": jump((30, 5)), "minimize": "total_buffer", "require": "voice.loss <= 0.05"}
    plan = dimension.plan(study | {"vary": {"classes[0]": {"choices": choices}}})
    assert (plan.status, plan.objective, plan.bound) == ("optimal", 14, 14)


@pytest.mark.parametrize(
    "goals",
    [
        {"minimize": "servers", "require": "b.delay >= 2 * a.delay"},
        {"minimize": "servers", "require": "min(a.delay, b.delay) <= 3"},
        {"minimize": "servers", "require": "1 / b.occupancy <= 1"},
        {"maximize": "b.delay"},
    ],
)
def test_an_unstable_class_meets_nothing_and_wins_nothing(goals):
    plan = dimension.plan(
        {"model": shared([0.5, 1.4], "unlimited"), "vary": {"servers": range(1, 6)}} | goals
    )
    assert (plan.status, plan.design) == ("optimal", {"servers": 2})


@pytest.mark.parametrize(
    ("text", "value", "overlooks"),
    [
        ("voice.loss <= 0.1", None, False),
        ("voice.delay <= 3 * service.mean", None, False),
        ("(2 * voice.loss + data.loss) / 2 <= 0.1", 0.25, False),
        ("min(1 - voice.loss, 1 - data.loss) >= 0.9", 0.5, False),
        ("voice.loss * voice.throughput + data.loss <= 0.1", 0.5, False),
        ("max(abs(voice.loss - data.loss), data.loss) <= 0.1", 0.5, True),
        ("data.loss - voice.loss + data.loss <= 0.1", None, True),
        ("data.loss / voice.loss <= 2", None, True),
        ("data.loss <= voice.loss", None, True),
    ],
)
def test_what_is_left_of_a_requirement(text, value, overlooks):
    requirement, absent = read_requirement(text, dimension.load_model(jump())), ("voice.loss", "voice.delay")
    values = dict.fromkeys(absent, math.nan) | {"data.loss": 0.5, "voice.throughput": 0, "service.mean": 1}
    for intervals in ({}, {"data.loss": (0.4, 0.6)}):
        check = requirement.check(MetricValues(values, intervals, absent))
        assert (check.met, None if math.isnan(check.value) else check.value) == (value is None, value)
    assert requirement.overlooks(absent) == overlooks


def test_a_waived_comparison_and_an_objective_with_no_value_are_warned_of():
    plan = dimension.plan({"model": jump(), "require": "data.delay >= 2 * voice.delay", "scenarios": NIGHT})
    assert plan.warnings == [
        "In night: data.delay >= 2 * voice.delay is waived, "
        "because a class with no arrivals has no voice.delay."
    ]
    plan = dimension.plan({"model": jump(rates=(0, 1)), "minimize": "voice.loss", "vary": both_buffers(2)})
    assert (plan.status, plan.objective) == ("feasible", None)
    assert "has no value" in plan.warnings[0]


def test_a_silent_class_beside_a_replay_is_waived(tmp_path):
    (tmp_path / "times.txt").write_text("\n".join(map(str, range(100))))
    model = jump(3, rates=[{"trace": str(tmp_path / "times.txt")}, 0])
    plan = dimension.plan({"model": model, "require": ["data.loss <= 0.1", "voice.loss + data.loss <= 0.5"]})
    assert plan.status == "feasible"


def test_a_policy_that_an_older_journal_found_with_a_silent_class_is_found_again(tmp_path):
    study = {
        "model": jump((3, 3), rates=(0.2, 0.2), service=1.0),
        "minimize": "voice.loss",
        "scenarios": NIGHT,
    }
    study |= {"require": "max(voice.loss, data.loss) <= 0.15", "vary": {"policy": "any"}}
    fresh = dimension.plan(study, out=tmp_path, report=False)
    file = tmp_path / "journal" / "designs.jsonl"
    header, line = map(json.loads, file.read_text().splitlines())
    del header["rules"]
    line[3][0]["readings"][1][0]["data.loss"] = 0.9  # as a policy that ignored the night would have it
    file.write_text(f"{json.dumps(header)}\n{json.dumps(line)}\n")
    resumed = dimension.plan(study, out=tmp_path, report=False, resume=True)
    assert fresh.design is not None
    assert (resumed.status, resumed.objective) == (fresh.status, fresh.objective)
