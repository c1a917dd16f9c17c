"""Best-first branch and bound: every point is evaluated, or pruned with a box around it.

The open boxes wait in a heap, by their lower bounds. The least is halved, or evaluated if it is one point.
A box is pruned when nothing in it can meet the requirements, or its bound is above the incumbent's cost.
Plans and study files call this method "enumeration".
"""

from __future__ import annotations

import heapq
import math

import numpy as np

from dimension.search import tolerances
from dimension.search.axes import Box, Point
from dimension.search.bounds import Bounds
from dimension.search.evaluator import Evaluator
from dimension.search.trials import LARGEST, ScoredTrial, clearly_less, front

_LARGEST_BATCH = 2048


class BranchAndBound:
    """Takes boxes in order of their least possible cost, so that it stops at the first cost that fits.

    For a front the order is by the sum of the costs, and a box is dropped once a design beats all of it.
    """

    def __init__(self, evaluator: Evaluator, bounds: Bounds):
        self.evaluator, self.bounds = evaluator, bounds
        self._single = len(evaluator.problem.objectives) == 1
        self._boxes: list[tuple[float, int, Box, tuple[float, ...]]] = []
        self._batch: list[tuple[float, Point]] = []
        self._front: list[ScoredTrial] = []
        self._front_costs = np.empty((0, len(evaluator.problem.objectives)))
        self._batches = self._pushed = 0
        self._push(bounds.whole, -math.inf)

    @property
    def open_bound(self) -> float | None:
        """The least cost among the points that are neither examined nor ruled out, if there are any."""
        costs = [cost for cost, point in self._batch if self.evaluator.known(point) is None]
        costs += [self._boxes[0][0]] if self._boxes else []
        return min((cost for cost in costs if self._may_win(cost)), default=None)

    def run(self, until: float) -> bool:
        """Go on until the evaluator has spent this much. Says whether the proof is complete."""
        while self.evaluator.spent < until:
            # Batches depend on nothing but their number, so any count of workers examines the same points.
            size = min(8 << min(self._batches // 2, 20), _LARGEST_BATCH)
            self._batches += 1
            self._batch = []
            while self._boxes and len(self._batch) < size and self._may_win(self._boxes[0][0]):
                if self.evaluator.examined and self.evaluator.stop.expired:
                    return False
                if self._batch and self._is_wasteful(self._boxes[0][0], size):
                    break
                cost, _, box, costs = heapq.heappop(self._boxes)
                if self._front and self._is_beaten(costs):
                    continue
                if all(first == last for first, last in box):
                    self._batch.append((cost, tuple(first for first, _ in box)))
                else:
                    for half in reversed(self.bounds.split(box)):
                        self._push(half, cost)
            if not self._batch:
                return True
            self.evaluator.evaluate(point for _, point in self._batch)
            if self.evaluator.problem.is_front:
                self._extend_front()
        return self.open_bound is None

    def _push(self, box: Box, least: float) -> None:
        costs = self.bounds.least_costs(box)
        if costs is not None:
            # Among equal costs the newest comes first, which reaches points soon and keeps the heap small.
            self._pushed += 1
            heapq.heappush(self._boxes, (min(max(least, sum(costs)), LARGEST), -self._pushed, box, costs))

    def _extend_front(self) -> None:
        found = (each for _, point in self._batch for each in self.evaluator.known(point) or ())
        self._front = front([*self._front, *found])
        self._front_costs = np.array([each.costs for each in self._front])

    def _is_beaten(self, costs: tuple[float, ...]) -> bool:
        """Whether a design is as good in every cost and better in one. A tie may still have more slack."""
        least = np.array(costs)
        better = self._front_costs < least - tolerances.TIE * abs(least)
        return bool(((self._front_costs <= least).all(axis=1) & better.any(axis=1)).any())

    def _may_win(self, cost: float) -> bool:
        incumbent = self.evaluator.incumbent
        return not (self._single and incumbent and incumbent.met and clearly_less(incumbent.cost, cost))

    def _is_wasteful(self, cost: float, size: int) -> bool:
        """Dearer points wait for the verdict on cheaper ones, once those are enough to share out."""
        return (
            self.evaluator.problem.cost_is_design_only
            and cost > self._batch[-1][0]
            and len(self._batch) >= size // 8
        )
