"""The grid of a sweep: a model, and the values that each varied path takes."""

from __future__ import annotations

import itertools
import json
import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dimension.errors import InputError, Mistake, collected, located, shown
from dimension.models.base import Model
from dimension.models.loader import open_model, read_model
from dimension.models.paths import resolve, typed_here
from dimension.notices import Code, Notice
from dimension.schema.source import Source
from dimension.schema.table import plain, relative_to
from dimension.search.axes import Continuum
from dimension.study.ranges import Range, axis_of, check_one_unit, flatten_ranges, read_range, typed
from dimension.units import NUMBER

MOST_POINTS = 250_000
UNSTEPPED = 21
"""The values taken from a continuous range that has no step."""
NO_STEP = Code("no-step", "{path} has no step, so it takes {count} values from end to end.")

_END = rf"([-+]?{NUMBER})\s*([^\d\s.:][^:]*?)?"
_SPAN = re.compile(rf"{_END}\s*\.\.(?![.\d]*\.\.)\s*{_END}(?:\s*:\s*{_END})?")


class Varied(NamedTuple):
    name: str
    """The path as it was written."""
    path: str
    values: list[Any]
    cells: list[float | str]
    """The values as a table holds them: numbers in their base units, and anything else as text."""


@dataclass(frozen=True, eq=False)
class SweepGrid:
    """Every combination of the values. The last path changes fastest."""

    model: Model
    axes: list[Varied]
    warnings: list[Notice]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    def points(self) -> list[dict[str, Any]]:
        return _combinations({axis.path: axis.values for axis in self.axes})

    def cells(self) -> list[dict[str, Any]]:
        return _combinations({axis.name: axis.cells for axis in self.axes})


def read_grid(source: Source | Model, vary: Mapping[str, Any], settings: Mapping[str, Any]) -> SweepGrid:
    """The grid over a model, after `settings` have changed it."""
    if not isinstance(vary, Mapping) or not vary:
        example = '{"voice.buffer": range(1, 101)}'
        raise InputError(f"{shown(vary)} names no path and its values. Give such as {example}.", "vary")
    document, file = open_model(source)
    settings = {path: typed_here(path, value) for path, value in settings.items()}
    ranges: dict[str, list[Range]] = {}
    mistakes: list[Mistake] = []
    for name, written in flatten_ranges(vary):
        with collected(mistakes, f"vary.{name}"):
            path = resolve(document, name)
            if any(path == parts[0].path for parts in ranges.values()):
                raise InputError("is varied twice. Keep one range.")
            ranges[name] = [
                replace(part, values=tuple(typed_here(path, value) for value in part.values))
                for part in _ranges(path, written)
            ]
    if mistakes:
        raise InputError(mistakes)
    axes, warnings = list[Varied](), list[Notice]()
    with relative_to(file):
        with located(file=file or ""):
            first = {parts[0].path: parts[0].values[0] for parts in ranges.values()}
            model = _starting_model(document, settings, first)
        for name, parts in ranges.items():
            with collected(mistakes, f"vary.{name}"):
                pairs = _bounded(pair for part in parts for pair in _values(model, part, warnings))
                if len({type(value) for value, _ in pairs if isinstance(value, float)}) > 1:
                    raise InputError("mixes bit rates with rates of customers. Use one or the other.")
                check_one_unit(value for value, _ in pairs)
                axes.append(Varied(name, parts[0].path, *map(list, zip(*pairs, strict=True))))
    if mistakes:
        raise InputError(mistakes)
    grid = SweepGrid(model, axes, warnings)
    with located("vary"):
        _check_count(math.prod(grid.shape))
    return grid


def _combinations(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, each, strict=True)) for each in itertools.product(*columns.values())]


def _check_count(count: int, qualifier: str = "") -> None:
    if count > MOST_POINTS:
        raise InputError(
            f"has {qualifier}{count:,} points, over the limit of {MOST_POINTS:,}. Narrow it, or give a step, "
            "as in 1..1000:10. To find the best point of a large range, use `dimension plan`."
        )


def _bounded(values: Iterable[Any]) -> list[Any]:
    found = list(itertools.islice(values, MOST_POINTS + 1))
    _check_count(len(found), "at least ")
    return found


def _ranges(path: str, written: Any) -> list[Range]:
    if isinstance(written, Mapping) or (isinstance(written, range) and written and written.step > 0):
        return [read_range(path, written)]
    if isinstance(written, str):
        return [_part(path, text) for text in _split(written)]
    values = _bounded(written) if np.iterable(written) else [written]
    if not values or written is None:
        raise InputError(f'{shown(written)} has no values. Give a list, or a range such as "1..100".')
    return [Range(path, tuple(values), True)]


def _split(text: str) -> list[str]:
    """At the commas that are outside all brackets."""
    if re.search(r"\d,0\d", text):
        raise InputError(
            f"{shown(text)} seems to have a comma inside a number. Use commas only between values."
        )
    parts, depth, start = [], 0, 0
    for index, letter in enumerate(text):
        depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and depth == 0:
            parts.append(text[start:index].strip())
            start = index + 1
    parts.append(text[start:].strip())
    if not all(parts):
        raise InputError(f"{shown(text)} lacks a value. Write such as 1..100, 2..4:0.5 or 10,20,50.")
    return parts


def _part(path: str, text: str) -> Range:
    span = _SPAN.fullmatch(text) if len(text) < 200 and "..." not in text else None
    if not span:
        if re.search(r"\d\s*\.\.|^\.\.\s*\d|^[\d.]+\s*[-:]\s*[\d.:]+$", text):
            raise InputError(f"{shown(text)} is not a range. Write such as 1..100, or 2..4:0.5 with a step.")
        with suppress(ValueError, RecursionError):
            return Range(path, (tomllib.loads(f"value = {text}")["value"],), True)
        return Range(path, (text,), True)
    numbers, units = list(span.groups()[::2]), span.groups()[1::2]
    shared = units[1] or units[0] or units[2] or ""  # "1..5 ms" starts at 1 ms
    whole = numbers[0].isdecimal() and numbers[1].isdecimal() and (units[0] or shared) == shared
    if not numbers[2] and whole and 2 <= int(numbers[1]) - int(numbers[0]) <= 100:
        numbers[2] = "1"
    low, high, step = (n and f"{n} {unit or shared}".strip() for n, unit in zip(numbers, units, strict=True))
    return Range(path, (low, high), False, step)


def _starting_model(document: Mapping[str, Any], settings: Mapping[str, Any], first: dict[str, Any]) -> Model:
    """The model, with varied values only if it lacks them: tables are resized from the buffers as given."""
    others = {path: value for path, value in first.items() if not path.endswith("buffer")}
    for values in ({}, others):
        with suppress(InputError):
            return read_model(document, {**settings, **values})
    return read_model(document, {**settings, **first})


def _values(model: Model, part: Range, warnings: list[Notice]) -> Iterator[tuple[Any, float | str]]:
    """Each value in the model's own type, and as a cell."""
    if part.listed:
        for written in part.values:
            value = typed(model, part.path, written)
            yield value, _cell(value if isinstance(value, int | float) else plain(written))
        return
    axis = axis_of(model, part)
    if isinstance(axis, Continuum):
        warnings.append(NO_STEP(path=part.path, count=UNSTEPPED))
        shares = (index / (UNSTEPPED - 1) for index in range(UNSTEPPED))
        values = [type(axis.low)(f"{axis.value(share):.15g}") for share in shares]
    else:
        _check_count(axis.count)
        values = [axis.value(index) for index in range(axis.count)]
    yield from zip(values, map(_cell, values), strict=True)


def _cell(value: Any) -> float | str:
    if isinstance(value, int | str):
        return value
    return float(value) if isinstance(value, float) else _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_inline(entry)}" for key, entry in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False, default=str)
