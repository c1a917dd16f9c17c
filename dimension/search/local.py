"""Local search: along one axis at a time, and sliding along the edge of what meets the requirements."""

from __future__ import annotations

import math
import time
from itertools import permutations, product
from operator import le

from dimension.search.axes import Continuum, Point, end_of
from dimension.search.bounds import Bounds
from dimension.search.examiner import Examiner
from dimension.search.trials import Standing, clearly_less, front


class LocalSearch:
    """It proves nothing. It finds a design early, polishes one, or finds the nearest miss."""

    def __init__(self, examiner: Examiner, bounds: Bounds, budget: int):
        self.examiner, self.bounds, self.axes = examiner, bounds, examiner.axes
        self._until = examiner.spent + budget
        exacting = any(each.symbol == "==" for each in examiner.problem.requirements)
        self._finest = 1e-3 if examiner.problem.simulated else 1e-14 if exacting else 1e-9

    def grow(self, start: Point) -> Standing:
        """Double the buffers together, until the design fits or that stops helping."""
        here = self.examiner.at(start)
        buffers = [
            p
            for p, axis in enumerate(self.axes)
            if axis.path in self.examiner.problem.model.buffers and axis.ordered
        ]
        point, failures, seconds = start, 0, 0.0
        while not here.met and failures < 2 and not self._spent:
            for place in buffers:
                point = self._moved(point, place, max(point[place], 3))
            # Twice the buffers can take sixteen times as long, and one solution cannot be interrupted.
            if self.examiner.clock.would_overrun(16 * seconds):
                break
            started = time.monotonic()
            there = self._at(point)
            seconds = time.monotonic() - started
            here, failures = (there, 0) if there and _better(there, here, 1e-3) else (here, failures + 1)
        return here

    def polish(self, here: Standing) -> Standing:
        """Improve until no move along one axis, or slide along two, helps."""
        ordered = [place for place, axis in enumerate(self.axes) if axis.ordered and end_of(axis)]
        here = self._each_axis(here, 0.25)
        reach = 0.25
        while not self._spent and len(ordered) > 1:
            before = here
            for pushed, follows in permutations(ordered, 2):
                for sign in (-1, 1):
                    point = self._moved(here.trial.point, pushed, sign * self._step(here, pushed, reach))
                    if point != here.trial.point and not self._spent:
                        there = self._along(self.examiner.at(point), follows, reach, reach / 64)
                        here = there if _better(there, here) else here
            if here is before and len(ordered) > 2:
                here = self._slide_together(here, ordered, reach)
            if here is not before:
                here = self._each_axis(here, reach)
            elif all(self._step(here, place, reach) <= max(self._least(place), 1e-4) for place in ordered):
                break
            else:
                reach /= 3
        return here

    def polish_front(self) -> set[Point] | None:
        """Move each design of the front to one that beats it.

        Those passed on the way may join it, and are moved in turn. On a continuous range they would crowd
        it, so there the points to keep are returned.
        """
        done: set[Point] = set()
        while waiting := [each for each in front(self.examiner.standings) if each.trial.point not in done]:
            moved = {self._each_axis(each, 0.25).trial.point for each in waiting}
            if any(isinstance(axis, Continuum) for axis in self.axes):
                return moved
            done |= moved | {each.trial.point for each in waiting}
        return None

    def _slide_together(self, here: Standing, ordered: list[int], reach: float) -> Standing:
        """Push one axis and let all the others follow, as both buffers do when the server is faster."""
        for pushed, sign in product(ordered, (-1, 1)):
            point = self._moved(here.trial.point, pushed, sign * self._step(here, pushed, reach))
            if point == here.trial.point or self._spent:
                continue
            there = self.examiner.at(point)
            others = [place for place in ordered if place != pushed]
            for place in [*others, *others[:-1], pushed]:
                there = self._along(there, place, reach, reach / 64)
            here = there if _better(there, here) else here
        return here

    def _each_axis(self, here: Standing, reach: float) -> Standing:
        for _ in range(4):
            before = here
            for place, axis in enumerate(self.axes):
                if axis.ordered:
                    here = self._along(here, place, reach, 0)
                    continue
                for choice in range(end_of(axis) + 1):
                    point = self._moved(here.trial.point, place, choice - here.trial.point[place])
                    there = self._at(point, here)
                    here = there if there and _better(there, here) else here
            if here is before:
                break
        return here

    def _along(self, here: Standing, place: int, reach: float, finest: float) -> Standing:
        """Steps that double while they help and then halve, which ends in a bisection at an edge."""
        step, least = self._step(here, place, reach), max(self._least(place), finest)
        growing, sign = True, -1
        while step >= least and not self._spent:
            for direction in (sign, -sign):
                there = self._at(self._moved(here.trial.point, place, direction * step), here)
                if there and _better(there, here):
                    here, sign = there, direction
                    step *= 2 if growing else 1
                    break
            else:
                growing = False
                step = step / 2 if isinstance(self.axes[place], Continuum) else step // 2
        return here

    def _at(self, point: Point, rival: Standing | None = None) -> Standing | None:
        """The standing at a point, unless its coordinates alone show that it loses."""
        if self._spent:
            return None
        if rival and not rival.miss[0] and not self.examiner.known(point):
            box = tuple((coordinate, coordinate) for coordinate in point[: len(self.bounds.whole)])
            costs = self.bounds.least_costs(box, floors=rival.met)  # type: ignore[arg-type]
            if (costs is None and rival.met) or (costs and rival.met and clearly_less(rival.cost, costs[0])):
                return None
        return self.examiner.at(point)

    def _step(self, here: Standing, place: int, reach: float) -> float:
        """On a stepped axis a share of the coordinate, since a range may be far wider than the answer."""
        if isinstance(self.axes[place], Continuum):
            return reach
        return max(round(reach * (here.trial.point[place] + 4)), 1)

    def _least(self, place: int) -> float:
        return self._finest if isinstance(self.axes[place], Continuum) else 1

    def _moved(self, point: Point, place: int, step: float) -> Point:
        return (
            *point[:place],
            min(max(point[place] + step, 0), end_of(self.axes[place])),
            *point[place + 1 :],
        )

    @property
    def _spent(self) -> bool:
        return self.examiner.spent >= self._until


def _better(a: Standing, b: Standing, by: float = 1e-11) -> bool:
    """A miss is measured over all requirements, so that progress on any one of them counts."""
    if a.met != b.met:
        return a.met
    if not a.met:
        return a.miss[0] < b.miss[0] or (a.miss[0] == b.miss[0] and a.miss[2] < b.miss[2] - by)
    if len(a.costs) > 1:
        return all(map(le, a.costs, b.costs)) and any(map(clearly_less, a.costs, b.costs))
    if not math.isclose(a.cost, b.cost, rel_tol=1e-12):
        return a.cost < b.cost
    return a.cost <= b.cost and a.limit_ratio < b.limit_ratio - max(by, 1e-9) * abs(b.limit_ratio)
