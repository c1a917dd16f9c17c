"""What a new user types, pastes and passes, each with the answer or the remedy that it should get."""

import json
import os
import pickle
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pandas
import pytest

import dimension
from dimension import InputError
from dimension.models.loader import load_model
from dimension.units import parse
from tests.support.command import COMMAND, MODEL, run

CLEAN = MODEL.read_text()
GIVEN = tomllib.loads(CLEAN)
STUDY = {
    "model": GIVEN,
    "minimize": "total_buffer",
    "require": ["voice.loss <= 1e-3"],
    "vary": {"voice.buffer": {"min": 1, "max": 30}},
}


def refusal(call, *arguments):
    with pytest.raises(InputError) as caught:
        call(*arguments)
    return str(caught.value).splitlines()


def saved(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    "written",
    [r'"traces\new\übung.toml"', r'"traces\\new\\\u00fcbung.toml"', r"'traces\new\übung.toml'"],
)
def test_a_windows_path_needs_no_escapes(written, tmp_path):
    saved(tmp_path / "traces" / "new" / "übung.toml", CLEAN)
    study = saved(tmp_path / "study.toml", f'model = {written}\nminimize = "loss"')
    assert dimension.load_study(study).given == load_model(MODEL)


def test_the_spaces_of_a_web_page_are_spaces(tmp_path):
    pasted = CLEAN.replace(" = ", "\xa0=\u202f")
    assert load_model(saved(tmp_path / "model.toml", pasted)) == load_model(MODEL)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("голос", "cp1251"),
        ("Звонки", "cp1251"),
        ("φωνή", "cp1253"),
        ("语音", "gbk"),
        ("音声", "cp932"),
        ("음성", "cp949"),
        ("głos", "cp1250"),
        ("ação", "cp1252"),
    ],
)
def test_one_name_is_enough_to_tell_the_code_page(name, encoding, tmp_path):
    text = CLEAN.replace("(voice + data + 2)", "(data + 2)").replace("voice", name)
    assert load_model(saved(tmp_path / "model.toml", text, encoding)).names == [name, "data"]


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ("rate = 0.5", "rate = .5", "as in 0.5"),
        ("{ rate = 3.0 }", "{\nrate = 3.0\n}", "on the line where it opens"),
        ("[[classes]]", "[classes]", "double brackets"),
        (CLEAN, "", "is empty"),
        (CLEAN, "a" + ".a" * 30_000 + " = 1", "levels deep"),
        (CLEAN, "a = " + "[" * 30_000, "levels deep"),
        ("rate = 2.0", "rates = [1, 6], switching = [[0, 1], [1, 0]]", 'kind = "mmpp"'),
        ("(data + 1) / (voice + data + 2)", "5 ms", "has a unit"),
    ],
    ids=range(8),
)
def test_the_remedy_fits_the_mistake(old, new, remedy, tmp_path):
    assert remedy in refusal(load_model, saved(tmp_path / "model.toml", CLEAN.replace(old, new)))[0]


@pytest.mark.parametrize(
    ("changes", "starts"),
    [
        ({"vary": {"voice.bufer": {"min": 1, "max": 9}}}, ["vary.voice.bufer: is not a key"]),
        ({"vary": {"voice.buffer": {"min": 1, "Min": 2, "max": 9}}}, ["vary.voice.buffer: {'min': 1, 'Min'"]),
        ({"vary": {"voice.buffer": range(1, 10**30)}}, ["vary.voice.buffer.max: "]),
        ({"vary": {"require": ["loss < 1"]}}, ["vary.require: stands under [vary]"]),
        ({"require": "loss / 0 < 1"}, ["require[0]: 'loss / 0 < 1' divides by zero"]),
        ({"require": "loss < 1 and idle < 1"}, ["require[0]: 'loss < 1 and idle < 1' cannot be read"]),
        ({"model": None, "require": "loss <"}, ["model: is missing", "require[0]"]),
        (
            {"scenarios": [{"name": "a", "set": {"x": 1, "y": 2, "data.buffer": -1}}]},
            ["scenarios[0].set.x:", "scenarios[0].set.y:", "scenarios[0].set.data.buffer:"],
        ),
        (
            {"model": tomllib.loads(CLEAN.replace("75", "-1").replace("(data +", "(dta +"))},
            ["model.data.buffer: -1", "model.policy.probability: 'dta'"],
        ),
        ({"model": GIVEN | {"policy": np.zeros((2, 2))}}, ["model.policy: array"]),
    ],
)
def test_each_mistake_of_a_study_is_reported_once(changes, starts):
    lines = refusal(dimension.load_study, STUDY | changes)
    assert [line[: len(start)] for line, start in zip(lines, starts, strict=True)] == starts


@pytest.mark.parametrize(("text", "value"), [("100 MBit/s", 1e8), ("1 gbit/s", 1e9), ("2 KiBytes", 2048)])
def test_a_unit_that_is_spelt_out_may_be_in_any_case(text, value):
    assert parse(text).value == value


def test_a_plan_stands_for_its_model_everywhere(tmp_path):
    plan, file = dimension.plan(STUDY, out=tmp_path, report=False), tmp_path / "plan.json"
    assert dimension.sweep(file, {"data.buffer": [75]})["voice.loss"][0] == plan.metrics["voice.loss"]
    assert dimension.plan(STUDY | {"model": file, "vary": {}}).metrics == plan.metrics
    assert "this is a plan" in refusal(dimension.plan, file)[0]


def test_a_formula_can_give_way_to_a_range_of_numbers():
    swept = dimension.sweep(MODEL, {"policy.probability": "0..1:0.5"})
    constant = dimension.evaluate(GIVEN | {"policy": {"kind": "constant", "probability": 0.5}})
    assert swept["data.jumped"][1] == constant.metrics["data.jumped"]


def test_a_file_that_is_set_is_found_from_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(Path("times.txt"), "0.25\n0.75\n")
    model = load_model(MODEL, {"service": {"kind": "empirical"}, "service.file": "times.txt"})
    assert model.service.mean_time == 0.5


def test_pandas_tables_are_lists():
    values = np.random.default_rng(0).random((36, 76))
    models = [GIVEN | {"policy": {"values": each}} for each in (values, pandas.DataFrame(values))]
    assert load_model(models[0]) == load_model(models[1])


def test_a_result_equals_its_pickle():
    for result in (dimension.plan(STUDY), dimension.fit(np.arange(20.0) ** 1.1)):
        assert pickle.loads(pickle.dumps(result)) == result
    assert dimension.plan(STUDY) != dimension.plan(STUDY | {"require": ["voice.loss <= 1e-2"]})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("rate = 2.0", 'kind = "mmpp", rates = [1, 6], switching = [[0, 1e9], [1e9, 0]]'),
        (
            "rate = 3.0",
            'kind = "phase-type", initial = [1, 0], generator = [[-1e9, 1e9], [1e9, -1000000006]]',
        ),
    ],
)
def test_a_simulation_that_would_never_end_is_refused(old, new):
    model = tomllib.loads(CLEAN.replace(old, new))
    assert "changes phase" in refusal(dimension.evaluate, model, "simulation")[0]


def test_other_scripts_work_under_an_ascii_locale(tmp_path):
    saved(tmp_path / "模型.toml", CLEAN.replace("voice", "голос"))
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = run("evaluate", "模型.toml", "--set", "голос.buffer=5", "--json", cwd=tmp_path, env=ascii_only)
    assert json.loads(done.stdout)["metrics"]["total_buffer"] == 80


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_standard_output_is_one_line_and_exit_code_2():
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*COMMAND, "--version"], stdout=full, stderr=subprocess.PIPE, check=False, timeout=60
        )
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
