"""Examines points for a search: each only once, on any workers, until the clock runs out."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterable, Sequence
from functools import partial

from dimension.search.axes import Axis, Point, as_number
from dimension.search.clock import Clock, Stopped
from dimension.search.examining import Sampling, examine
from dimension.search.journal import Journal
from dimension.search.policy import knots
from dimension.search.problem import Problem
from dimension.search.trials import Cautions, Standing, Trial, best, judge
from dimension.units import format_number
from dimension.workers import Workers

_USUAL_STATES = 25_000


class Examiner:
    """Every search is a fixed sequence of calls to this, so one that resumes retraces its steps for free."""

    def __init__(
        self, problem: Problem, clock: Clock, workers: Workers, journal: Journal, quiet: bool = False
    ):
        self.problem, self.clock, self.workers, self.journal = problem, clock, workers, journal
        self.axes: tuple[Axis, ...] = problem.axes + (knots.AXES if problem.tunes_policy else ())
        self.sampling = Sampling()
        self.cautions: Cautions | None = None
        self.examined = 0
        self.spent = 0.0
        """The designs examined, with a large one counted as several."""
        self.leader: Standing | None = None
        self._trials: dict[Sampling, dict[Point, list[Trial]]] = {}
        self._standings: dict[Point, list[Standing]] = {}
        self._buffers = problem.model.buffers
        self._progress = None if quiet else _Progress(problem)

    def use(self, sampling: Sampling, cautions: Cautions | None = None) -> None:
        """Judge from now on by other random numbers, or with wider intervals."""
        self.sampling, self.cautions, self.leader, self._standings = sampling, cautions, None, {}
        for point, trials in self._trials.get(sampling, {}).items():
            self._record(point, trials)

    @property
    def standings(self) -> list[Standing]:
        return [standing for found in self._standings.values() for standing in found]

    def known(self, point: Point) -> list[Standing] | None:
        return self._standings.get(point)

    def at(self, point: Point) -> Standing:
        self.examine([point])
        return self._standings[point][0]

    def examine(self, points: Iterable[Point]) -> None:
        """Raises Stopped when the clock has run out, but never before there is one result."""
        new = [point for point in dict.fromkeys(points) if point not in self._standings]
        kept = {point: self.journal.recall(self.sampling, point) for point in new}
        missing = [point for point in new if kept[point] is None]
        if missing and self.examined and self.clock.expired:
            raise Stopped
        results = iter(self._run(missing))
        for point in new:
            trials = kept[point]
            if trials is None:
                trials = next(results)
                if not self.clock.expired:  # otherwise it may have been cut short
                    self.journal.keep(self.sampling, point, trials)
            self.clock.start()
            self.examined += 1
            self.spent += self._weight(point)
            self._trials.setdefault(self.sampling, {})[point] = trials
            self._record(point, trials)
            if self._progress:
                self._progress.show(self.examined, self.leader)
            if self.clock.expired and kept[point] is None:
                raise Stopped

    def _run(self, points: Sequence[Point]) -> Iterable[list[Trial]]:
        task = partial(examine, self.problem, self.sampling, self.clock)
        return [task(points[0], self.workers)] if len(points) == 1 else self.workers.map(task, points)

    def _weight(self, point: Point) -> float:
        if self.problem.simulated:
            return 1.0
        design = self.problem.design(point)
        sizes = (as_number(design.get(path, size)) for path, size in self._buffers.items())
        return max(math.prod(sorted(size + 1 for size in sizes if size < math.inf)[-2:]) / _USUAL_STATES, 1.0)

    def _record(self, point: Point, trials: list[Trial]) -> None:
        self._standings[point] = found = [judge(self.problem, trial, self.cautions) for trial in trials]
        self.leader = best([self.leader, *found] if self.leader else found)


class _Progress:
    """A line that a terminal keeps rewriting, and that a log file gets now and then."""

    def __init__(self, problem: Problem):
        self.objectives = problem.objectives
        self.shown = self.logged = time.monotonic()

    def show(self, examined: int, leader: Standing | None) -> None:
        now = time.monotonic()
        if now - self.shown < 0.2:
            return
        line = f"{examined:,} designs examined"
        if not (leader and leader.met):
            line += ", none that fits yet"
        elif len(self.objectives) == 1:
            line += f", best so far {format_number(self.objectives[0].from_cost(leader.cost), 6)}"
        milestone = now - self.logged > 5
        self.shown, self.logged = now, now if milestone else self.logged
        logging.getLogger("dimension").info(line, extra={"passing": True, "milestone": milestone})
