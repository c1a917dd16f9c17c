import copy
import tomllib

import pytest

import dimension
from dimension import InputError
from tests.models.test_loading import JUNK, places
from tests.support.command import MODEL
from tests.support.models import both_buffers, jump

CLEAN = f"""
model = "{MODEL.as_posix()}"
minimize = "total_buffer"
require = ["voice.loss <= 1e-2", "data.delay <= 6 s"]

[vary]
"voice.buffer" = {{ min = 1, max = 20 }}
"data.buffer" = {{ min = 1, max = 20 }}

[[scenarios]]
name = "busy"
set = {{ "voice.arrivals.rate" = 2.1 }}
"""


def answer(text):
    plan = dimension.plan(tomllib.loads(text))
    return plan.status, plan.design, [each["value"] for each in plan.requirements]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"voice.buffer"', "voice.buffer"),
        ('"voice.arrivals.rate"', "voice.arrivals.rate"),
        ("min = 1, max = 20", 'MIN = 1.0, Max = "20"'),
        ("voice.loss <= 1e-2", "Voice.Loss ≤ 1E-2"),
        ("voice.loss <= 1e-2", "1% >= voice.loss"),
        ("6 s", "6000000 µs"),
        ("minimize", "Minimize"),
        ('"total_buffer"', '["voice.buffer + data.buffer"]'),
    ],
)
def test_a_study_as_people_type_it_has_the_same_plan(old, new):
    assert answer(CLEAN.replace(old, new)) == answer(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("voice.loss", "voice.los", ["require[0]", "Did you mean 'voice.loss'"]),
        ("1e-2", "0,01", ["require[0]", "decimal comma"]),
        ("1e-2", "5 ms", ["require[0]", "against a time"]),
        (" <= 1e-2", "", ["require[0]", "needs a comparison"]),
        ("minimize", "minimise", ["minimise", "Did you mean 'minimize'"]),
        ("min = 1, max = 20", "min = 30, max = 20", ["vary.voice.buffer", "min, 30, is above max, 20"]),
        ("min = 1,", "min = 1.5,", ["vary.voice.buffer.min", "whole number"]),
        ("max = 20", "max = 1e12", ["vary.voice.buffer.max", "over the limit"]),
        ("max = 20", "max = 20, step = 0", ["vary.voice.buffer.step", "above 0"]),
        ("max = 20", "mx = 20", ["vary.voice.buffer.mx", "Did you mean 'max'"]),
        ('"voice.buffer"', '"voice.bufer"', ["vary.voice.bufer", "Did you mean 'buffer'"]),
        ('"voice.buffer"', '"vioce.buffer"', ["vary.vioce.buffer", "Did you mean 'voice'"]),
        ("[vary]", '[vary]\npolicy = "all"', ["vary.policy", "any"]),
        ("= 2.1", "= -1", ["scenarios[0].set.voice.arrivals.rate", "-1"]),
        ("[vary]", '[search]\nmethod = "magic"\n[vary]', ["search.method", "optuna"]),
        ("jump-priority.toml", "jump-prority.toml", ["model", "Did you mean 'jump-priority.toml'"]),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(old, new, expected, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(CLEAN.replace(old, new))
    with pytest.raises(InputError) as raised:
        dimension.load_study(path)
    for part in [str(path), *expected]:
        assert part in str(raised.value)


def test_all_mistakes_are_reported_together():
    text = (
        CLEAN.replace("voice.loss", "voice.los")
        .replace("max = 20", "max = 0.5", 1)
        .replace("2.1", "-1")
        .replace("minimize", "titel")
    )
    with pytest.raises(InputError) as raised:
        dimension.load_study(tomllib.loads(text))
    assert len(raised.value.mistakes) == 4


def test_a_mistake_in_the_model_does_not_hide_those_of_the_study():
    study = {
        "model": jump(rates=(-1, 1)),
        "require": ["voice.los <= 1"],
        "vary": {"voice.buffer": {"min": 5, "max": 2}},
    }
    with pytest.raises(InputError) as raised:
        dimension.load_study(study)
    assert {each.key for each in raised.value.mistakes} == {
        "model.voice.arrivals.rate",
        "require[0]",
        "vary.voice.buffer",
    }


def test_the_model_may_leave_varied_values_out():
    model = jump(policy={"kind": "threshold"})
    del model["service"], model["classes"][0]["buffer"]
    vary = {
        "voice.buffer": {"min": 2, "max": 4},
        "service.mean": ["250 ms", 0.2],
        "policy.threshold": {"min": -1, "max": 2},
    }
    plan = dimension.plan({"model": model, "minimize": "voice.loss", "vary": vary})
    assert plan.design == {"voice.buffer": 4, "service.mean": 0.2, "policy.threshold": -1}


def test_a_table_by_level_keeps_its_entries_through_a_search():
    model = jump((4, 3), {"kind": "threshold", "threshold": [-1, 0, 1, 2]})
    plan = dimension.plan({"model": model, "maximize": "total_buffer", "vary": both_buffers(5)})
    assert plan.model["policy"]["threshold"] == [-1, 0, 1, 2, 2, 2]


def test_an_absurd_search_is_refused_at_once():
    with pytest.raises(InputError, match="Narrow the ranges"):
        dimension.load_study({"model": jump(), "minimize": "data.delay", "vary": both_buffers(10**6)})


def test_any_value_anywhere_gives_a_study_or_an_input_error():
    clean = tomllib.loads(CLEAN) | {"model": jump(), "search": {"seed": 1, "time_limit": 5}}
    refused = 0
    for *path, key in places(clean):
        for junk in JUNK:
            node = study = copy.deepcopy(clean)
            for step in path:
                node = node[step]
            node[key] = junk
            try:
                assert dimension.load_study(study).title
            except InputError:
                refused += 1
    assert refused > 100


def test_a_kind_is_an_ordinary_path():
    model = jump((5, 5), {"kind": "constant", "probability": 0.5})
    plan = dimension.plan(
        {"model": model, "minimize": "data.delay", "vary": {"policy.kind": ["none", "constant"]}}
    )
    assert plan.model["policy"] == model["policy"]


def test_a_scenario_may_replace_a_table():
    bursty = {"kind": "mmpp", "rates": [1, 3], "switching": [[0, 1], [1, 0]]}
    study = {
        "model": jump(rates=(bursty, 0.5)),
        "require": "loss <= 1",
        "scenarios": [{"name": "calm", "set": {"voice.arrivals": {"rate": 1}}}],
    }
    assert dimension.load_study(study).problem.models({})[1].arrival_rates == [1, 0.5]


def test_a_step_is_in_the_measure_of_its_range():
    study = {
        "model": jump(),
        "minimize": "loss",
        "vary": {"service.mean": {"min": "1 ms", "max": "5 ms", "step": "1 kB"}},
    }
    with pytest.raises(InputError, match="is a size"):
        dimension.load_study(study)
