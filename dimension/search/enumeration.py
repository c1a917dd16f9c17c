"""Branch and bound: every point is examined, or ruled out with a box around it."""

from __future__ import annotations

import heapq
import math

from dimension.search.bounds import Bounds, Box, lowest
from dimension.search.examiner import Examiner
from dimension.search.trials import clearly_less

_LARGEST_BATCH = 2048


class Enumeration:
    """Takes boxes in order of their least possible cost, so that it stops at the first cost that fits."""

    def __init__(self, examiner: Examiner, bounds: Bounds):
        self.examiner, self.bounds = examiner, bounds
        self._single = len(examiner.problem.objectives) == 1
        self._boxes: list[tuple[float, int, Box]] = []
        self._batch: list[tuple[float, Box]] = []
        self._batches = self._pushed = 0
        self._push(bounds.whole, -math.inf)

    @property
    def open_bound(self) -> float | None:
        """The least cost among the points that are neither examined nor ruled out, if there are any."""
        costs = [cost for cost, box in self._batch if self.examiner.known(lowest(box)) is None]
        costs += [self._boxes[0][0]] if self._boxes else []
        return min((cost for cost in costs if self._may_win(cost)), default=None)

    def run(self, until: float) -> bool:
        """Go on until the examiner has spent this much. Says whether the proof is complete."""
        while self.examiner.spent < until:
            # Batches depend on nothing but their number, so any count of workers examines the same points.
            size = min(8 << min(self._batches // 2, 20), _LARGEST_BATCH)
            self._batches += 1
            self._batch = []
            while self._boxes and len(self._batch) < size and self._may_win(self._boxes[0][0]):
                if self.examiner.examined and self.examiner.clock.expired:
                    return False
                if self._batch and self._is_wasteful(self._boxes[0][0], size):
                    break
                cost, _, box = heapq.heappop(self._boxes)
                if all(first == last for first, last in box):
                    self._batch.append((cost, box))
                else:
                    for half in reversed(self.bounds.split(box)):
                        self._push(half, cost)
            if not self._batch:
                return True
            self.examiner.examine(lowest(box) for _, box in self._batch)
        return self.open_bound is None

    def _push(self, box: Box, least: float) -> None:
        costs = self.bounds.least_costs(box)
        if costs is not None:
            # Among equal costs the newest comes first, which reaches points soon and keeps the heap small.
            self._pushed += 1
            heapq.heappush(self._boxes, (max(costs[0], least) if self._single else least, -self._pushed, box))

    def _may_win(self, cost: float) -> bool:
        leader = self.examiner.leader
        return not (self._single and leader and leader.met and clearly_less(leader.cost, cost))

    def _is_wasteful(self, cost: float, size: int) -> bool:
        """Dearer points wait for the verdict on cheaper ones, once those are enough to share out."""
        return (
            self.examiner.problem.cost_is_stated
            and cost > self._batch[-1][0]
            and len(self._batch) >= size // 8
        )
