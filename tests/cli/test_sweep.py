import csv
import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import dimension
from dimension.cli import app
from dimension.report import sweep_figures
from dimension.report.style import to_svg

MODELS = Path(__file__).parents[2] / "models"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(MODELS / "jump-priority.toml", "link.toml")


@pytest.fixture
def _one_figure(monkeypatch):
    monkeypatch.setattr(sweep_figures, "METRICS", {"loss": "loss"})


def run(*arguments):
    return CliRunner().invoke(app, ["sweep", "link.toml", *arguments], catch_exceptions=False).stdout


def figures(vary, method=None):
    result = dimension.sweep("link.toml", vary, method=method, customers=2000, as_frame=False)
    return sweep_figures.figures(result._sweep)


def test_the_table_is_brief_and_the_files_are_whole():
    lines = run("--vary", "voice.buffer=1..100").splitlines()
    assert "counts those in service" in lines[0]
    assert len(lines) < 30
    assert ["35", "3.72e-6", "6.23e-11"] in [line.split()[:3] for line in lines]
    folder = Path("reports/link-sweep")
    rows = list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))
    assert [row["voice.buffer"] for row in rows] == [str(size) for size in range(1, 101)]
    assert float(rows[34]["data.loss"]) == dimension.evaluate("link.toml").metrics["data.loss"]
    assert rows[0]["data.delay_p99"] == ""
    assert {path.stem for path in folder.glob("*.svg")} == {"loss", "delay", "occupancy", "throughput"}


@pytest.mark.usefixtures("_one_figure")
def test_json_and_files_are_reproducible():
    arguments = ["--set", "policy=threshold", "--vary", "policy.threshold=0..8", "--vary", "data.buffer=1..9"]
    result = json.loads(run(*arguments, "--json", "--out", "a"))
    assert (result["format"], result["warnings"], len(result["rows"])) == (1, [], 81)
    assert [result["rows"][10][key] for key in ("policy.threshold", "data.buffer")] == [1, 2]
    run(*arguments, "--out", "b")
    for name in ("sweep.csv", "loss.svg"):
        assert Path("a", name).read_bytes() == Path("b", name).read_bytes()


@pytest.mark.usefixtures("_one_figure")
def test_a_loss_that_was_never_seen_is_not_shown_as_zero():
    row = run("--vary", "voice.buffer=90", "--method", "simulation", "--customers", "2e3").splitlines()[-1]
    assert row.split()[:2] == ["90", "<"]


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        (["voice.buffer"], "PATH=VALUE"),
        (["voice.buffer=1", "voice.buffer=2"], "twice"),
        (["voice.buffer=1", "data.buffer=1", "service.rate=3"], "two axes"),
    ],
)
def test_refusals_write_nothing(paths, words):
    with pytest.raises(dimension.InputError, match=words):
        run(*(part for path in paths for part in ("--vary", path)))
    assert not Path("reports").exists()


def test_a_users_file_is_not_overwritten():
    Path("sweep.csv").write_text("mine")
    with pytest.raises(dimension.InputError, match="would be overwritten"):
        run("--vary", "voice.buffer=1", "--out", ".")
    assert Path("sweep.csv").read_text() == "mine"


def test_curves_are_in_order_with_units_and_a_log_scale_for_loss():
    found = figures({"service.mean": ["300 ms", "100 ms", "200 ms"]})
    (loss,), (delay,) = found["loss"].axes, found["delay"].axes
    assert (loss.get_yscale(), loss.get_xlabel()) == ("log", "service.mean (ms)")
    assert delay.get_ylabel() == "mean delay (s)"
    assert loss.lines[0].get_xdata() == pytest.approx([100, 200, 300])
    right = dimension.sweep("link.toml", {"service.mean": [0.1, 0.2, 0.3]})
    assert loss.lines[1].get_ydata().tolist() == right["data.loss"].tolist()


def test_a_heat_map_has_each_value_in_its_place():
    vary = {"voice.buffer": range(1, 11), "data.buffer": range(1, 9)}
    panel = figures(vary)["loss"].axes[1]
    assert panel.get_xlabel().startswith("voice.buffer")
    right = dimension.sweep("link.toml", vary).pivot(index="data.buffer", columns="voice.buffer")["data.loss"]
    assert panel.collections[0].get_array().tolist() == right.to_numpy().tolist()


@pytest.mark.usefixtures("_one_figure")
def test_names_stay_text():
    text = Path("link.toml").read_text()
    Path("link.toml").write_text(text.replace("voice", "_voice"))
    Path("$^^bad{$.txt").write_text("0\n1\n2\n")
    figure = figures({"data.arrivals": [{"trace": "$^^bad{$.txt"}, {"rate": 0.1}]}, "simulation")["loss"]
    assert [entry.get_text() for entry in figure.legends[0].texts] == ["_voice", "data"]
    assert "^^bad" in to_svg(figure)
