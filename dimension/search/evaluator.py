"""Evaluates the points of a search: each only once, on any workers, until it must stop."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

from dimension.errors import InputError
from dimension.interruption import stopping_when
from dimension.models.solver import TooLarge
from dimension.search.axes import Axis, Point
from dimension.search.journal import Journal
from dimension.search.policy import knots
from dimension.search.policy.codec import unpack
from dimension.search.problem import Problem
from dimension.search.stop_criterion import StopCriterion, Stopped
from dimension.search.trials import BackOff, Sampling, ScoredTrial, Trial, best, measurements, score
from dimension.units import format_number
from dimension.workers import Workers


class Evaluator:
    """Every search is a fixed sequence of calls to this, so one that resumes retraces its steps for free."""

    def __init__(
        self, problem: Problem, stop: StopCriterion, workers: Workers, journal: Journal, quiet: bool = False
    ):
        self.problem, self.stop, self.workers, self.journal = problem, stop, workers, journal
        self.axes: tuple[Axis, ...] = problem.axes + (knots.AXES if problem.tunes_policy else ())
        self.sampling = Sampling()
        self.back_off: BackOff | None = None
        self.examined = 0
        self.spent = 0.0
        """The designs examined, with a large one counted as several."""
        self.latest_weight = 1.0
        self.incumbent: ScoredTrial | None = None
        self._trials: dict[Sampling, dict[Point, list[Trial]]] = {}
        self._scored: dict[Point, list[ScoredTrial]] = {}
        self._progress = None if quiet else _ProgressLine(problem)

    def use(self, sampling: Sampling, back_off: BackOff | None = None) -> None:
        """Judge from now on by other random numbers, or with wider intervals."""
        self.sampling, self.back_off, self.incumbent, self._scored = sampling, back_off, None, {}
        for point, trials in self._trials.get(sampling, {}).items():
            self._record(point, trials)

    @property
    def scored_trials(self) -> list[ScoredTrial]:
        return [scored for found in self._scored.values() for scored in found]

    def known(self, point: Point) -> list[ScoredTrial] | None:
        return self._scored.get(point)

    def at(self, point: Point) -> ScoredTrial:
        self.evaluate([point])
        return self._scored[point][0]

    def evaluate(self, points: Iterable[Point]) -> None:
        """Raises Stopped when the stop criterion is met, but never before there is one result."""
        new = [point for point in dict.fromkeys(points) if point not in self._scored]
        kept = {point: self.journal.recall(self.sampling, point) for point in new}
        missing = [point for point in new if kept[point] is None]
        if missing and self.examined and self.stop.expired:
            raise Stopped
        results = self._run(missing)
        for point in new:
            trials = kept[point]
            if trials is None:
                with self.interruptible():
                    trials = next(results)
                if not self.stop.expired:  # otherwise it may have been cut short
                    self.journal.keep(self.sampling, point, trials)
            self.stop.start()
            self.examined += 1
            self.latest_weight = trials[0].weight or 1
            self.spent += self.latest_weight
            self._trials.setdefault(self.sampling, {})[point] = trials
            self._record(point, trials)
            self.stop.count(self.examined, bool(self.incumbent and self.incumbent.met))
            if self._progress:
                self._progress.show(self.examined, self.incumbent)
            if self.stop.expired and kept[point] is None:
                raise Stopped

    def interruptible(self) -> AbstractContextManager[None]:
        """Once there is a result, a solve within this block raises Stopped at the time limit or at Ctrl-C."""
        return stopping_when(self.stop.overdue if self.examined else None)

    def _run(self, points: Sequence[Point]) -> Iterator[list[Trial]]:
        task = partial(evaluate_point, self.problem, self.sampling, self.stop)
        if len(points) == 1:
            yield task(points[0], self.workers)
        else:
            yield from self.workers.map(partial(_until, self.stop, task) if self.examined else task, points)

    def _record(self, point: Point, trials: list[Trial]) -> None:
        self._scored[point] = found = [score(self.problem, trial, self.back_off) for trial in trials]
        self.incumbent = best([self.incumbent, *found] if self.incumbent else found)


def _until(stop: StopCriterion, task: Callable[[Point], list[Trial]], point: Point) -> list[Trial]:
    """Nobody can end a cluster's workers, so they watch the time limit themselves."""
    with stopping_when(stop.overdue):
        return task(point)


def evaluate_point(
    problem: Problem, sampling: Sampling, stop: StopCriterion, point: Point, workers: Workers | None = None
) -> list[Trial]:
    """The pure function that workers run. It gives one trial, or a point's whole front of policies."""
    weight = 1.0
    try:
        models = problem.models(design_of(problem, Trial(point, ())))
        weight = problem.weight(models[0])
        if problem.solves_policy:
            from dimension.search.policy.optimizer import best_policies

            found = best_policies(problem, point, stop)
        else:
            found = [Trial(point, measurements(problem, models, sampling, workers))]
    except TooLarge as error:
        found = [Trial(point, (), note=f"{TooLarge.FAULT}: {error.reason}")]
    except InputError as error:
        if error.rules_out_design:
            return [Trial(point, (), bound=math.inf)]
        place = ", ".join(f"{path} = {value}" for path, value in problem.design(point).items())
        where = f" (In the design {place}.)" if place else ""
        raise InputError([replace(each, message=each.message + where) for each in error.mistakes]) from None
    return [replace(each, weight=weight) for each in found] if weight > 1 else found


def design_of(problem: Problem, trial: Trial) -> dict[str, Any]:
    """The value of each varied path, the policy included."""
    design = problem.design(trial.point)
    if trial.policy is not None:
        return design | {"policy": unpack(trial.policy)}
    if problem.open_policy and len(trial.point) > len(problem.axes):
        model = problem.models(design)[0]
        return design | {"policy": knots.policy(model, problem.open_policy, trial.point[len(problem.axes) :])}
    return design


class _ProgressLine:
    """A line that a terminal keeps rewriting, and that a log file gets now and then."""

    def __init__(self, problem: Problem):
        self.objectives = problem.objectives
        self.shown = self.logged = time.monotonic()

    def show(self, examined: int, incumbent: ScoredTrial | None) -> None:
        now = time.monotonic()
        if now - self.shown < 0.2:
            return
        line = f"{examined:,} design{'s' * (examined != 1)} examined"
        if not (incumbent and incumbent.met):
            line += ", none that fits yet"
        elif len(self.objectives) == 1:
            line += f", best so far {format_number(self.objectives[0].from_cost(incumbent.cost), 6)}"
        milestone = now - self.logged > 5
        self.shown, self.logged = now, now if milestone else self.logged
        logging.getLogger("dimension").info(line, extra={"passing": True, "milestone": milestone})
