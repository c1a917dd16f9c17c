"""Runs the chosen search, and gathers its result."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from dimension.search import proof, tolerances
from dimension.search.axes import Point, end_of
from dimension.search.bounds import Bounds
from dimension.search.branch_and_bound import BranchAndBound
from dimension.search.evaluator import Evaluator
from dimension.search.journal import Journal
from dimension.search.local import LocalSearch
from dimension.search.methods import Effort, choose_method, effort
from dimension.search.policy import knots
from dimension.search.problem import Problem
from dimension.search.stop_criterion import StopCriterion, Stopped
from dimension.search.trials import BackOff, Sampling, ScoredTrial, best, front, score
from dimension.workers import Workers


@dataclass(frozen=True)
class SearchResult:
    chosen: list[ScoredTrial]
    """The best design, or the front; empty if nothing met the requirements."""
    closest: ScoredTrial | None
    bound: float
    """No design that meets the requirements costs less. Infinite when there is proved to be none."""
    optimal: bool
    examined: int
    too_large: int
    """How many of those could not be solved."""
    cut_short: bool
    """By the stop criterion."""
    gave_up: bool
    """Branch and bound used up its effort."""


class Search:
    """One search of a problem. After `run`, a simulated one can `tighten` until its result is confirmed."""

    def __init__(
        self,
        problem: Problem,
        workers: Workers | None = None,
        journal: Journal | None = None,
        stop: StopCriterion | None = None,
        side_effort: Effort | None = None,
    ):
        """A side question is given an effort of its own, and logs nothing."""
        self.problem, self.bounds, self.effort = problem, Bounds(problem), side_effort or effort(problem)
        self.stop, quiet = stop or StopCriterion(problem.time_limit), side_effort is not None
        self.evaluator = Evaluator(problem, self.stop, workers or Workers(), journal or Journal(), quiet)
        self.method, self.reason = choose_method(problem, self.bounds, self.effort.enumerated)
        self._cut_short = self._gave_up = False
        self._tree: BranchAndBound | None = None
        self._shortlist: set[Point] | None = None
        if not quiet:
            logging.getLogger("dimension").info(f"Searching by {self.name}, because {self.reason}.")

    @property
    def name(self) -> str:
        if not self.problem.solves_policy:
            return self.method
        return f"{self.method} and decision-process" if self.problem.axes else "decision-process"

    def run(self, starts: Sequence[Point] = (), stages: Sequence[Sampling] = (Sampling(),)) -> SearchResult:
        """Search from these starts. Each later stage polishes the result with a longer simulation."""
        self.evaluator.use(stages[-1] if self.method == "enumeration" or self.problem.is_front else stages[0])
        try:
            self._explore(self._all_starts(starts))
            for sampling in stages[1:]:
                self._refine(sampling)
            if self.evaluator.incumbent and not self.evaluator.incumbent.met:
                self._find_nearest_miss()
        except Stopped:
            self._cut_short = True
        except KeyboardInterrupt:  # it may have struck between two steps of the proof
            self._cut_short = self.stop.interrupted = True
            self._tree = None
            if not self.evaluator.incumbent:
                raise
        return self._result()

    def tighten(self, back_off: BackOff) -> SearchResult:
        """Choose again, asking for more room between the intervals and the limits."""
        start = self.evaluator.incumbent
        self.evaluator.use(self.evaluator.sampling, back_off)
        try:
            if self._tree:  # it stopped at designs that may now fail
                self._tree = BranchAndBound(self.evaluator, self.bounds)
                self._tree.run(until=self.evaluator.spent + self.effort.enumerated)
            elif start and not self.problem.is_front:
                self._local().polish(self._local().grow(start.trial.point))
        except Stopped:
            self._cut_short = True
        return self._result()

    def _all_starts(self, starts: Sequence[Point]) -> list[Point]:
        count = len(self.problem.axes)
        points = list(starts) or [(0,) * count]
        if len(self.evaluator.axes) == count:
            return points
        return [point for point in points if len(point) > count] + [
            (*points[0][:count], *shares) for shares in knots.STANDARD
        ]

    def _local(self, share: float = 1.0) -> LocalSearch:
        return LocalSearch(self.evaluator, self.bounds, int(self.effort.polished * share))

    def _explore(self, starts: list[Point]) -> None:
        evaluator = self.evaluator
        if self.method == "enumeration":
            self._enumerate(starts[0])
            return
        grown = [self._local().grow(start).trial.point for start in starts]
        if self.method == "optuna":
            from dimension.search.sampler import sample

            ends = {place: end_of(evaluator.axes[place]) for place in self.bounds.non_monotone}
            grown.append(tuple(ends.get(place, at) for place, at in enumerate(grown[0])))
            sample(evaluator, list(dict.fromkeys(grown)), self.problem.trials or self.effort.trials)
        if evaluator.incumbent and not (self.problem.is_front and evaluator.incumbent.met):
            self._local().polish(evaluator.incumbent)
        if self.problem.is_front:
            self._shortlist = self._local().polish_front()
        elif evaluator.incumbent and self._can_be_proved(evaluator.incumbent):
            self.method, self.reason = "enumeration", "Optuna's best design left few others that could win"
            self._enumerate(evaluator.incumbent.trial.point)

    def _can_be_proved(self, incumbent: ScoredTrial) -> bool:
        problem = self.problem
        return (
            incumbent.met
            and bool(problem.objectives)
            and problem.discrete
            and not (problem.method or problem.simulated)
            and self.bounds.leaves_few(self.effort.enumerated, incumbent.cost)
        )

    def _enumerate(self, start: Point) -> None:
        """A quick design comes first, so that a search that is cut short has one to return."""
        problem, evaluator = self.problem, self.evaluator
        self._tree = tree = BranchAndBound(evaluator, self.bounds)
        self._local().grow(start)
        if tree.run(until=self.effort.polished if not problem.simulated else 20):
            return
        if evaluator.incumbent and not self.problem.is_front:
            self._local().polish(evaluator.incumbent)
        asked = problem.method == "enumeration" or problem.time_limit
        limited = problem.cost_is_design_only and not (asked or problem.noisy)
        if not tree.run(until=self.effort.enumerated if limited else math.inf):
            self._cut_short = self.stop.expired
            self._gave_up = not self._cut_short

    def _refine(self, sampling: Sampling) -> None:
        start, before = self.evaluator.incumbent, self.evaluator.sampling
        if start and sampling != before:
            self.evaluator.use(sampling)
            try:
                self._local(0.4).polish(self.evaluator.at(start.trial.point))
            except Stopped:
                if not (self.evaluator.incumbent and self.evaluator.incumbent.met):
                    self.evaluator.use(before)
                raise

    def _find_nearest_miss(self) -> None:
        """Bounds rule designs out unseen, and the nearest miss may be one of them."""
        if self.method == "enumeration" and self.evaluator.incumbent and self.problem.axes:
            if self.problem.size <= self.effort.polished and not self.problem.simulated:
                self.evaluator.evaluate(product(*(range(end_of(axis) + 1) for axis in self.problem.axes)))
            else:
                self._local(0.2).polish(self.evaluator.incumbent)

    def _result(self) -> SearchResult:
        problem, seen = self.problem, self.evaluator.scored_trials
        incumbent, too_large = best(seen), sum(not each.trial.measurements for each in seen)
        if problem.is_front:
            chosen = front(each for each in seen if each.trial.point in (self._shortlist or ())) or front(
                seen
            )
        else:
            if incumbent and incumbent.trial.measurements and problem.solves_policy and problem.axes:
                seen.append(incumbent := self._final_pass(incumbent))
            chosen = [incumbent] if incumbent and incumbent.met else []
        bound, complete = proof.lower_bound(self.bounds, self._tree, seen)
        optimal = proof.is_optimal(problem, chosen, bound, complete and not self._cut_short)
        counts = self.evaluator.examined, too_large, self._cut_short, self._gave_up
        return SearchResult(chosen, None if chosen else incumbent, bound, optimal, *counts)

    def _final_pass(self, incumbent: ScoredTrial) -> ScoredTrial:
        """The winner's policy once more, now made fit to deploy."""
        from dimension.search.policy.optimizer import best_policy

        trial = best_policy(self.problem, incumbent.trial.point, self.stop.with_grace(), True)
        again = score(self.problem, trial)
        if not incumbent.met:
            return again if again.met or again.violation <= incumbent.violation else incumbent
        allowed = incumbent.cost + tolerances.FINAL_PASS * abs(incumbent.cost)
        return again if again.met and again.cost <= allowed else incumbent
