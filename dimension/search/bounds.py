"""Lower bounds on the costs of a whole box of points, without solving any of them.

The goals are evaluated in interval arithmetic. A path takes the interval that the box gives it. A metric
starts from its natural range, and each valid inequality of the kind, sum_k w_k m_k >= b, raises it to

    m_i >= (b - sum_{k != i} w_k u_k) / w_i,

where u_k is the most that the requirements allow m_k to be. A metric with no value needs no interval: it only
fails a requirement or makes a cost infinite, and so never undercuts a bound.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable

from dimension.errors import InputError
from dimension.expressions import tree
from dimension.expressions.intervals import Interval, enclose
from dimension.models.base import LowerBound
from dimension.search import tolerances
from dimension.search.axes import Box, Point, end_of
from dimension.search.enclosures import Enclosures
from dimension.search.goals import Requirement
from dimension.search.problem import Problem
from dimension.search.silence import remainder
from dimension.search.trials import LARGEST

_QUICK = 0.02
"""Seconds. A design that solves this fast is not worth inequalities of its own."""


class Bounds:
    """The bounding step of branch and bound, which local search uses too."""

    def __init__(self, problem: Problem):
        self.problem = problem
        self.whole: Box = tuple((0, end_of(axis)) for axis in problem.axes)
        self._enclosures = [Enclosures(problem, scenario) for scenario in problem.scenarios]
        self._natural = {
            name: (0.0, 1.0 if metric.quantity == "probability" else math.inf)
            for name, metric in problem.model.catalogue.items()
        }
        self._policy = [p for p, axis in enumerate(problem.axes) if axis.path.split(".")[0] == "policy"]
        self.non_monotone = [
            p for p in range(len(self.whole)) if p not in (*problem.buffer_axes, *self._policy)
        ]
        """A kind's inequalities hold for any policy and any smaller buffers. These axes must be fixed."""
        self._none: list[list[LowerBound]] = [[] for _ in problem.scenarios]
        self._at: dict[Point, tuple[list[list[LowerBound]], float]] = {}

    def least_costs(self, box: Box, *, inequalities: bool = True) -> tuple[float, ...] | None:
        """A lower bound on each cost in the box, or None if nothing in it can meet the requirements."""
        problem, costs = self.problem, list[float]()
        valid = self._inequalities(box) if inequalities else self._none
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
            _tighten(known, own, judged)
            if not all(each.can_hold(*each.sides(known)) for each in judged):
                return None
            for objective in problem.objectives if enclosures is self._enclosures[0] else ():
                if unknown and unknown.intersection(tree.names(objective.cost)):
                    costs.append(-math.inf)
                else:
                    cost = remainder(objective.cost, absent)
                    costs.append(min(enclose(cost, known)[0], LARGEST) if cost else LARGEST)
        return tuple(costs)

    def leaves_few(self, most: int, cost: float = math.inf) -> bool:
        """Whether at most this many points pass the limits on the ranges, and could cost no more than this.

        The largest box is split first. With a cost, only a quick answer is worth having.
        """
        on_ranges = [each for each in self.problem.requirements if each not in self.problem.on_metrics]
        left, sure, boxes = _size(self.whole), 0, [(-_size(self.whole), self.whole)]
        for _ in range(200_000 if cost == math.inf else 2_000):
            if left <= most or sure > most:
                break
            box = heapq.heappop(boxes)[1]
            costs, known = self.least_costs(box, inequalities=False), self._enclosures[0].values(box)
            throughout = (each.holds(*each.worst(*each.sides(known))) for each in on_ranges)
            if costs is None or (costs and costs[0] > cost):
                left -= _size(box)
            elif _size(box) == 1 or (cost == math.inf and all(throughout)):
                sure += _size(box)
            else:
                for half in self.split(box, ()):
                    heapq.heappush(boxes, (-_size(half), half))
        return left <= most

    def split(self, box: Box, first: Iterable[int] | None = None) -> list[Box]:
        """Halve the widest axis, taking these before the others: by default, the non-monotone ones."""
        places = [p for p in (self.non_monotone if first is None else first) if box[p][0] < box[p][1]]
        place = max(places or range(len(box)), key=lambda place: box[place][1] - box[place][0])
        low, high = box[place]
        middle = (low + high) // 2
        return [(*box[:place], half, *box[place + 1 :]) for half in ((low, middle), (middle + 1, high))]

    def _inequalities(self, box: Box) -> list[list[LowerBound]]:
        """For each scenario, those of the box's largest design."""
        if any(box[place][0] < box[place][1] for place in self.non_monotone):
            return self._none
        corner = tuple(0 if place in self._policy else last for place, (_, last) in enumerate(box))
        if self.problem.open_policy or self.problem.simulated:  # no design is quick
            return self._of_corner(corner)[0]
        # They hold for smaller buffers too. Where designs are quick, neighbours share a larger one's.
        shared = tuple(
            min(at | 3, self.whole[place][1]) if place in self.problem.buffer_axes else at
            for place, at in enumerate(corner)
        )
        valid, seconds = self._of_corner(shared)
        return valid if seconds < _QUICK else self._of_corner(corner)[0]

    def _of_corner(self, corner: Point) -> tuple[list[list[LowerBound]], float]:
        """With about how long the corner takes to solve."""
        if corner not in self._at:
            if len(self._at) > 50_000:
                self._at.clear()
            try:
                models = self.problem.models(self.problem.design(corner))
                seconds = math.inf if self.problem.simulated else models[0].solver.cost().seconds
                self._at[corner] = [model.lower_bounds() for model in models], seconds
            except InputError:  # the corner itself may be past a limit, while points inside are not
                self._at[corner] = self._none, math.inf
        return self._at[corner]


def _size(box: Box) -> int:
    return math.prod(last - first + 1 for first, last in box)


def _tighten(known: dict[str, Interval], valid: list[LowerBound], requirements: list[Requirement]) -> None:
    """Raise each metric to the least it can be, with the others in its inequality as large as is allowed."""
    ceilings: dict[str, float] = {}
    for name, limit in filter(None, [each.ceiling for each in requirements]):
        ceilings[name] = min(limit, ceilings.get(name, math.inf))
    for weights, least in valid:
        for name, weight in weights.items():
            rest, (low, high) = least * (1 - tolerances.ACCURACY), known[name]
            for other, its in weights.items():
                if its and other != name:
                    rest -= its * min(known[other][1], ceilings.get(other, math.inf))
            if weight > 0 and rest > low * weight:
                known[name] = (min(rest / weight, high), high)
