"""The same plan on one core, on two, on a cluster, and after a kill."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import dimension
from dimension import workers
from dimension.workers import Workers
from tests.support.command import COMMAND, run
from tests.support.models import SCHEMA_1, both_buffers, jump

EXACT = {
    "model": jump(policy=SCHEMA_1),
    "minimize": "data.delay",
    "require": "loss <= 0.01",
    "vary": both_buffers(20),
}
POLICY = {
    "model": jump(),
    "minimize": "total_buffer",
    "require": "loss <= 0.01",
    "vary": both_buffers(30) | {"policy": "any"},
}
SAMPLED = {
    "model": jump((8, 8), service={"kind": "deterministic", "rate": 3}),
    "minimize": "data.loss",
    "require": "voice.loss <= 0.01",
    "vary": {"policy.probability": {"min": 0, "max": 1}},
    "search": {"trials": 32, "customers": 10_000},
}
LONG = EXACT | {"vary": both_buffers(80)}


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(workers, "WORTH_STARTING", 0)
    monkeypatch.setattr(Workers, "_ready", lambda *_: True)


def wait_for(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


def test_a_small_job_starts_no_workers():
    with Workers(2) as pool:
        assert set(pool.map(lambda _: os.getpid(), range(100))) == {os.getpid()}


def test_a_long_job_moves_to_the_workers_once_they_are_ready():
    def slow(number):
        time.sleep(0.02)
        return number, os.getpid()

    with Workers(2) as pool:
        numbers, places = zip(*pool.map(slow, range(400)), strict=True)
    assert numbers == tuple(range(400))
    assert places[0] == os.getpid() != places[-1]


def test_local_workers_give_the_same_plans(eager):
    for study in (EXACT, POLICY):
        assert dimension.plan(study, workers=2).to_dict() == dimension.plan(study).to_dict()


def test_losing_a_local_worker_loses_no_result(eager, tmp_path):
    parent, died = os.getpid(), tmp_path / "died"

    def square(number):
        if number == 30 and os.getpid() != parent and not died.exists():
            died.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2

    with Workers(2) as pool:
        assert list(pool.map(square, range(60))) == [number**2 for number in range(60)]
    assert died.exists()


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, all on the loopback address."""
    from distributed import Client

    file = tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(file),
    ]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    started = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    try:
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        started += [
            subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *local], **quiet)
            for _ in range(2)
        ]
        address = json.loads(file.read_text())["address"]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_plans_without_the_files_and_despite_a_loss(cluster, tmp_path):
    address, members = cluster
    trace = tmp_path / "gaps.txt"
    np.savetxt(trace, np.random.default_rng(0).exponential(0.5, 500))
    replay = EXACT | {
        "model": jump(rates=({"trace": str(trace)}, 0.5)),
        "require": "loss <= 0.3",
        "vary": both_buffers(3),
    }
    replay = dimension.load_study(replay | {"search": {"customers": 5000}})
    trace.unlink()
    for study in (replay, SAMPLED):
        assert dimension.plan(study, scheduler=address).to_dict() == dimension.plan(study).to_dict()

    victim = members[0].pid

    def square(number):
        if os.getpid() == victim:
            os.kill(victim, signal.SIGKILL)
        return number**2

    with Workers(scheduler=address) as pool:
        assert list(pool.map(square, range(60))) == [number**2 for number in range(60)]
    assert members[0].wait(10) == -signal.SIGKILL


def stopped_midway(study, folder, number, lines):
    """Start a plan, and send it a signal once its journal has this many lines."""
    (folder / "study.json").write_text(json.dumps(study))
    journal = folder / "out" / "journal" / "designs.jsonl"
    command = [*COMMAND, "plan", "study.json", "--out", "out", "--no-report"]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        wait_for(
            lambda: (
                process.poll() is not None or (journal.exists() and journal.read_bytes().count(b"\n") > lines)
            )
        )
        process.send_signal(number)
    return process.returncode


@pytest.mark.parametrize(
    ("study", "lines"), [(LONG, 300), (SAMPLED | {"search": {"trials": 120, "customers": 10_000}}, 30)]
)
def test_a_killed_search_resumes_to_the_same_plan(study, lines, tmp_path):
    assert stopped_midway(study, tmp_path, signal.SIGKILL, lines) == -signal.SIGKILL
    journal = Path(tmp_path, "out", "journal", "designs.jsonl")
    with journal.open("a") as file:
        file.write("[null,12")  # torn by the kill
    done = run("plan", "study.json", "--out", "out", "--no-report", "--resume", "--json", cwd=tmp_path)
    assert json.loads(done.stdout) == dimension.plan(tmp_path / "study.json").to_dict()
    examined = [json.dumps(json.loads(line)[:3]) for line in journal.read_text().splitlines()[1:]]
    assert len(examined) == len(set(examined)) == json.loads(done.stdout)["search"]["examined"]


def test_ctrl_c_keeps_the_best_design_so_far(tmp_path):
    assert stopped_midway(EXACT | {"vary": both_buffers(400)}, tmp_path, signal.SIGINT, 100) == 0
    plan = json.loads((tmp_path / "out" / "plan.json").read_text())
    assert plan["status"] == "feasible"
    assert any("interrupted" in warning for warning in plan["warnings"])


def test_a_changed_study_is_not_resumed(tmp_path):
    dimension.plan(POLICY, out=tmp_path, report=False)
    assert (
        dimension.plan(
            POLICY | {"search": {"time_limit": 999}}, out=tmp_path, report=False, resume=True
        ).status
        == "optimal"
    )
    with pytest.raises(dimension.InputError, match="has changed since: its requirements"):
        dimension.plan(POLICY | {"require": "loss <= 0.02"}, out=tmp_path, resume=True)
