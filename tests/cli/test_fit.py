"""`dimension fit`, on synthetic traffic."""

import dataclasses
import inspect
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import dimension
from dimension import Fit, InputError, load_model
from dimension.cli.fit import fit
from dimension.cli.options import default_folder
from dimension.traces import TraceOptions
from dimension.traffic.fitting import growth
from dimension.traffic.measured import MeasuredArrivals
from tests.support.reference import close
from tests.traces.test_inputs import INPUTS


def run(*arguments):
    app = typer.Typer()
    app.command()(fit)
    return CliRunner().invoke(app, ["link.csv", *arguments], catch_exceptions=False)


@pytest.fixture(autouse=True)
def link(tmp_path, monkeypatch):
    """One packet every 10 ms or so, taking turns among three ports."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(growth, "_SEARCHES", 0)  # Erlang traffic needs no search
    times = np.random.default_rng(0).gamma(2, 5, 3000).cumsum()
    rows = (f"{time:.4f},{n % 3},{100 * (1 + n % 3)}\n" for n, time in enumerate(times))
    Path("link.csv").write_text("when,port,bytes\n" + "".join(rows))
    return times


def test_the_printed_table_pastes_into_a_model(link):
    printed = run("--time", "when", "--unit", "ms").stdout
    folder = Path("reports/link-fit")
    table = printed[printed.index("[classes.arrivals]") :]
    assert table == (folder / "arrivals.toml").read_text()
    head = 'kind = "scheduled"\nservice = { rate = 200 }\n[[classes]]\nname = "a"\nbuffer = 5\n'
    process = load_model(tomllib.loads(head + table)).streams[0].arrivals.process
    assert process.rate == close(1000 / np.diff(link).mean(), 1e-6)
    assert process.d1.tolist() == json.loads((folder / "fit.json").read_text())["arrivals"]["d1"]
    assert (folder / "buffers.csv").read_text().startswith("load,loss,replay,fitted,poisson\n0.2,0.01,")
    assert {path.stem for path in folder.glob("*.svg")} == {"loss", "burstiness", "rate"}


def test_flags_select_the_rows_and_json_stands_alone():
    flags = "--time when --unit ms --where port=0 --where port=2 --size bytes --json --out here"
    found = json.loads(run(*flags.split()).stdout)
    assert (found["count"], found["arrivals"]["size"]) == (2000, 200)
    assert found == json.loads(Path("here/fit.json").read_text())


def test_a_file_of_the_user_is_not_overwritten():
    Path("arrivals.toml").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        run("--out", ".")
    assert Path("arrivals.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "flags", "count", "mean_duration"),
    [
        (
            "calls_per_hour.csv",
            "--count Offered --counts per-interval --duration AvgHandle",
            1777,
            249.8947665,
        ),
        ("spans.json", "--records data.spans --stamped start", 20, 0.04201585),
        ("access_whole_seconds.log", "--spread", 40, None),
        ("drops.pcapng", "--mtu 1000", 400, None),
    ],
)
def test_the_flags_for_logs_reports_and_captures(monkeypatch, name, flags, count, mean_duration):
    monkeypatch.setattr(Fit, "save", lambda *_: [])  # drawing is slow, and tested above
    Path("link.csv").write_bytes((INPUTS / name).read_bytes())
    found = json.loads(run("--json", *flags.split()).stdout)
    assert (found["count"], found["mean_duration"]) == (count, mean_duration and close(mean_duration, 1e-8))
    assert ("spread at random" in found["reading"]) == (flags == "--spread")


def test_every_option_is_a_key_a_keyword_and_a_flag():
    options = {own.name for own in dataclasses.fields(TraceOptions)}
    assert options <= MeasuredArrivals.model_fields.keys()
    assert all(options <= inspect.signature(own).parameters.keys() for own in (fit, dimension.fit))


@pytest.mark.parametrize(
    "file", ["day.csv", "logs/day.csv.gz", "day.pcap.zst", r"C:\logs\day.log.BZ2", "day.tar.xz", "day.zip"]
)
def test_the_default_folder_is_named_after_what_was_compressed(file):
    assert default_folder(file, "fit") == Path("reports", "day-fit")
