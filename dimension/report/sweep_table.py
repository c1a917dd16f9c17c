"""A sweep in brief, for the terminal, and the names and units that its figures share."""

from __future__ import annotations

import itertools

import numpy as np

from dimension.models.base import Model
from dimension.models.paths import assign
from dimension.report.wording import quantity
from dimension.study.goals import measure_of
from dimension.study.grid import Varied
from dimension.study.sweep import Sweep
from dimension.units import Bytes, Measure, format_number

_MOST_ROWS = 40


def axis_measure(model: Model, axis: Varied) -> Measure:
    if any(isinstance(value, Bytes) for value in axis.values):
        return "size"
    return measure_of(axis.path, assign(model, {axis.path: axis.values[0]}))


def labels(model: Model, axis: Varied) -> list[str]:
    """The values with their units, and with the digits that it takes to tell them apart."""
    measure = axis_measure(model, axis)
    for digits in (4, 7, 15):
        found = [
            _short(cell) if isinstance(cell, str) else quantity(model, cell, measure, digits)
            for cell in axis.cells
        ]
        if len(set(found)) == len(set(axis.cells)):
            break
    return found


def shown_classes(model: Model, most: int) -> list[str]:
    """Of many classes, the highest ones and the lowest."""
    return model.names if len(model.names) <= most else [*model.names[: most - 1], model.names[-1]]


def digest(sweep: Sweep) -> list[list[str]]:
    """A header, and each class's loss, delay and any service level at evenly spaced points."""
    grid, columns = sweep.grid, sweep.columns
    model = grid.model
    names = [f"{name}.{key}" for key in ("loss", model.usual_time) for name in shown_classes(model, 3)]
    levels = (f"{name}.service_level" for name in shown_classes(model, 3))
    names += [name for name in levels if any(columns.get(name, ()))]
    texts = [labels(model, axis) for axis in grid.axes]
    rows = [[*(axis.name for axis in grid.axes), *names]]
    for indices in itertools.product(*_thinned(grid.shape)):
        at = int(np.ravel_multi_index(indices, grid.shape))
        row = [text[index] for text, index in zip(texts, indices, strict=True)]
        for name in names:
            value = columns[name][at] if name in columns else None
            high = columns[f"{name}_high"][at] if f"{name}_high" in columns else None
            text = quantity(model, value, model.catalogue[name].measure)
            row.append(f"< {format_number(high, 2)}" if value == 0 and high else text)
        rows.append(row)
    return rows


def _thinned(shape: tuple[int, ...]) -> list[list[int]]:
    """The indices to show on each axis, both ends among them."""
    kept, room = {}, _MOST_ROWS
    for done, axis in enumerate(np.argsort(shape, kind="stable")):
        count, most = shape[axis], max(int(room ** (1 / (len(shape) - done))), 2)
        step = next(s * 10**k for k in range(7) for s in (1, 2, 5) if s * 10**k * (most - 1) >= count - 1)
        # Counted from the far end, 1..100 shows 1, 5, 10 and so on.
        kept[axis] = sorted({0, *range(count - 1, -1, -step)})
        room //= len(kept[axis])
    return [kept[axis] for axis in sorted(kept)]


def _short(text: str) -> str:
    text = text.removeprefix("{ ").removesuffix(" }").replace("kind = ", "").replace('"', "")
    return text if len(text) <= 48 else f"{text[:23]}…{text[-24:]}"
