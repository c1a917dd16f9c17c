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
from dimension.search.branch_and_bound import BranchAndBound
from dimension.search.evaluator import Evaluator
from dimension.search.journal import Journal
from dimension.search.local import LocalSearch
from dimension.search.methods import choose_method, effort
from dimension.search.policy import knots
from dimension.search.problem import Problem
from dimension.search.stop_criterion import StopCriterion, Stopped
from dimension.search.trials import LARGEST, BackOff, Sampling, ScoredTrial, score
from dimension.workers import Workers


@dataclass(frozen=True)
class SearchResult:
    chosen: list[ScoredTrial]
    """The best design, or the front; empty if nothing met the requirements."""
    closest: ScoredTrial | None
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
        stop: StopCriterion | None = None,
        *,
        quiet: bool = False,
        share: float = 1.0,
    ):
        """A side question may take only a `share` of the usual effort."""
        self.problem, self.bounds, self.effort = problem, Bounds(problem), effort(problem, share)
        self.stop = stop or StopCriterion(problem.time_limit)
        self.evaluator = Evaluator(problem, self.stop, workers or Workers(), journal or Journal(), quiet)
        self.method, self.reason = choose_method(problem, self.bounds, self.effort.enumerated)
        self.cut_short = self.gave_up = False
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
        self.evaluator.use(stages[-1] if self.method == "enumeration" or self._is_front else stages[0])
        try:
            self._explore(self._all_starts(starts))
            for sampling in stages[1:]:
                self._refine(sampling)
            if self.evaluator.incumbent and not self.evaluator.incumbent.met:
                self._find_nearest_miss()
        except Stopped:
            self.cut_short = True
        except KeyboardInterrupt:  # it may have struck between two steps of the proof
            self.cut_short = self.stop.interrupted = True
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
            elif start and not self._is_front:
                self._local().polish(self._local().grow(start.trial.point))
        except Stopped:
            self.cut_short = True
        return self._result()

    @property
    def _is_front(self) -> bool:
        return len(self.problem.objectives) > 1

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

            corners = [
                tuple(
                    end_of(axis) if place in self.bounds.non_monotone else at
                    for place, (axis, at) in enumerate(zip(evaluator.axes, grown[0], strict=True))
                )
            ]
            sample(evaluator, list(dict.fromkeys(grown + corners)), self.problem.trials or self.effort.trials)
        if evaluator.incumbent and not (self._is_front and evaluator.incumbent.met):
            self._local().polish(evaluator.incumbent)
        if self._is_front:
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
            and self.bounds.leaves_few(incumbent.cost, self.effort.enumerated)
        )

    def _enumerate(self, start: Point) -> None:
        """A quick design comes first, so that a search that is cut short has one to return."""
        problem, evaluator = self.problem, self.evaluator
        self._tree = tree = BranchAndBound(evaluator, self.bounds)
        self._local().grow(start)
        if tree.run(until=self.effort.polished if not problem.simulated else 20):
            return
        if evaluator.incumbent and not self._is_front:
            self._local().polish(evaluator.incumbent)
        unlimited = (
            problem.method == "enumeration"
            or problem.time_limit
            or not problem.cost_is_design_only
            or problem.noisy
        )
        if not tree.run(until=math.inf if unlimited else self.effort.enumerated):
            self.cut_short = self.stop.expired
            self.gave_up = not self.cut_short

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
        scored_trials = self.evaluator.scored_trials
        incumbent = trials.best(scored_trials)
        if incumbent and self.problem.solves_policy and self.problem.axes and not self._is_front:
            incumbent = self._thorough(incumbent)
            scored_trials.append(incumbent)
        chosen = (
            self._front(scored_trials)
            if self._is_front
            else [incumbent]
            if incumbent and incumbent.met
            else []
        )
        bound, complete = self._proof(scored_trials)
        return SearchResult(chosen, None if chosen else incumbent, bound, complete)

    def _front(self, scored_trials: list[ScoredTrial]) -> list[ScoredTrial]:
        listed = (each for each in scored_trials if each.trial.point in (self._shortlist or ()))
        return trials.front(listed) or trials.front(scored_trials)

    def _thorough(self, incumbent: ScoredTrial) -> ScoredTrial:
        """The winner's policy once more, now made fit to deploy."""
        from dimension.search.policy.optimizer import best_policy

        if not incumbent.trial.measurements:
            return incumbent
        stop = self.stop.with_grace()
        again = score(self.problem, best_policy(self.problem, incumbent.trial.point, stop, True))
        no_worse = again.met and (
            not incumbent.met or again.cost <= incumbent.cost + 5e-7 * abs(incumbent.cost)
        )
        return (
            again if no_worse or (not incumbent.met and again.violation <= incumbent.violation) else incumbent
        )

    def _proof(self, scored_trials: list[ScoredTrial]) -> tuple[float, bool]:
        """The least cost that is not ruled out, and whether no point is left in doubt."""
        whole = self.bounds.least_costs(self.bounds.whole)
        if whole is None:
            return math.inf, True
        if self._tree is None:
            return (whole[0] if len(whole) == 1 else -math.inf), False
        unseen = self._tree.open_bound
        bound, complete = math.inf if unseen is None else unseen, unseen is None
        for limit, settled in map(self._limit, scored_trials):
            bound, complete = min(bound, limit), complete and settled
        return bound, complete

    def _limit(self, scored: ScoredTrial) -> tuple[float, bool]:
        """The least cost possible at an examined point, and whether that settles the point."""
        trial = scored.trial
        if trial.measurements and trial.bound is None and not trial.sampled and not self.problem.noisy:
            return (min(scored.cost, LARGEST) if scored.met else math.inf), True
        costs = self.bounds.least_costs(tuple((int(at), int(at)) for at in trial.point))
        if costs is None or trial.bound == math.inf:
            return (scored.cost if scored.met else math.inf), True
        proved = -math.inf if trial.bound is None else trial.bound
        moved = [o for o in self.problem.objectives if not self.problem.is_design_only(o.expression)]
        alone = replace(self.problem, objectives=tuple(moved))
        settled = (
            scored.met
            and trial.bound is not None
            and (not moved or trials.gap_is_closed(alone, score(alone, trial), proved))
        )
        return (max(costs[0], proved) if len(costs) == 1 else -math.inf), settled
