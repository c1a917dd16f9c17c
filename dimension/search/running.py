"""Runs the chosen search, and says exactly what it proved."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from dimension.search import trials
from dimension.search.axes import Point, end_of
from dimension.search.bounds import Bounds
from dimension.search.clock import Clock, Stopped
from dimension.search.enumeration import Enumeration
from dimension.search.examiner import Examiner
from dimension.search.examining import Sampling
from dimension.search.journal import Journal
from dimension.search.local import LocalSearch
from dimension.search.methods import choose_method, effort
from dimension.search.policy import knots
from dimension.search.problem import Problem
from dimension.search.trials import LARGEST, Cautions, Standing, judge
from dimension.workers import Workers


@dataclass(frozen=True)
class Finding:
    chosen: list[Standing]
    """The best design, or the front; empty if nothing met the requirements."""
    closest: Standing | None
    bound: float
    """No design that meets the requirements costs less. Infinite when there is proved to be none."""
    complete: bool
    """Whether every point was settled, which is what proves a front."""


class Search:
    """One search of a problem. After `run`, a simulated one can `tighten` until its result is confirmed."""

    def __init__(
        self,
        problem: Problem,
        workers: Workers | None = None,
        journal: Journal | None = None,
        clock: Clock | None = None,
        *,
        quiet: bool = False,
        share: float = 1.0,
    ):
        """A side question may take only a `share` of the usual effort."""
        self.problem, self.bounds, self.effort = problem, Bounds(problem), effort(problem, share)
        self.clock = clock or Clock(problem.time_limit)
        self.examiner = Examiner(problem, self.clock, workers or Workers(), journal or Journal(), quiet)
        self.method, self.reason = choose_method(problem, self.bounds, self.effort.enumerated)
        self.cut_short = self.gave_up = False
        self._enumeration: Enumeration | None = None
        self._shortlist: set[Point] | None = None
        if not quiet:
            logging.getLogger("dimension").info(f"Searching by {self.name}, because {self.reason}.")

    @property
    def name(self) -> str:
        if not self.problem.solves_policy:
            return self.method
        return f"{self.method} and decision-process" if self.problem.axes else "decision-process"

    def run(self, starts: Sequence[Point] = (), stages: Sequence[Sampling] = (Sampling(),)) -> Finding:
        """Search from these starts. Each later stage polishes the result with a longer simulation."""
        self.examiner.use(stages[-1] if self.method == "enumeration" or self._is_front else stages[0])
        try:
            self._explore(self._all_starts(starts))
            for sampling in stages[1:]:
                self._refine(sampling)
            if self.examiner.leader and not self.examiner.leader.met:
                self._find_nearest_miss()
        except Stopped:
            self.cut_short = True
        except KeyboardInterrupt:  # it may have struck between two steps of the proof
            self.cut_short = self.clock.interrupted = True
            self._enumeration = None
            if not self.examiner.leader:
                raise
        return self._finding()

    def tighten(self, cautions: Cautions) -> Finding:
        """Choose again, asking for more room between the intervals and the limits."""
        start = self.examiner.leader
        self.examiner.use(self.examiner.sampling, cautions)
        try:
            if self._enumeration:  # it stopped at designs that may now fail
                self._enumeration = Enumeration(self.examiner, self.bounds)
                self._enumeration.run(until=self.examiner.spent + self.effort.enumerated)
            elif start and not self._is_front:
                self._local().polish(self._local().grow(start.trial.point))
        except Stopped:
            self.cut_short = True
        return self._finding()

    @property
    def _is_front(self) -> bool:
        return len(self.problem.objectives) > 1

    def _all_starts(self, starts: Sequence[Point]) -> list[Point]:
        count = len(self.problem.axes)
        points = list(starts) or [(0,) * count]
        if len(self.examiner.axes) == count:
            return points
        return [point for point in points if len(point) > count] + [
            (*points[0][:count], *shares) for shares in knots.STANDARD
        ]

    def _local(self, share: float = 1.0) -> LocalSearch:
        return LocalSearch(self.examiner, self.bounds, int(self.effort.polished * share))

    def _explore(self, starts: list[Point]) -> None:
        examiner = self.examiner
        if self.method == "enumeration":
            self._enumerate(starts[0])
            return
        grown = [self._local().grow(start).trial.point for start in starts]
        if self.method == "optuna":
            from dimension.search.sampler import sample

            corners = [
                tuple(
                    end_of(axis) if place in self.bounds.rigid else at
                    for place, (axis, at) in enumerate(zip(examiner.axes, grown[0], strict=True))
                )
            ]
            sample(examiner, list(dict.fromkeys(grown + corners)), self.problem.trials or self.effort.trials)
        if examiner.leader and not (self._is_front and examiner.leader.met):
            self._local().polish(examiner.leader)
        if self._is_front:
            self._shortlist = self._local().polish_front()
        elif examiner.leader and self._can_be_proved(examiner.leader):
            self.method, self.reason = "enumeration", "Optuna's best design left few others that could win"
            self._enumerate(examiner.leader.trial.point)

    def _can_be_proved(self, leader: Standing) -> bool:
        problem = self.problem
        return (
            leader.met
            and bool(problem.objectives)
            and problem.discrete
            and not (problem.method or problem.simulated)
            and self.bounds.leaves_few(leader.cost, self.effort.enumerated)
        )

    def _enumerate(self, start: Point) -> None:
        """A quick design comes first, so that a search that is cut short has one to return."""
        problem, examiner = self.problem, self.examiner
        self._enumeration = enumeration = Enumeration(examiner, self.bounds)
        self._local().grow(start)
        if enumeration.run(until=self.effort.polished if not problem.simulated else 20):
            return
        if examiner.leader and not self._is_front:
            self._local().polish(examiner.leader)
        unlimited = (
            problem.method == "enumeration"
            or problem.time_limit
            or not problem.cost_is_stated
            or problem.noisy
        )
        if not enumeration.run(until=math.inf if unlimited else self.effort.enumerated):
            self.cut_short = self.clock.expired
            self.gave_up = not self.cut_short

    def _refine(self, sampling: Sampling) -> None:
        start, before = self.examiner.leader, self.examiner.sampling
        if start and sampling != before:
            self.examiner.use(sampling)
            try:
                self._local(0.4).polish(self.examiner.at(start.trial.point))
            except Stopped:
                if not (self.examiner.leader and self.examiner.leader.met):
                    self.examiner.use(before)
                raise

    def _find_nearest_miss(self) -> None:
        """Bounds rule designs out unseen, and the nearest miss may be one of them."""
        if self.method == "enumeration" and self.examiner.leader and self.problem.axes:
            if self.problem.size <= self.effort.polished and not self.problem.simulated:
                self.examiner.examine(product(*(range(end_of(axis) + 1) for axis in self.problem.axes)))
            else:
                self._local(0.2).polish(self.examiner.leader)

    def _finding(self) -> Finding:
        standings = self.examiner.standings
        leader = trials.best(standings)
        if leader and self.problem.solves_policy and self.problem.axes and not self._is_front:
            leader = self._thorough(leader)
            standings.append(leader)
        chosen = self._front(standings) if self._is_front else [leader] if leader and leader.met else []
        bound, complete = self._proof(standings)
        return Finding(chosen, None if chosen else leader, bound, complete)

    def _front(self, standings: list[Standing]) -> list[Standing]:
        listed = (each for each in standings if each.trial.point in (self._shortlist or ()))
        return trials.front(listed) or trials.front(standings)

    def _thorough(self, leader: Standing) -> Standing:
        """The winner's policy once more, now made fit to deploy."""
        from dimension.search.policy.optimizer import best_policy

        if not leader.trial.readings:
            return leader
        clock = self.clock.with_grace()
        again = judge(self.problem, best_policy(self.problem, leader.trial.point, clock, True))
        no_worse = again.met and (not leader.met or again.cost <= leader.cost + 5e-7 * abs(leader.cost))
        return again if no_worse or (not leader.met and again.miss <= leader.miss) else leader

    def _proof(self, standings: list[Standing]) -> tuple[float, bool]:
        """The least cost that is not ruled out, and whether no point is left in doubt."""
        whole = self.bounds.least_costs(self.bounds.whole)
        if whole is None:
            return math.inf, True
        if self._enumeration is None:
            return (whole[0] if len(whole) == 1 else -math.inf), False
        unseen = self._enumeration.open_bound
        bound, complete = math.inf if unseen is None else unseen, unseen is None
        for limit, settled in map(self._limit, standings):
            bound, complete = min(bound, limit), complete and settled
        return bound, complete

    def _limit(self, standing: Standing) -> tuple[float, bool]:
        """The least cost possible at an examined point, and whether that settles the point."""
        trial = standing.trial
        if trial.readings and trial.bound is None and not trial.sampled and not self.problem.noisy:
            return (min(standing.cost, LARGEST) if standing.met else math.inf), True
        costs = self.bounds.least_costs(tuple((int(at), int(at)) for at in trial.point))
        if costs is None or trial.bound == math.inf:
            return (standing.cost if standing.met else math.inf), True
        proved = -math.inf if trial.bound is None else trial.bound
        moved = [o for o in self.problem.objectives if not self.problem.is_stated(o.expression)]
        alone = replace(self.problem, objectives=tuple(moved))
        settled = (
            standing.met
            and trial.bound is not None
            and (not moved or trials.gap_is_closed(alone, judge(alone, trial), proved))
        )
        return (max(costs[0], proved) if len(costs) == 1 else -math.inf), settled
