"""Everything public is documented, with an example that runs, and the commands add nothing to it."""

import doctest
import inspect
import json
import pickle
import re
import shutil

import pytest
import typer
from typer.testing import CliRunner

import dimension
from dimension.cli import app
from dimension.models.registry import model_type
from dimension.schema.table import keys_of
from dimension.traffic.measured import MeasuredArrivals
from tests.support.reference import ROOT
from tests.test_promises import MODEL_METHODS

MODEL, STUDY = "models/jump-priority.toml", "studies/smallest-buffers.toml"


def documented():
    for name in dimension.__all__:
        public = getattr(dimension, name)
        yield name, public
        if inspect.isclass(public) and name not in ("InputError", "Study", "WorkerError"):
            methods = inspect.getmembers(public, inspect.isfunction)
            yield from ((f"{name}.{key}", each) for key, each in methods if not key.startswith("_"))
    for kind, methods in MODEL_METHODS.items():
        yield from ((f"{kind}.{key}", getattr(model_type(kind), key)) for key in methods.split())


DOCUMENTED = dict(documented())


@pytest.fixture(autouse=True)
def _beside_the_examples(tmp_path, monkeypatch):
    for folder in ("models", "studies"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_parameters_are_documented_and_the_example_runs(name):
    public = DOCUMENTED[name]
    text = inspect.getdoc(public)
    entries = re.findall(r"^([*\w]+(?:, \w+)*)(?: : .*)?$", text, re.MULTILINE)
    parameters = {key for key in inspect.signature(public).parameters if key != "self" and key[0] != "_"}
    if name == "Study":  # which only `load_study` makes
        parameters = {"title", "file"}
    assert parameters <= set(re.findall(r"\w+", " ".join(entries)))
    example = doctest.DocTestParser().get_doctest(text, {"dimension": dimension}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert failed == 0 < attempted


@pytest.mark.parametrize("name", ["fit", "size"])
def test_each_trace_option_is_a_keyword_and_a_flag(name):
    options = set(keys_of(MeasuredArrivals)) - {"kind", "fit"}
    assert options <= inspect.signature(getattr(dimension, name)).parameters.keys()
    assert options <= {each.name for each in typer.main.get_command(app).commands[name].params}


def test_a_command_prints_its_result():
    printed = CliRunner().invoke(app, ["evaluate", MODEL, "--set", "voice.buffer=3"]).stdout
    assert printed == f"{dimension.evaluate(MODEL, settings={'voice.buffer': 3})}\n"
    printed = CliRunner().invoke(app, ["plan", STUDY, "--no-report"]).stdout
    assert printed.startswith(f"{dimension.plan(STUDY)}\nWrote ")


def test_a_plan_is_an_immutable_value_with_an_attribute_for_each_key():
    plan = dimension.plan(STUDY)
    assert {key: getattr(plan, key) for key in plan.to_dict()} == json.loads(json.dumps(plan.to_dict()))
    assert (plan.intervals, plan.poisson, plan.replay) == ({}, None, None)
    assert len({plan, pickle.loads(pickle.dumps(plan))}) == 1
    with pytest.raises(AttributeError):
        plan.status = "unknown"


@pytest.mark.parametrize("name", ["cluster", "scheduler"])
def test_a_cluster_has_two_names(name, monkeypatch):
    asked = []
    monkeypatch.setattr("dimension.workers.cluster.Cluster", asked.append)
    dimension.evaluate(MODEL, **{name: "a"})
    dimension.sweep(MODEL, {"voice.buffer": [1]}, **{name: "b"})
    dimension.plan(STUDY, **{name: "c"})
    CliRunner().invoke(app, ["evaluate", MODEL, f"--{name}", "d"])
    assert asked == ["a", "b", "c", "d"]
    with pytest.raises(dimension.InputError, match="Give one of them"):
        dimension.evaluate(MODEL, cluster="a", scheduler="b")
