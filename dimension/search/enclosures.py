"""What a design states, over a whole box of points: intervals for its paths, and its silent classes.

One value has many spellings. `service.mean` is also set by `service.rate`, by a size with a bit rate, by a
whole table or by a change of kind, and a scenario may set any of those afterwards. So the values are read off
real models, built at the corners of the ranges that can reach them. Each is monotone along a numeric range,
so its extremes lie at the corners. Of listed choices, every one is a corner.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from itertools import product
from typing import Any

from dimension.errors import InputError
from dimension.expressions.intervals import ANYTHING, Interval, hull
from dimension.models.base import Model
from dimension.models.paths import assign, interacts, value_at
from dimension.search.axes import Box, Choices, Point, Steps, as_number
from dimension.search.problem import Problem, Scenario, offered_rates

Enclosure = Callable[[Box], Interval]

_MOST_CORNERS = 256
"""Of a box with more, nothing is known until it has been split."""


class Enclosures:
    """For one scenario."""

    def __init__(self, problem: Problem, scenario: Scenario):
        self.problem, self.scenario = problem, scenario
        self._first = self._model({})
        self._values = {name: self._of_name(name) for name in problem.design_only}
        named = {name.partition(".")[0] for name in problem.metrics}
        self._rates = {
            name: self._at_corners([f"{name}.arrivals"], partial(_rate, name))
            for name in self._first.names
            if named & {name, "loss"}
        }

    def values(self, box: Box) -> dict[str, Interval]:
        """Of each design-only name."""
        return {name: enclosure(box) for name, enclosure in self._values.items()}

    def absent(self, box: Box) -> tuple[tuple[str, ...], bool]:
        """The metrics that may be absent somewhere in the box, and whether they are so throughout."""
        highest = {name: rates[1] for name, rate in self._rates.items() if (rates := rate(box))[0] <= 0}
        return self.problem.absent(highest), not any(highest.values())

    def _of_name(self, name: str) -> Enclosure:
        axes, buffers = self.problem.axes, list(self._first.buffers)
        if name == "total_buffer":
            # A shared room stands in place of the classes' own buffers, unless it is unlimited.
            every = ["buffer", *(f"{own}.buffer" for own in self._first.names)]
            stepped = (axes[p].path in buffers and isinstance(axes[p], Steps) for p in self._reach(every))
            if not all(stepped):
                return self._at_corners(every, lambda model: model.total_buffer)
            buffers = ["buffer"] if "buffer" in buffers and self._first.total_buffer < math.inf else buffers
            parts = list(map(self._of_name, buffers))
            return lambda box: hull(map(sum, zip(*[part(box) for part in parts], strict=True)))
        places = self._reach([name])
        overridden = any(interacts(self._first, path, name) for path in self.scenario.values)
        overridden |= self.scenario.scales(name)
        if [(axes[place].path, axes[place].ordered) for place in places] == [(name, True)] and not overridden:
            place = places[0]  # the range is the value, and needs no model
            value = lru_cache(maxsize=50_000)(lambda at: as_number(axes[place].value(at)))
            return lambda box: (value(box[place][0]), value(box[place][1]))
        return self._at_corners([name], lambda model: as_number(value_at(model, name)))

    def _reach(self, paths: Iterable[str]) -> list[int]:
        """The places of the axes that can change any of these paths."""
        pairs = product(enumerate(self.problem.axes), paths)
        return sorted({place for (place, axis), path in pairs if interacts(self._first, axis.path, path)})

    def _at_corners(self, paths: list[str], read: Callable[[Model], float]) -> Enclosure:
        places = self._reach(paths)
        listed = [isinstance(self.problem.axes[place], Choices) for place in places]

        @lru_cache(maxsize=50_000)
        def at(corner: Point) -> float:
            try:
                return read(self._model(dict(zip(places, corner, strict=True))))
            except InputError:  # a corner may be invalid, while points inside are not
                return math.nan

        @lru_cache(maxsize=50_000)
        def over(*sides: tuple[Any, Any]) -> Interval:
            ends = [range(a, b + 1) if every else {a, b} for (a, b), every in zip(sides, listed, strict=True)]
            return ANYTHING if math.prod(map(len, ends)) > _MOST_CORNERS else hull(map(at, product(*ends)))

        constant = ANYTHING if places else over()
        return lambda box: over(*[box[place] for place in places]) if places else constant

    def _model(self, coordinates: dict[int, float]) -> Model:
        point = tuple(coordinates.get(place, at) for place, at in enumerate(self.problem.first))
        return self.scenario.apply(assign(self.problem.model, self.problem.design(point)))


def _rate(name: str, model: Model) -> float:
    return offered_rates(model).get(name, math.nan)
