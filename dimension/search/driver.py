"""Runs the chosen search, and gathers its result."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from dimension.search.relaxation import exact_part
from dimension.search.rivals import Rivals
from dimension.search.stop_criterion import StopCriterion, Stopped
from dimension.search.trials import BackOff, Sampling, ScoredTrial, best, front, score
from dimension.workers import Workers

_FIRST_DESIGNS = 20
"""Branch and bound examines these before the incumbent is polished, which is often all that a proof takes."""
_FIRST_BOXES = 600
_BOXES_A_DESIGN = 8
_MOST_COSTLY_BOXES = 40_000
"""Where a box takes as long to bound as a small design does to solve, and many ranges make them countless."""
_OUT_OF_REACH = 1.5
"""A proof is given up when its estimate is this many times the effort."""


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
        self.problem, self.effort = problem, side_effort or effort(problem)
        self.bounds = Bounds(problem, self._bounds_are_overdue)
        self.stop, quiet = stop or StopCriterion(problem.time_limit), side_effort is not None
        self._opening = StopCriterion(self.stop.limit)
        self.evaluator = Evaluator(problem, self.stop, workers or Workers(), journal or Journal(), quiet)
        self.method, self.reason = choose_method(problem, self.bounds, self.effort.enumerated)
        self._is_side_question, self._relaxed_bound = quiet, -math.inf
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
        stages = [replace(each, customers=each.customers or self.problem.brief_customers) for each in stages]
        self.evaluator.use(stages[-1] if self.method == "enumeration" or self.problem.is_front else stages[0])
        try:
            relaxed = self._solve_exact_part()
            self._opening.start()
            self._explore(self._all_starts(starts or relaxed))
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
            if self._tree and self.problem.noisy:  # it stopped at designs that may now fail
                self._tree = BranchAndBound(self.evaluator, self.bounds)
                self._tree.run(until=self.evaluator.spent + self.effort.enumerated)
            elif start and not self.problem.is_front:
                self._local().polish(self._local().grow(start.trial.point))
        except Stopped:
            self._cut_short = True
        return self._result()

    def _bounds_are_overdue(self) -> bool:
        """The time limit runs from the first result. Domain reduction comes before, and may take as long."""
        return self.stop.overdue() or (not self.evaluator.examined and self._opening.overdue())

    def _all_starts(self, starts: Sequence[Point]) -> list[Point]:
        count = len(self.problem.axes)
        points = list(starts) or [self._least_point()]
        if len(self.evaluator.axes) == count:
            return points
        return [point for point in points if len(point) > count] + [
            (*points[0][:count], *shares) for shares in knots.STANDARD
        ]

    def _least_point(self) -> Point:
        """The first that domain reduction leaves."""
        first, root = self.problem.first, self.bounds.root or self.bounds.whole
        return tuple(max(at, low) for at, (low, _) in zip(first, root, strict=True))

    def _local(self, share: float = 1.0) -> LocalSearch:
        weighted = 0 if self.problem.model.sized_by_buffers else self.effort.enumerated * share / 4
        return LocalSearch(self.evaluator, self.bounds, int(self.effort.polished * share), weighted)

    def _explore(self, starts: list[Point]) -> None:
        evaluator = self.evaluator
        if self.method == "enumeration":
            self._enumerate(starts[0])
            return
        grown = [self._local().grow(start).trial.point for start in starts]
        if self.method == "optuna":
            from dimension.search.sampler import sample

            ends = {place: end_of(evaluator.axes[place]) for place in self.bounds.inequalities.fixed}
            ends |= {p: end * end_of(evaluator.axes[p]) for p, end in self.bounds.inequalities.speeds.items()}
            grown.append(tuple(ends.get(place, at) for place, at in enumerate(grown[0])))
            sample(evaluator, list(dict.fromkeys(grown)), self.problem.trials or self.effort.trials)
        if evaluator.incumbent and not (self.problem.is_front and evaluator.incumbent.met):
            self._local().polish(evaluator.incumbent)
        if self.problem.is_front:
            self._shortlist = self._local().polish_front()
        elif evaluator.incumbent and self._can_be_proved(evaluator.incumbent):
            self.method, self.reason = "enumeration", "Optuna's best design left few others that could win"
            self._enumerate(evaluator.incumbent.trial.point)
        elif self._can_be_narrowed():
            self._tree = BranchAndBound(evaluator, self.bounds)
            self._tree.narrow(self.effort.polished)

    def _can_be_narrowed(self) -> bool:
        """Whether inequalities hold across every continuous range."""
        problem, continuous = self.problem, self.bounds.continuous
        exact = not (problem.simulated or problem.open_policy)
        return (
            exact
            and bool(continuous and problem.objectives)
            and continuous <= self.bounds.inequalities.ends.keys()
        )

    def _solve_exact_part(self) -> list[Point]:
        """Its bound holds for the whole problem, and its best design is a good start."""
        relaxed = exact_part(self.problem)
        if relaxed is None or self._is_side_question:
            return []
        stop = StopCriterion(self.problem.time_limit / 5) if self.problem.time_limit else self.stop
        result = Search(relaxed, stop=stop, side_effort=effort(relaxed, 0.1)).run()
        self._relaxed_bound = result.bound
        return [each.trial.point for each in result.chosen]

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
        """A good design comes first and the proof afterwards, so that any time limit gives a useful plan."""
        problem, evaluator, most = self.problem, self.evaluator, self.effort
        self._tree = tree = BranchAndBound(evaluator, self.bounds)
        grown = self._local().grow(start)
        if grown.met and not (problem.is_front or problem.open_policy):
            self._local().descend(grown)
        first = most.polished if problem.open_policy and not problem.simulated else _FIRST_DESIGNS
        if tree.run(evaluator.spent + first, _FIRST_BOXES):
            return
        if evaluator.incumbent and not problem.is_front:
            self._local().polish(evaluator.incumbent)
        asked = problem.method == "enumeration" or problem.time_limit
        if asked or problem.noisy or not problem.cost_is_design_only:
            proved = tree.run(math.inf)
        else:
            proved = self._prove_within_effort(tree)
        self._cut_short = not proved and self.stop.expired
        self._gave_up = not (proved or self._cut_short)

    def _prove_within_effort(self, tree: BranchAndBound) -> bool:
        """A proof that is far out of reach is not begun. The effort then goes to the incumbent's rivals."""
        evaluator, most = self.evaluator, self.effort.enumerated
        until, rivals = evaluator.spent + most, Rivals(evaluator, self.bounds)

        def has_rivals() -> bool:
            found = evaluator.incumbent
            return bool(found and found.met and found.valued and len(self.problem.objectives) == 1)

        if has_rivals() and not self._is_side_question and rivals.exceed(_OUT_OF_REACH * most):
            rivals.examine(min(most / 10, self.effort.polished * evaluator.latest_weight))
            if rivals.exceed(_OUT_OF_REACH * most):
                return False
        boxes = math.inf if self.problem.model.sized_by_buffers else _MOST_COSTLY_BOXES
        return tree.run(until, min(_BOXES_A_DESIGN * most + _FIRST_BOXES, boxes))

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
        too_large = sum(not (each.trial.measurements or each.trial.ruled_out) for each in seen)
        incumbent = best(each for each in seen if not each.trial.ruled_out)
        if problem.is_front:
            chosen = front(each for each in seen if each.trial.point in (self._shortlist or ())) or front(
                seen
            )
        else:
            if incumbent and incumbent.trial.measurements and problem.solves_policy and problem.axes:
                seen.append(incumbent := self._final_pass(incumbent))
            chosen = [incumbent] if incumbent and incumbent.met else []
        bound, complete = proof.lower_bound(self.bounds, self._tree, seen)
        bound = max(bound, self._relaxed_bound)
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
