"""The designs that cost less than the incumbent and are not ruled out, where the cost needs no solving."""

from __future__ import annotations

import heapq
import math
import random

from dimension.errors import InputError
from dimension.search.axes import Box, Point, size
from dimension.search.bounds import Bounds
from dimension.search.evaluator import Evaluator
from dimension.search.trials import clearly_less

_DESCENTS = 24
_BATCH = 16


class Rivals:
    """A proof must examine them all. Where they are too many, those just below the incumbent come first."""

    def __init__(self, evaluator: Evaluator, bounds: Bounds):
        self.evaluator, self.bounds = evaluator, bounds

    def exceed(self, effort: float) -> bool:
        """Whether examining them all would take more than this, by Knuth's estimate of the size of a tree.

        A random descent ends at a leaf, which stands for one over the probability of its path.
        """
        pick, total = random.Random(0), 0.0
        for _ in range(_DESCENTS):
            box, count = self.bounds.root or self.bounds.whole, 1.0
            while count and not self.bounds.is_leaf(box):
                halves = [half for half in self.bounds.split(box) if self._holds_one(half)]
                shares = self._shares(halves)
                box, share = (
                    pick.choices(list(zip(halves, shares, strict=True)), shares)[0]
                    if halves
                    else (box, math.inf)
                )
                count /= share
            total += count and count * self._weight(_point(box))
            if total > effort * _DESCENTS:
                return True
        return False

    def _shares(self, halves: list[Box]) -> list[float]:
        """A guess at how the rivals divide: as simplices would, with the cost that each half has to spare."""
        assert self.evaluator.incumbent
        spare = [self.evaluator.incumbent.cost - self.bounds.design_costs(half)[0] for half in halves]
        if not halves or max(spare) == math.inf:
            return [1 / len(halves) for _ in halves]
        volumes = [(each / max(spare)) ** (len(halves[0]) - 1) + 0.02 for each in spare]
        return [each / sum(volumes) for each in volumes]

    def examine(self, effort: float) -> None:
        """From the dearest down, as the likeliest to fit, and then by their distance from the incumbent."""
        evaluator, bounds = self.evaluator, self.bounds
        assert evaluator.incumbent
        until, start, batch = evaluator.spent + effort, evaluator.incumbent, list[Point]()
        boxes = [(0.0, 0.0, bounds.root or bounds.whole)]
        for _ in range(int(4 * effort / evaluator.latest_weight) + 200):
            if not boxes or evaluator.spent >= until or evaluator.stop.expired:
                break
            box = heapq.heappop(boxes)[2]
            # Few quick designs are examined sooner than bounded.
            if not self._holds_one(box, size(box) * evaluator.latest_weight > _BATCH):
                continue
            if bounds.is_leaf(box):
                batch.append(_point(box))
            for half in () if bounds.is_leaf(box) else bounds.split(box, [self._steepest(box)]):
                dearest = min(bounds.design_costs(half)[1], start.cost)
                gaps = (
                    max(low - at, at - high, 0)
                    for (low, high), at in zip(half, start.trial.point, strict=True)
                )
                heapq.heappush(boxes, (-dearest, sum(gaps), half))
            if len(batch) * evaluator.latest_weight >= _BATCH:
                evaluator.evaluate(batch)
                batch = []
        evaluator.evaluate(batch)

    def _steepest(self, box: Box) -> int:
        """The axis that the cost depends on most, whose halves then come in the order of their costs."""

        def without(place: int) -> float:
            least, most = self.bounds.design_costs(
                (*box[:place], (box[place][0], box[place][0]), *box[place + 1 :])
            )
            return most - least

        return min((place for place, (low, high) in enumerate(box) if low < high), key=without)

    def _holds_one(self, box: Box, inequalities: bool = True) -> bool:
        assert self.evaluator.incumbent
        cheaper = clearly_less(self.bounds.design_costs(box)[0], self.evaluator.incumbent.cost)
        return cheaper and self.bounds.least_costs(box, inequalities=inequalities) is not None

    def _weight(self, point: Point) -> float:
        problem = self.evaluator.problem
        try:
            return (
                0 if self.evaluator.known(point) else problem.weight(problem.models(problem.design(point))[0])
            )
        except InputError:  # it is passed over, or reported, when its turn comes
            return 1


def _point(box: Box) -> Point:
    return tuple(first for first, _ in box)
