"""Solves are abandoned at a time limit or Ctrl-C, but never one whose result is needed."""

import pickle
import signal
import time

import pytest

import dimension
from dimension.errors import located
from dimension.interruption import SLICE, Stopped, checkpoint, slices, stopping_when
from dimension.models.scheduled.solver import ScheduledSolver
from dimension.models.solver import TooLarge
from dimension.workers import Workers
from tests.models.scheduled.samples import scheduled

PATIENCE = 60
"""Seconds, after which a solve that should have been abandoned fails its test."""


def endless():
    started = time.monotonic()
    while time.monotonic() < started + PATIENCE:
        checkpoint()
        time.sleep(0.01)
    raise AssertionError("it was never abandoned")


def test_slices_cover_the_work_and_stop_when_due():
    assert list(slices(5, SLICE / 2)) == [(0, 2), (2, 4), (4, 5)]
    done = []
    with stopping_when(lambda: len(done) == 2), pytest.raises(Stopped):
        done.extend(slices(5, 10 * SLICE))
    assert done == [(0, 1), (1, 2)]
    checkpoint()


@pytest.mark.parametrize("by_signal", [False, True])
def test_a_search_abandons_every_solve_but_its_first_and_the_final_one(monkeypatch, by_signal):
    solve, solved = ScheduledSolver.solve, []

    def slow_after_the_first(self, wanted=None):
        size = self.model.classes[0].buffer
        if solved and size != solved[0]:
            if by_signal:
                signal.raise_signal(signal.SIGINT)
            endless()
        checkpoint()
        solved.append(size)
        return solve(self, wanted)

    monkeypatch.setattr(ScheduledSolver, "solve", slow_after_the_first)
    study = {
        "model": scheduled((0.4, 0.4), (3, 3), policy="longest-queue"),
        "vary": {"data.buffer": {"min": 1, "max": 9}},
        "minimize": "data.wait + voice.wait",
        "search": {} if by_signal else {"time_limit": 0.3},
    }
    plan = dimension.plan(study, report=False)
    assert (plan.status, plan.design, len(solved)) == ("feasible", {"data.buffer": solved[0]}, 2)


def test_local_workers_are_not_waited_for():
    seen, started = [], time.monotonic()
    with Workers(2) as workers, stopping_when(lambda: len(seen) == 2), pytest.raises(Stopped):
        seen.extend(workers.map(time.sleep, [1.1, 0, PATIENCE, PATIENCE]))
    assert time.monotonic() - started < PATIENCE


def test_the_reason_for_too_large_survives_placing_and_workers():
    with pytest.raises(TooLarge) as caught, located("model", "study.toml"):
        raise TooLarge.because("it needs 2. 5 MB")
    assert pickle.loads(pickle.dumps(caught.value)).reason == "it needs 2. 5 MB"
