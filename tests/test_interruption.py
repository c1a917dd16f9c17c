"""Solves are abandoned at a time limit or Ctrl-C, but never one whose result is needed."""

import pickle
import signal
import sys
import threading
import time

import numpy as np
import pytest

import dimension
from dimension import interruption
from dimension.errors import located
from dimension.interruption import SLICE, Stopped, checkpoint, slices, stopping_when
from dimension.models.scheduled import tables
from dimension.models.scheduled.model import Scheduled
from dimension.models.scheduled.solver import ScheduledSolver
from dimension.models.slotted import cache
from dimension.models.solver import TooLarge
from dimension.search.stop_criterion import StopCriterion
from dimension.workers import Workers
from tests.models.preemptive.samples import preemptive
from tests.models.scheduled.samples import CHOI, COXIAN, fixed, scheduled, with_services
from tests.models.slotted.samples import SAMPLES as SLOTTED

PATIENCE = 60
"""Seconds, after which a solve that should have been abandoned fails its test."""


def endless():
    began = time.monotonic()
    while time.monotonic() < began + PATIENCE:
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
    monkeypatch.setattr(Scheduled, "lower_bounds", lambda *_: [])  # which solve other queues
    study = {
        "model": scheduled((0.4, 0.4), (3, 3), policy="longest-queue"),
        "vary": {"data.buffer": {"min": 1, "max": 9}},
        "minimize": "data.wait + voice.wait",
        "search": {} if by_signal else {"time_limit": 0.3},
    }
    plan = dimension.plan(study, report=False)
    assert (plan.status, plan.design, len(solved)) == ("feasible", {"data.buffer": solved[0]}, 2)


def test_local_workers_are_not_waited_for():
    seen, began = [], time.monotonic()
    with Workers(2) as workers, stopping_when(lambda: len(seen) == 2), pytest.raises(Stopped):
        seen.extend(workers.map(time.sleep, [1.1, 0, PATIENCE, PATIENCE]))
    assert time.monotonic() - began < PATIENCE


def test_the_reason_for_too_large_survives_placing_and_workers():
    with pytest.raises(TooLarge) as caught, located("model", "study.toml"):
        raise TooLarge.because("it needs 2. 5 MB")
    assert pickle.loads(pickle.dumps(caught.value)).reason == "it needs 2. 5 MB"


def solution(model):
    return list(dimension.load_model(model).solver.solve().metrics.values())


def advantages(model):
    process = dimension.load_model(model).decision_process()
    return process.advantages(process.evaluate(0.5 * process.decision_states), np.arange(8.0))[1]


def transient(model):
    return dimension.load_model(model).state_probabilities(time=900.0)


@pytest.mark.parametrize(
    ("solve", "model"),
    [
        (solution, scheduled(CHOI, (7, 9), COXIAN, "longest-queue")),
        (solution, with_services(CHOI, (4, "unlimited"), (fixed(1), fixed(0.5)))),
        (advantages, scheduled(CHOI, (5, 4))),
        (solution, preemptive((0.8, 1.0, 0.9), 3, 40)),
        (transient, preemptive((1.5, 1.5), 3, 200)),
        (solution, SLOTTED[2]),
    ],
)
def test_a_solve_can_stop_at_any_slice_and_their_size_changes_nothing(monkeypatch, solve, model):
    def afresh(is_due):
        tables.forget(), cache.forget()
        with stopping_when(is_due):
            return solve(model)

    whole, sliced = [], []
    right = afresh(lambda: whole.append(1))
    for name, module in list(sys.modules.items()):
        if name.startswith("dimension.") and getattr(module, "SLICE", None) is SLICE:
            monkeypatch.setattr(module, "SLICE", 100)
    assert interruption.SLICE == 100
    assert afresh(lambda: sliced.append(1)) == pytest.approx(right, rel=1e-12, abs=0, nan_ok=True)
    assert len(sliced) > 1.5 * len(whole)
    countdown = iter(range(len(sliced) // 2, -1, -1))
    with pytest.raises(Stopped):
        afresh(lambda: not next(countdown))
    assert solve(model) == pytest.approx(right, rel=1e-12, abs=0, nan_ok=True)  # the caches are sound


@pytest.mark.parametrize("stop", [Stopped, KeyboardInterrupt])
def test_a_solve_of_a_minute_ends_soon_after_a_time_limit_or_ctrl_c(stop):
    dimension.evaluate(scheduled(CHOI, (3, 3), policy="longest-queue"))
    limit = StopCriterion(0.5 if stop is Stopped else None)
    ctrl_c = threading.Timer(PATIENCE if stop is Stopped else 0.5, signal.raise_signal, [signal.SIGINT])
    began = time.process_time()  # which a busy machine does not add to
    limit.start(), ctrl_c.start()
    try:
        with stopping_when(limit.overdue), pytest.raises(stop):
            dimension.evaluate(scheduled(CHOI, (120, 120), policy="longest-queue"))
    finally:
        ctrl_c.cancel()
    assert time.process_time() < began + 15
