"""What can be proved about a whole box of points, without solving any of them."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Mapping

from dimension.errors import InputError
from dimension.expressions.intervals import ANYTHING, Interval, enclose
from dimension.models.base import LowerBound
from dimension.models.paths import value_at
from dimension.search.axes import Point, as_number, end_of
from dimension.search.goals import Requirement, absent_names
from dimension.search.problem import Problem
from dimension.search.trials import LARGEST

Box = tuple[tuple[int, int], ...]
"""The first and last coordinate on each axis."""

Facts = list[tuple[list[LowerBound], tuple[str, ...]]]
"""For each scenario, the floors and the metrics that mean nothing."""

_QUICK = 0.02
"""Seconds. A design that solves this fast is not worth floors of its own."""
_ROUNDING = 1e-10
"""Floors are lowered by this share, so that rounding never rules out a design that just fits."""


class Bounds:
    """Interval arithmetic on the goals, with the kind's floors for the metrics."""

    def __init__(self, problem: Problem):
        self.problem = problem
        self.whole: Box = tuple((0, end_of(axis)) for axis in problem.axes)
        self._first = problem.models(problem.design(lowest(self.whole)))
        catalogue = problem.model.catalogue
        self._natural = {
            name: (0.0, 1.0 if m.quantity == "probability" else math.inf) for name, m in catalogue.items()
        }
        # Floors hold for any policy and any smaller buffers. The other axes must be fixed first.
        self.non_monotone = [
            place
            for place, axis in enumerate(problem.axes)
            if not (axis.path in problem.model.buffers and axis.ordered)
            and axis.path.split(".")[0] != "policy"
        ]
        self._unfloored = [
            place for place, axis in enumerate(problem.axes) if axis.path.split(".")[0] == "policy"
        ]
        self._exact = {*self.non_monotone, *self._unfloored}
        self._facts_at: dict[Point, tuple[Facts, float]] = {}

    def least_costs(self, box: Box, *, floors: bool = True) -> tuple[float, ...] | None:
        """A lower limit on each cost in the box, or None if nothing in it can meet the requirements."""
        problem = self.problem
        costs: tuple[float, ...] = ()
        for index, (facts, absent) in enumerate(
            self._floors(box) if floors else [([], ())] * len(problem.scenarios)
        ):
            binding = [
                each for each in problem.requirements if not any(name in absent for name in each.names)
            ]
            known = self._natural | self._stated(box, index)
            interval_of = _lookup(_raised(known, facts, binding) if facts else known)
            for each in binding:
                if not each.can_hold(enclose(each.subject, interval_of), enclose(each.limit, interval_of)):
                    return None
            if index == 0:
                costs = tuple(min(enclose(each.cost, interval_of)[0], LARGEST) for each in problem.objectives)
        return costs

    def count(self, most: int) -> int:
        """How many points the requirements on the ranges themselves leave, counted to just past `most`."""
        design_only = [
            each for each in self.problem.requirements if self.problem.design_only.issuperset(each.names)
        ]
        found, boxes = 0, [self.whole]
        for _ in range(200_000):
            if not boxes or found > most:
                return found
            box = boxes.pop()
            if self.least_costs(box, floors=False) is None:
                continue
            interval_of = _lookup(self._stated(box, 0))
            size = _size(box)
            sides = (
                (each, enclose(each.subject, interval_of), enclose(each.limit, interval_of))
                for each in design_only
            )
            if size == 1 or all(each.holds(*each.worst(value, limit)) for each, value, limit in sides):
                found += size
            else:
                boxes += self.split(box, ())
        return most + 1

    def leaves_few(self, cost: float, most: int) -> bool:
        """Whether it is quick to show that at most this many points could cost no more."""
        left, boxes = _size(self.whole), [(-_size(self.whole), self.whole)]
        for _ in range(1000):
            if left <= most or _size(boxes[0][1]) == 1:
                break
            for half in self.split(heapq.heappop(boxes)[1], ()):
                costs = self.least_costs(half, floors=False)
                if costs is None or costs[0] > cost:
                    left -= _size(half)
                else:
                    heapq.heappush(boxes, (-_size(half), half))
        return left <= most

    def split(self, box: Box, first: Iterable[int] | None = None) -> list[Box]:
        """Halve the widest axis, taking these before the others."""
        places = [
            place
            for place in (self.non_monotone if first is None else first)
            if box[place][0] < box[place][1]
        ]
        place = max(places or range(len(box)), key=lambda place: box[place][1] - box[place][0])
        low, high = box[place]
        middle = (low + high) // 2
        return [(*box[:place], half, *box[place + 1 :]) for half in ((low, middle), (middle + 1, high))]

    def _stated(self, box: Box, index: int) -> dict[str, Interval]:
        problem, model = self.problem, self._first[index]
        overridden = problem.scenarios[index].values
        spans = {
            axis.path: axis.span(*ends)
            for axis, ends in zip(problem.axes, box, strict=True)
            if not any(f"{axis.path}.".startswith(f"{path}.") for path in overridden)
        }

        def span(path: str) -> Interval:
            return spans.get(path) or (as_number(value_at(model, path)),) * 2

        design_only = {name: span(name) for name in problem.design_only if name != "total_buffer"}
        if "total_buffer" in problem.design_only:
            lows, highs = zip(*map(span, model.buffers), strict=True)
            design_only["total_buffer"] = (sum(lows), sum(highs))
        return design_only

    def _floors(self, box: Box) -> Facts:
        if any(box[place][0] < box[place][1] for place in self.non_monotone):
            return [([], absent_names(model)) for model in self._first]
        corner = tuple(0 if place in self._unfloored else last for place, (_, last) in enumerate(box))
        if self.problem.open_policy or self.problem.simulated:  # no design is quick
            return self._facts(corner)[0]
        # Floors hold for smaller buffers too. Where designs are quick, neighbours share a larger one's.
        shared = tuple(
            at if place in self._exact else min(at | 3, self.whole[place][1])
            for place, at in enumerate(corner)
        )
        facts, seconds = self._facts(shared)
        return facts if seconds < _QUICK else self._facts(corner)[0]

    def _facts(self, corner: Point) -> tuple[Facts, float]:
        """With about how long the corner takes to solve."""
        if corner not in self._facts_at:
            if len(self._facts_at) > 50_000:
                self._facts_at.clear()
            try:
                models = self.problem.models(self.problem.design(corner))
                seconds = math.inf if self.problem.simulated else models[0].solver.cost().seconds
                self._facts_at[corner] = (
                    [(model.lower_bounds(), absent_names(model)) for model in models],
                    seconds,
                )
            except InputError:  # the corner itself may be past a limit, while points inside are not
                self._facts_at[corner] = [([], absent_names(model)) for model in self._first], math.inf
        return self._facts_at[corner]


def lowest(box: Box) -> Point:
    return tuple(first for first, _ in box)


def _size(box: Box) -> int:
    return math.prod(last - first + 1 for first, last in box)


def _lookup(known: Mapping[str, Interval]) -> Callable[[str], Interval]:
    return lambda name: known.get(name, ANYTHING)


def _raised(
    known: dict[str, Interval], floors: list[LowerBound], requirements: list[Requirement]
) -> dict[str, Interval]:
    """The least that each metric can be, with the others in its floor as large as is allowed."""
    ceilings: dict[str, float] = {}
    for name, limit in filter(None, (each.ceiling for each in requirements)):
        ceilings[name] = min(limit, ceilings.get(name, math.inf))
    for weights, least in floors:
        for name, weight in weights.items():
            if weight > 0:
                others = sum(
                    w * min(known[n][1], ceilings.get(n, math.inf))
                    for n, w in weights.items()
                    if n != name and w
                )
                low, high = known[name]
                known[name] = (min(max(low, (least * (1 - _ROUNDING) - others) / weight), high), high)
    return known
