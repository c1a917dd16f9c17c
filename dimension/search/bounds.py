"""Lower bounds on the costs of a whole box of points, without solving any of them.

The goals are evaluated in interval arithmetic. A path takes the interval that the box gives it. A metric
starts from its natural range, which the kind's valid inequalities narrow. A metric with no value needs no
interval: it only fails a requirement or makes a cost infinite, and so never undercuts a bound.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable
from functools import cached_property

from dimension.expressions import tree
from dimension.expressions.intervals import enclose
from dimension.search.axes import Box, Continuum, end_of, size
from dimension.search.enclosures import Enclosures
from dimension.search.inequalities import Inequalities, tighten
from dimension.search.problem import Problem
from dimension.search.silence import remainder
from dimension.search.trials import LARGEST

_STEPS = 256
"""A continuous range is split as if it had this many steps, and further once the others have run out."""


class Bounds:
    """The bounding step of branch and bound, which local search uses too."""

    def __init__(self, problem: Problem, overdue: Callable[[], bool] | None = None):
        self.problem, self.inequalities = problem, Inequalities(problem, overdue)
        self.whole: Box = tuple((0, end_of(axis)) for axis in problem.axes)
        self.continuous = {p for p, axis in enumerate(problem.axes) if isinstance(axis, Continuum)}
        self._enclosures = [Enclosures(problem, scenario) for scenario in problem.scenarios]
        self._natural = {
            name: (0.0, 1.0 if metric.quantity == "probability" else math.inf)
            for name, metric in problem.model.catalogue.items()
        }

    def least_costs(self, box: Box, *, inequalities: bool = True) -> tuple[float, ...] | None:
        """A lower bound on each cost in the box, or None if nothing in it can meet the requirements."""
        problem, costs = self.problem, list[float]()
        valid = self.inequalities.of(box) if inequalities else self.inequalities.none
        for enclosures, own in zip(self._enclosures, valid, strict=True):
            absent, certain = enclosures.absent(box)
            # Where a class is silent in only a part of the box, nothing is claimed of the goals that name it.
            unknown = set(() if certain else absent)
            judged = [
                rest
                for each in problem.requirements
                if unknown.isdisjoint(each.names) and (rest := each.without(absent))
            ]
            known = self._natural | enclosures.values(box)
            if own and not tighten(known, own, judged):
                return None
            if not all(each.can_hold(*each.sides(known)) for each in judged):
                return None
            for objective in problem.objectives if enclosures is self._enclosures[0] else ():
                if unknown and unknown.intersection(tree.names(objective.cost)):
                    costs.append(-math.inf)
                else:
                    cost = remainder(objective.cost, absent)
                    costs.append(min(enclose(cost, known)[0], LARGEST) if cost else LARGEST)
        return tuple(costs)

    def design_costs(self, box: Box) -> tuple[float, float]:
        """The least and the most of a cost that needs no solving."""
        return enclose(self.problem.objectives[0].cost, self._enclosures[0].values(box))

    @cached_property
    def root(self) -> Box | None:
        """The whole box after domain reduction, or None if nothing is left of it.

        Each range loses the longest beginning that the inequalities rule out, found by doubling and
        bisection.
        """
        box = self.whole
        if self.least_costs(box) is None:
            return None
        for place in self.inequalities.ends.keys() - self.continuous:
            low, high = map(int, box[place])
            step, kept = 1, high
            while low < kept:
                last = min(low + step, (low + kept + 1) // 2) - 1
                if self.least_costs(_with(box, place, (low, last))) is None:
                    low, step = last + 1, 2 * step
                else:
                    kept = last
            box = _with(box, place, (low, high))
        return box

    def leaves_few(self, most: int, cost: float = math.inf) -> bool:
        """Whether at most this many points pass the limits on the ranges, and could cost no more than this.

        The largest box is split first. With a cost, only a quick answer is worth having.
        """
        on_ranges = [each for each in self.problem.requirements if each not in self.problem.on_metrics]
        left, sure, boxes = size(self.whole), 0.0, [(-size(self.whole), self.whole)]
        for _ in range(200_000 if cost == math.inf else 2_000):
            if left <= most or sure > most:
                break
            box = heapq.heappop(boxes)[1]
            costs, known = self.least_costs(box, inequalities=False), self._enclosures[0].values(box)
            throughout = (each.holds(*each.worst(*each.sides(known))) for each in on_ranges)
            if costs is None or (costs and costs[0] > cost):
                left -= size(box)
            elif size(box) == 1 or (cost == math.inf and all(throughout)):
                sure += size(box)
            else:
                for half in self.split(box, ()):
                    heapq.heappush(boxes, (-size(half), half))
        return left <= most

    def is_leaf(self, box: Box) -> bool:
        """Whether every range but the continuous ones is down to one value."""
        return all(low == high or place in self.continuous for place, (low, high) in enumerate(box))

    def split(self, box: Box, first: Iterable[int] | None = None) -> list[Box]:
        """Halve the widest axis, taking these first: by default, those that inequalities need fixed."""
        places = [p for p in (self.inequalities.fixed if first is None else first) if box[p][0] < box[p][1]]
        place = max(
            places or range(len(box)),
            key=lambda p: (box[p][1] - box[p][0]) * (_STEPS if p in self.continuous else 1),
        )
        low, high = box[place]
        if place in self.continuous:
            halves = (low, (low + high) / 2), ((low + high) / 2, high)
        else:
            halves = (low, (low + high) // 2), ((low + high) // 2 + 1, high)
        return [_with(box, place, half) for half in halves]


def _with(box: Box, place: int, side: tuple[float, float]) -> Box:
    return (*box[:place], side, *box[place + 1 :])
