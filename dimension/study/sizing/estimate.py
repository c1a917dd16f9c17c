"""A first design, by bisection: the fewest servers, and then each class's least buffer in order of priority.

It takes more of anything to be no worse, which is nearly so. The search of the study then does without that.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from dimension.search.goals import MetricValues
from dimension.search.problem import Problem
from dimension.search.trials import outcome_of
from dimension.study import sampling
from dimension.study.replay import replay_scenarios
from dimension.units import Bytes

_NEGLIGIBLE = 1e-3
"""Once this share of the allowed loss is refused, a larger buffer cannot help."""
_REPAIRS = 4
REPLAYS = 100
"""The most times that a trace is replayed for one design, where its service times are drawn."""


class Room(NamedTuple):
    """A class's buffer, which is sized in multiples of `unit`."""

    name: str
    loss: float
    unit: int
    typical: int
    """The units that one customer takes."""
    most: int
    in_bytes: bool

    def amount(self, units: float) -> Any:
        if units == math.inf:
            return "unlimited"
        return Bytes(units * self.unit) if self.in_bytes else int(units)


class FirstDesign(NamedTuple):
    servers: int
    buffers: tuple[int, ...]
    """In the units of each room."""
    met: bool


def least(holds: Callable[[int], bool], low: int, high: int, guess: int, tolerance: float = 0.0) -> int:
    """The least number from low to high that holds, or else high. Steps double, and then halve."""
    guess = min(max(guess, low), high)
    step = max(guess // 8, 1)
    if holds(guess):
        fails, fits = low - 1, guess
        while fits > low and holds(trial := max(fits - step, low)):
            fits, step = trial, 2 * step
        fails = trial if fits > low else fails
    else:
        fails = fits = guess
        while fails < high and not holds(fits := min(fails + step, high)):
            fails, step = fits, 2 * step
    while fits - fails > max(1, tolerance * fits):
        middle = (fails + fits) // 2
        fails, fits = (fails, middle) if holds(middle) else (middle, fits)
    return fits


class Estimator:
    def __init__(self, problem: Problem, rooms: list[Room]):
        """`problem` has finite buffers, which decide how it is evaluated."""
        replays = replay_scenarios(problem, problem.models({}))  # a plan on a fit must hold on them too
        self.problem, self.rooms = replace(problem, scenarios=problem.scenarios + replays), rooms
        self.noisy, self._sampling = problem.noisy, sampling.stages(problem)[-1]
        self._blocked = [f"{room.name}.blocked" for room in rooms]
        self._guesses = [8 * room.typical for room in rooms]
        self._measured = cache(self._measure)

    def design(self, fewest: int, most: int) -> FirstDesign:
        with_buffers = cache(self._with_buffers)
        unlimited = (math.inf,) * len(self.rooms)
        enough = least(
            lambda servers: servers == most or self._meets(servers, unlimited), fewest, most, fewest
        )
        # Refusing some customers shortens the waits of the others, so fewer servers may do.
        return with_buffers(least(lambda servers: with_buffers(servers).met, fewest, most, enough))

    def _with_buffers(self, servers: int) -> FirstDesign:
        sizes: list[float] = [math.inf] * len(self.rooms)
        # The buffer of a lower class moves the loss of a higher one a little, either way. So a second pass
        # may shrink them, and later ones only grow them.
        passes = 1 if self.noisy or len(self.rooms) < 2 else 2
        for turn in range(passes + _REPAIRS):
            for place, before in enumerate(sizes):
                low = int(before) if turn >= passes else 0
                sizes[place] = self._guesses[place] = self._buffer(servers, sizes, place, low)
            if (met := self._meets(servers, tuple(sizes))) and turn + 1 >= passes:
                break
        return FirstDesign(servers, tuple(map(int, sizes)), met)

    def _buffer(self, servers: int, sizes: list[float], place: int, low: int) -> int:
        room = self.rooms[place]

        def at(size: int) -> tuple[float, ...]:
            return (*sizes[:place], size, *sizes[place + 1 :])

        def worst(size: int, metric: str, pick: Callable[..., float] = max) -> float:
            return pick(
                each.values[f"{room.name}.{metric}"] for each in self._measured(servers, at(size), room.name)
            )

        def settled(size: int, metric: str) -> bool:
            met = self._meets(servers, at(size), f"{room.name}.{metric}")
            return met or not worst(size, "blocked") > _NEGLIGIBLE * room.loss

        tolerance = 0.03 if self.noisy else 0.0005 * (room.typical > 1)
        size = least(lambda size: settled(size, "loss"), low, room.most, self._guesses[place], tolerance)
        # A refusal is a miss too, so a service level rises with the buffer before it falls.
        while size < room.most and not settled(size, "service_level"):
            larger = size + max(size // 8, room.typical)
            if worst(larger, "service_level", min) <= worst(size, "service_level", min):
                break
            size = larger
        return size

    def _meets(self, servers: int, sizes: tuple[float, ...], only: str | None = None) -> bool:
        name = only.partition(".")[0] if only else None
        return all(
            requirement.check(measured).met
            for measured in self._measured(servers, sizes, name)
            for requirement in self.problem.requirements
            if only is None or only in requirement.names
        )

    def _measure(self, servers: int, sizes: tuple[float, ...], name: str | None) -> list[MetricValues]:
        """For the targets of one class or of all, since only a rare loss that is asked for is dear."""
        problem, found = self.problem, []
        own = (each for each in problem.requirements if not name or each.names[0].startswith(f"{name}."))
        problem = replace(problem, requirements=tuple(own))
        buffers = {
            f"{room.name}.buffer": room.amount(size) for room, size in zip(self.rooms, sizes, strict=True)
        }
        for model in problem.models({"servers": servers, **buffers}):
            sample = self._sampling
            if model.replays and sample.customers:
                rows = sum(len(each.data.times) for each in model.traces.values())
                sample = replace(sample, customers=min(sample.customers, REPLAYS * rows))
            outcome = outcome_of(problem, model, sample, also=self._blocked)
            measured = problem.metric_values(model, outcome)
            blocked = {name: outcome.metrics.get(name, math.nan) for name in self._blocked}
            # Where no loss was seen, more servers or room could not narrow its interval.
            intervals = {name: ends for name, ends in measured.intervals.items() if measured.values[name]}
            found.append(MetricValues({**blocked, **measured.values}, intervals, measured.absent))
        return found
