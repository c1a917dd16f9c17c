from pathlib import Path

import pytest
from typer.testing import CliRunner

import dimension
from dimension.cli import app
from dimension.models.registry import KINDS


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def new(*arguments):
    return CliRunner().invoke(app, ["new", *arguments], catch_exceptions=False).output


@pytest.mark.parametrize("kind", KINDS)
def test_each_starter_plans_as_it_is_written(kind):
    assert new(kind) == f"Wrote {kind}.toml\n"
    assert Path(f"{kind}.toml").read_text().startswith("# ")
    plan = dimension.plan(f"{kind}.toml")
    assert (plan.status, plan.model["kind"]) == ("optimal", kind)
    assert kind in "".join(new("--help").split())


@pytest.mark.parametrize(
    ("arguments", "written"),
    [(["a/b.toml"], "a/b.toml"), (["--out", "b.toml"], "b.toml"), (["--out", "a"], "a/jump-priority.toml")],
)
def test_where_it_writes(arguments, written):
    new("Jump_Priority", *arguments)
    assert list(Path().rglob("*.toml")) == [Path(written)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["slotted"], "already exists"),
        (["sloted"], "Did you mean 'slotted'"),
        (["slotted", "a.json"], "TOML"),
        (["slotted", "a.toml", "--out", "b.toml"], "Give one"),
        (["slotted", "slotted.toml/a.toml"], "cannot be written"),
    ],
)
def test_refusals_touch_nothing(arguments, words):
    Path("slotted.toml").write_text("mine")
    with pytest.raises(dimension.InputError, match=words):
        new(*arguments)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"slotted.toml": "mine"}
