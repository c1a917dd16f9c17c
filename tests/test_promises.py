"""What users have built on or stored must keep working. Add to this file, and never take away."""

import inspect
import json
import logging
import shutil
from pathlib import Path

import pytest
import typer

import dimension
from dimension.cli import app
from dimension.models.registry import KINDS, model_type
from tests.support.reference import close

STORED = Path(__file__).parent / "fixtures" / "format-1"

SIGNATURES = {
    "OnlineEstimator": "watched_buffer service_probability=1 * loss_target=None half_life=None",
    "estimate": "observations watched_buffer service_probability=1 * loss_target=None half_life=None",
    "evaluate": "model method=None customers=None seed=None * workers=None scheduler=None",
    "fit": "trace options",
    "load_model": "model",
    "load_study": "study",
    "plan": "study * out=None report=True seed=None workers=None scheduler=None resume=False",
    "sweep": "model vary * method=None customers=None seed=None workers=None scheduler=None",
}
COMMANDS = {
    "plan": "study --out --no-report --seed --workers --scheduler --resume --json",
    "evaluate": "model --method --customers --set --seed --workers --scheduler --json --observations --slots",
    "sweep": "model --vary --method --customers --set --out --seed --workers --scheduler --json",
    "fit": "trace --time --unit --values --where --start --end --size --dates --decimal --sheet "
    "--speedup --out --json",
    "estimate": "observations --watched-buffer --service-probability --loss-target --half-life --json",
    "new": "kind path --out",
}
MODEL_METHODS = {
    "jump-priority": "to_dict",
    "preemptive": "to_dict time_tail interruption_distribution state_probabilities",
    "scheduled": "to_dict queue_lengths",
    "slotted": "to_dict observations",
    "renovation": "to_dict idle_probability mean_work_found work_found_transform",
}


def spelt(function):
    words = []
    for each in inspect.signature(function).parameters.values():
        words += ["*"] * (each.kind is each.KEYWORD_ONLY and "*" not in words)
        words.append(each.name if each.default is each.empty else f"{each.name}={each.default}")
    return " ".join(words)


def test_the_public_names():
    assert sorted(dimension.__all__) == sorted(["InputError", *SIGNATURES])
    assert {name: spelt(getattr(dimension, name)) for name in SIGNATURES} == SIGNATURES
    assert issubclass(dimension.InputError, ValueError)
    assert MODEL_METHODS.keys() == KINDS.keys()
    for kind, methods in MODEL_METHODS.items():
        assert set(methods.split()) <= set(dir(model_type(kind)))


def test_the_commands_and_their_flags():
    commands = typer.main.get_command(app).commands
    assert {
        name: " ".join(flag for each in command.params for flag in each.opts)
        for name, command in commands.items()
    } == COMMANDS


@pytest.mark.parametrize("kind", MODEL_METHODS)
def test_a_stored_model_opens_and_means_the_same(kind):
    expected = json.loads((STORED / "losses.json").read_text())[kind]
    assert dimension.evaluate(STORED / f"{kind}.toml").metrics["loss"] == close(expected)


@pytest.mark.parametrize("name", ["policy", "replay"])
def test_a_stored_study_plan_and_journal_open(name, tmp_path, caplog):
    folder = shutil.copytree(STORED, tmp_path / "stored") / name
    stored = json.loads((folder / "plan.json").read_text())
    assert dimension.evaluate(folder / "plan.json").metrics["loss"] == close(stored["metrics"]["loss"])
    with caplog.at_level(logging.INFO, "dimension"):
        plan = dimension.plan(folder.with_name(f"{name}-study.toml"), out=folder, report=False, resume=True)
    assert f"Resuming, with {stored['search']['examined']} designs" in caplog.text
    assert stored.keys() <= plan.to_dict().keys()
    assert (plan.status, plan.objective) == (stored["status"], close(stored["objective"], 1e-3))
