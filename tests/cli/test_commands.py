import json
import logging
import os
import resource
import subprocess
import sys

import pytest

import dimension
from dimension.cli import terminal
from tests.support.command import MODEL, run
from tests.support.models import both_buffers, jump

STUDY = {"model": jump(), "minimize": "total_buffer", "require": "loss <= 0.05", "vary": both_buffers(15)}


def write_study(folder, name="study.json", **changes):
    (folder / name).write_text(json.dumps(STUDY | changes))
    return name


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_help_loads_no_numerical_library():
    code = "import sys, dimension.cli; print(sorted({'numpy', 'pydantic', 'numba'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60) == "[]\n"
    assert run("--version").stdout == f"dimension {dimension.__version__}\n"


def test_json_is_the_result_and_nothing_else():
    done = run("evaluate", MODEL, "--method", "merging", "--set", "voice.buffer=35.0", "--json")
    assert json.loads(done.stdout) == dimension.evaluate(MODEL, "merging").to_dict()
    assert "merging approximation" in done.stderr


def test_bad_input_exits_with_2_and_a_line_for_each_mistake():
    done = run("evaluate", MODEL, "--set", "voice.buffer=-1", "--set", "service.rate=\x1b[2Jfast")
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 2)
    assert "\x1b" not in done.stderr


def test_the_first_run_says_that_it_is_compiling(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (run("evaluate", MODEL, env=cold).stderr for _ in range(2))
    assert first.startswith("Compiling the numerical kernels. Later runs skip this.\n")
    assert first.count("Compiling the exact solver") == 1
    assert "Compil" not in second


def test_a_terminal_gets_its_line_of_progress_back_after_a_compilation(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    log = terminal._TerminalLog()
    for line, aside in ("3 designs", None), ("Compiling", "begins"), ("Compiled", "ends"):
        log.emit(logging.makeLogRecord({"msg": line, "passing": True, "aside": aside}))
    log.clear()
    assert capsys.readouterr().err == "\r3 designs\x1b[K\rCompiling\x1b[K\r3 designs\x1b[K\r\x1b[K"


@pytest.mark.parametrize("setting", ["voice.buffer=1e12", 'policy.probability="9**9**9"', "data.buffer=1e7"])
def test_absurd_input_is_refused_within_two_gigabytes(setting):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    assert (
        run("evaluate", MODEL, "--set", "voice.buffer=1e5", "--set", setting, preexec_fn=cap).returncode == 2
    )


def test_a_plan_lands_in_reports_and_is_a_model_itself(tmp_path):
    done = run("plan", write_study(tmp_path), "--no-report", "--json", cwd=tmp_path)
    out = tmp_path / "reports" / "study"
    assert (done.returncode, done.stdout) == (0, (out / "plan.json").read_text())
    assert not (out / "report.html").exists()
    assert dimension.evaluate(out / "plan.json").metrics == json.loads(done.stdout)["metrics"]


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({}, 3),
        ({"model": jump(service={"kind": "deterministic", "rate": 3}), "search": {"customers": 2000}}, 4),
    ],
)
def test_exit_codes_tell_infeasible_from_unknown(changes, code, tmp_path):
    study = write_study(tmp_path, require="loss <= 1e-9", **changes)
    assert run("plan", study, "--no-report", cwd=tmp_path).returncode == code


def test_no_file_of_the_users_is_overwritten(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    write_study(tmp_path, "plan.json")
    before = contents(tmp_path)
    with pytest.raises(dimension.InputError, match=r"plan\.json: is an input"):
        dimension.plan(tmp_path / "plan.json", out=tmp_path)
    assert contents(tmp_path) == before
    (tmp_path / "plan.json").unlink()
    with pytest.raises(dimension.InputError, match=r"report\.html: was not written by Dimension"):
        dimension.plan(STUDY, out=tmp_path)
    dimension.plan(STUDY, out=tmp_path, report=False)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_full_disk_leaves_the_earlier_report_whole(tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    dimension.plan(STUDY, out=tmp_path / "out")
    before = contents(tmp_path / "out")
    done = run(
        "plan",
        write_study(tmp_path, require="loss <= 0.04"),
        "--out",
        "out",
        cwd=tmp_path,
        preexec_fn=small_disk,
    )
    assert done.returncode == 2
    assert "cannot be written" in done.stderr
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize(("call", "fault"), [("fsync", KeyboardInterrupt), ("access", dimension.InputError)])
def test_an_interrupt_or_a_read_only_folder_leaves_the_earlier_plan_whole(call, fault, tmp_path, monkeypatch):
    def refuse(*_):
        if call == "fsync":
            raise KeyboardInterrupt
        return False  # permission bits would not stop root

    dimension.plan(STUDY, out=tmp_path, report=False)
    before, later = contents(tmp_path), dimension.plan(STUDY | {"require": "loss <= 0.04"})
    monkeypatch.setattr(os, call, refuse)
    with pytest.raises(fault):
        later.save(tmp_path, report=False)
    assert contents(tmp_path) == before


def test_python_prints_nothing_and_writes_nothing(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    dimension.plan(STUDY | {"vary": {"service.rate": {"min": 2, "max": 9}}, "search": {"trials": 8}})
    assert (capfd.readouterr(), list(tmp_path.iterdir())) == (("", ""), [])


def test_simulated_observations_feed_the_estimator(tmp_path):
    model = MODEL.with_name("slotted.toml")
    write = ("evaluate", model, "--observations", "seen.csv", "--slots", "2e5")
    assert run(*write, cwd=tmp_path).returncode == 0
    smaller = dimension.estimate(tmp_path / "seen.csv", watched_buffer=45).buffers[9]
    exact = json.loads(run("evaluate", model, "--set", "data.buffer=10", "--json").stdout)
    assert smaller["loss"] == pytest.approx(exact["metrics"]["data.loss"], rel=0.15)
    assert "already exists" in run(*write, cwd=tmp_path).stderr


def test_a_sweep_leaves_a_plan_in_the_same_folder(tmp_path):
    dimension.plan(STUDY, out=tmp_path, report=False)
    before = (tmp_path / "plan.json").read_text()
    assert run("sweep", MODEL, "--vary", "voice.buffer=1..3", "--out", tmp_path).returncode == 0
    assert (tmp_path / "plan.json").read_text() == before
    assert dimension.plan(STUDY, out=tmp_path, report=False).status == "optimal"
