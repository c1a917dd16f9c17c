"""The metrics of a model at every point of a grid."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from dimension.errors import InputError
from dimension.metrics import Wanted
from dimension.models.base import Model
from dimension.models.evaluation import Outcome, evaluate, finite
from dimension.models.paths import assign
from dimension.models.solver import TooLarge
from dimension.notices import Code, Notice
from dimension.simulation.rare import Resolution
from dimension.study.grid import SweepGrid
from dimension.units import format_number
from dimension.workers import Workers

_log = logging.getLogger(__name__)

_TOO_LARGE = Code("too-large", "The model {fault}")
_MOST_WITH_PERCENTILES = 40
"""A longer sweep leaves out the exact percentiles that cost a hundred times its other metrics."""
_RULED_OUT = Code("ruled-out", "There is no such model. {fault}")
_UNSOLVED = "none"


@dataclass(frozen=True, eq=False)
class Sweep:
    grid: SweepGrid
    outcomes: list[Outcome]
    """In the order of the grid's points."""

    @property
    def method(self) -> str:
        """The method, or the methods where points differ."""
        return " and ".join(sorted({outcome.method for outcome in self.outcomes} - {_UNSOLVED}))

    @cached_property
    def columns(self) -> dict[str, list[Any]]:
        """The varied paths, the metrics, and the ends of those that were simulated. None is no value."""
        cells, outcomes = self.grid.cells(), self.outcomes
        found = {axis.name: [point[axis.name] for point in cells] for axis in self.grid.axes}
        names = dict.fromkeys(name for each in {tuple(o.metrics): None for o in outcomes} for name in each)
        found |= {name: [finite(each.metrics.get(name, math.nan)) for each in outcomes] for name in names}
        intervals = [each.stored_intervals() for each in outcomes]
        simulated = set().union(*(each.intervals for each in outcomes))
        for name in filter(simulated.__contains__, names):
            ends = [each.get(name, (math.nan, math.nan)) for each in intervals]
            found[f"{name}_low"], found[f"{name}_high"] = ([finite(end[k]) for end in ends] for k in (0, 1))
        return found

    @cached_property
    def warnings(self) -> list[str]:
        """Those that share a code are given once, even where their figures differ."""
        alike: dict[tuple[Code, int], dict[int, Notice]] = {}
        for index, outcome in enumerate(self.outcomes):
            for place, notice in enumerate(outcome.warnings):
                repeats = sum(each.code == notice.code for each in outcome.warnings[:place])
                alike.setdefault((notice.code, repeats), {})[index] = notice
        cells = self.grid.cells() if alike else []
        return [*map(str, self.grid.warnings), *(_summary(group, cells) for group in alike.values())]


def run_sweep(
    grid: SweepGrid,
    method: str | None,
    customers: int | None,
    seed: int | None,
    workers: Workers,
    resolution: Resolution | None = None,
) -> Sweep:
    """Each point is what `evaluate` gives. All share one seed, so simulated curves are smooth."""
    points, outcomes = grid.points(), list[Outcome]()
    named = () if len(points) <= _MOST_WITH_PERCENTILES else None
    job = partial(_evaluate, grid.model, method, customers, seed, named, resolution)
    if method in (None, "exact") and (together := _all_sizes_at_once(grid, job)):
        return Sweep(grid, together)
    told = time.monotonic()
    for outcome in workers.map(job, points):
        outcomes.append(outcome)
        if time.monotonic() > told + 0.5:
            told = time.monotonic()
            _log.info(f"{len(outcomes):,} of {len(points):,} points", extra={"passing": True})
    if all(outcome.method == _UNSOLVED for outcome in outcomes):
        evaluate(assign(grid.model, points[0]), method, customers, seed)  # raises the reason
    return Sweep(grid, outcomes)


def _evaluate(
    model: Model,
    method: str | None,
    customers: int | None,
    seed: int | None,
    named: Wanted,
    resolution: Resolution | None,
    point: Mapping[str, Any],
) -> Outcome:
    try:
        return evaluate(assign(model, point), method, customers, seed, named=named, resolution=resolution)
    except TooLarge as error:  # the other points are still worth having
        return Outcome(_UNSOLVED, {}, warnings=(_TOO_LARGE(fault=error.mistakes[0].message),))
    except InputError as error:
        if error.rules_out_design:
            return Outcome(_UNSOLVED, {}, warnings=(_RULED_OUT(fault=str(error.mistakes[0])),))
        raise InputError(
            each
            if each.key in ("method", "customers", "seed")
            else replace(each, message=f"at {_place(point)}, {each.message}")
            for each in error.mistakes
        ) from None


def _all_sizes_at_once(grid: SweepGrid, job: partial[Outcome]) -> list[Outcome] | None:
    """Some kinds solve every size of a buffer for little more than the price of the largest."""
    model, (axis, *others) = grid.model, grid.axes
    if others or not all(type(size) is int for size in axis.values):
        return None
    solutions = (
        model.solver.solve_sizes(axis.path, axis.values)
        if axis.path in model.buffers and not model.unsupported
        else None
    )
    if not solutions:
        return None
    size = max(axis.values)
    largest = job({axis.path: size})
    if largest.method != "exact" or largest.warnings:
        return None
    # What has no meaning at one size has none at any.
    meaningless = {name: value for name, value in largest.metrics.items() if not math.isfinite(value)}
    rest = largest.metrics["total_buffer"] - size
    return [
        Outcome("exact", largest.metrics | each.metrics | meaningless | {"total_buffer": rest + own})
        for own, each in zip(axis.values, solutions, strict=True)
    ]


def _summary(group: dict[int, Notice], cells: list[dict[str, Any]]) -> str:
    """Of one warning's notices, by the index of their points."""
    (index, first), more = next(iter(group.items())), len(group) - 1
    if len(group) == len(cells) and len(set(map(str, set(group.values())))) == 1:
        return str(first)
    likewise = f" (and likewise at {more:,} more point{'s' * (more > 1)})" if more else ""
    return f"At {_place(cells[index])}{likewise}: {first}"


def _place(point: Mapping[str, Any]) -> str:
    texts = (format_number(v, 12) if isinstance(v, float) else str(v)[:80] for v in point.values())
    return " and ".join(f"{path} = {text}" for path, text in zip(point, texts, strict=True))
