"""Best-first branch and bound: every point is evaluated, or pruned with a box around it.

The open boxes wait in a heap, by their lower bounds. The least is halved, or evaluated if it is one point.
A box is pruned when nothing in it can meet the requirements, or its bound is above the incumbent's cost.
Plans and study files call this method "enumeration".
"""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from dimension.search import tolerances
from dimension.search.axes import Box, Point
from dimension.search.bounds import Bounds
from dimension.search.evaluator import Evaluator
from dimension.search.trials import LARGEST, ScoredTrial, clearly_less, front

_LARGEST_BATCH = 2048
_NARROWEST = 1e-9
"""Of a continuous range. A bound that has not met the incumbent by then never will."""


class _Open(NamedTuple):
    cost: float
    order: int
    """Among equal costs the newest comes first, which reaches points soon and keeps the heap small."""
    box: Box
    costs: tuple[float, ...]


class BranchAndBound:
    """Takes boxes in order of their least possible cost, so that it stops at the first cost that fits.

    For a front the order is by the sum of the costs, and a box is dropped once a design beats all of it.
    """

    def __init__(self, evaluator: Evaluator, bounds: Bounds):
        self.evaluator, self.bounds = evaluator, bounds
        self._single = len(evaluator.problem.objectives) == 1
        # Inequalities do not change such a cost, so a box that never has its turn is spared them.
        self._lazy = evaluator.problem.cost_is_design_only
        self._boxes: list[_Open] = []
        self._batch: list[tuple[float, Point]] = []
        self._front: list[ScoredTrial] = []
        self._front_costs = np.empty((0, len(evaluator.problem.objectives)))
        self._batches = self._pushed = self._taken = 0
        if bounds.root is not None:
            self._keep(bounds.root, bounds.least_costs(bounds.root), -math.inf)

    @property
    def open_bound(self) -> float | None:
        """The least cost among the points that are neither examined nor ruled out, if there are any."""
        costs = [cost for cost, point in self._batch if self.evaluator.known(point) is None]
        costs += [self._boxes[0].cost] if self._boxes else []
        return min((cost for cost in costs if self._may_win(cost)), default=None)

    def run(self, until: float, boxes: float = math.inf) -> bool:
        """Go on until the evaluator has spent this much, or for so many boxes. Says if the proof is whole."""
        last = self._taken + boxes
        while self.evaluator.spent < until and self._taken < last:
            # Batches depend on nothing but the designs, so any count of workers examines the same points.
            size = min(8 << min(self._batches // 2, 20), _LARGEST_BATCH)
            left = (until - self.evaluator.spent) / self.evaluator.latest_weight
            self._batches += 1
            self._fill_batch(size, max(left, 1), last)
            if not self._batch:
                break
            self.evaluator.evaluate(point for _, point in self._batch)
            if self.evaluator.problem.is_front:
                self._extend_front()
        return self.open_bound is None

    def narrow(self, boxes: int) -> None:
        """With continuous ranges, which never come down to points: halve until the bound meets the incumbent.

        Where the other ranges are down to one value, the corner with the most capacity is evaluated.
        """
        bounds, evaluator = self.bounds, self.evaluator
        for _ in range(boxes):
            if not self._boxes or self._is_close(self._boxes[0].cost) or evaluator.stop.expired:
                return
            cost, _, box, _ = self._boxes[0]
            if all(high - low < _NARROWEST for low, high in box):
                return
            possible = bounds.least_costs(box) is not None
            if possible and bounds.is_leaf(box):
                evaluator.evaluate([bounds.inequalities.corner(box)])
            self._replace_first(cost, bounds.split(box) if possible else [])

    def _fill_batch(self, size: int, most: float, last: float) -> None:
        self._batch = []
        while self._boxes and len(self._batch) < min(size, most) and self._taken < last:
            cost, _, box, costs = self._boxes[0]
            if not self._may_win(cost) or (self.evaluator.examined and self.evaluator.stop.expired):
                return
            if self._batch and self._is_wasteful(cost, size):
                return
            self._taken += 1
            if (self._front and self._is_beaten(costs)) or (
                self._lazy and self.bounds.least_costs(box) is None
            ):
                self._replace_first(cost, [])
            elif self.bounds.is_leaf(box):
                self._batch.append((cost, tuple(first for first, _ in box)))
                self._replace_first(cost, [])
            else:
                self._replace_first(cost, self.bounds.split(box))

    def _replace_first(self, least: float, parts: list[Box]) -> None:
        """The parts are bounded first, so that an interruption loses no box."""
        bounded = [(box, self.bounds.least_costs(box, inequalities=not self._lazy)) for box in parts]
        heapq.heappop(self._boxes)
        for box, costs in reversed(bounded):
            self._keep(box, costs, least)

    def _keep(self, box: Box, costs: tuple[float, ...] | None, least: float) -> None:
        if costs is not None:
            self._pushed += 1
            heapq.heappush(
                self._boxes, _Open(min(max(least, sum(costs)), LARGEST), -self._pushed, box, costs)
            )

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

    def _is_close(self, cost: float) -> bool:
        incumbent = self.evaluator.incumbent
        return bool(incumbent and incumbent.met and incumbent.cost - cost <= tolerances.NARROWED * abs(cost))

    def _is_wasteful(self, cost: float, size: int) -> bool:
        """Dearer points wait for the verdict on cheaper ones, once those are enough to share out."""
        return self._lazy and cost > self._batch[-1][0] and len(self._batch) >= size // 8
