"""The figures of a sweep: curves over one path, and families of curves or heat maps over two."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dimension.arrays import Floats, Integers
from dimension.models.base import Model
from dimension.report import style
from dimension.report.figures import canvas
from dimension.report.style import COLOURS, DASHES, literal, styled
from dimension.report.sweep_table import axis_measure, labels, shown_classes
from dimension.study.grid import Varied
from dimension.study.sweep import Sweep
from dimension.units import format_number

METRICS = {
    "loss": "share of arrivals lost",
    "delay": "mean delay",
    "wait": "mean wait",
    "service_level": "service level",
    "occupancy": "mean number present",
    "throughput": "throughput",
}
_TINY = 1e-300
_NUMBERS = FuncFormatter(lambda value, _: format_number(value, 6))


class _Scale(NamedTuple):
    """A varied path along the side of a figure."""

    title: str
    places: Floats
    order: Integers
    """The indices of the values, from the least place to the greatest."""
    words: list[str] | None
    """Where the values are not two or more numbers."""
    logarithmic: bool


def figures(sweep: Sweep) -> dict[str, Figure]:
    """A figure for each metric that has a value somewhere."""
    found, model = {}, sweep.grid.model
    names = shown_classes(model, len(COLOURS) if len(sweep.grid.axes) == 1 else 4)
    for key, about in METRICS.items():
        if key in ("wait", "service_level") and model.usual_time != "wait":
            continue
        # By class: the value, the low end and the high end, each in the shape of the grid.
        data = np.array([[_column(sweep, f"{n}.{key}{end}") for end in ("", "_low", "_high")] for n in names])
        known = data[np.isfinite(data)]
        if not known.size:
            continue
        factor, unit = canvas.unit(model, model.class_metrics[key].measure, float(known.max()))
        logarithmic = (
            known.max() > _TINY if key == "loss" else key != "service_level" and _spans_decades(known)
        )
        if logarithmic:  # a simulated 0 keeps its upper end
            data[:, ::2] = np.where(data[:, ::2] > _TINY, data[:, ::2], math.nan)
        with styled():
            found[key] = _figure(sweep, names, data / factor, about + unit, bool(logarithmic))
    return found


def _figure(sweep: Sweep, names: list[str], data: Floats, title: str, logarithmic: bool) -> Figure:
    model, axes = sweep.grid.model, sweep.grid.axes
    scales = [_scale(model, axis) for axis in axes]
    if len(axes) == 1:
        figure = Figure()
        panel = figure.subplots()
        lines = _curves(panel, scales[0], data, logarithmic)
        panel.set_ylabel(title)
        canvas.legend(figure, lines, [canvas.short(name, 20) for name in names], loc="outside right upper")
    else:
        # The path with words, or else with fewer values, tells the curves apart.
        rank = [(scale.words is None, len(scale.places)) for scale in scales]
        if rank[1] <= rank[0]:
            axes, scales, data = axes[::-1], scales[::-1], data.swapaxes(2, 3)
        rows, columns = (2, 2) if len(names) > 3 else (1, len(names))
        figure = Figure(figsize=(2.4 + 3.4 * columns, 0.8 + 3.3 * rows))
        panels = figure.subplots(rows, columns, squeeze=False).ravel()
        for panel, name in zip(panels, names, strict=True):
            panel.set_title(canvas.short(name, 30))
        if len(axes[0].values) <= len(COLOURS) or len(axes[1].values) == 1:
            for panel, own in zip(panels, data, strict=True):
                lines = _curves(panel, scales[1], own.swapaxes(0, 1), logarithmic)
                panel.set_ylabel(title)
            words = list(map(literal, labels(model, axes[0])))
            across = max(1, min(len(words), int(9 * figure.get_figwidth()) // (8 + max(map(len, words)))))
            canvas.legend(
                figure, lines, words, title=literal(axes[0].name), loc="outside lower center", ncols=across
            )
        else:
            for panel, own in zip(panels, data, strict=True):
                _heat_map(panel, scales[1], scales[0], own[0], title, logarithmic)
    if np.any(data[:, 2] > data[:, 1]):
        figure.suptitle("Simulated; any bands or bars are 95% intervals", fontsize="medium")
    return figure


def _curves(panel: Axes, scale: _Scale, curves: Floats, logarithmic: bool) -> list[Any]:
    x, lines = scale.places, []
    for index, curve in enumerate(curves):
        value, low, high = curve[:, scale.order]
        colour = COLOURS[index % len(COLOURS)]
        marker = canvas.MARKERS[index % len(canvas.MARKERS)] if len(x) <= 30 else None
        dashes = "none" if scale.words else DASHES[index % len(DASHES)]
        at = x + (index - (len(curves) - 1) / 2) * 0.06 if scale.words else x
        lines += panel.plot(at, value, color=colour, linestyle=dashes, marker=marker or "", markersize=4.5)
        if np.isfinite(high).any() and scale.words:
            panel.vlines(at, low, high, color=colour)
        elif np.isfinite(high).any():
            panel.fill_between(at, low, high, color=colour, alpha=0.2, linewidth=0)
    if logarithmic and np.any(curves > 0):
        shown = curves[curves > 0]
        style.logarithmic(panel, "y", shown.min() / 1.5, shown.max() * 1.5)
    else:
        panel.set_ylim(0, 1.05 * float(np.nanmax(curves, initial=0)) or 1)
        panel.yaxis.set_major_formatter(_NUMBERS)
    _label(panel, "x", scale)
    return lines


def _heat_map(panel: Axes, x: _Scale, y: _Scale, values: Floats, title: str, logarithmic: bool) -> None:
    values = values[np.ix_(y.order, x.order)]
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (1.0, 1.0)
    if high - low <= 1e-4 * high:  # rounding is no pattern
        low, high = 0.99 * low, 1.01 * high or 1
    norm = (LogNorm if logarithmic else Normalize)(low, high)
    mesh = panel.pcolormesh(_edges(x), _edges(y), values, norm=norm, cmap="viridis", rasterized=True)
    panel.grid(False)
    _label(panel, "x", x)
    _label(panel, "y", y)
    bar = panel.figure.colorbar(mesh, ax=panel, label=title)
    if logarithmic:
        style.logarithmic(bar.ax, "y", low, high)
    else:
        bar.ax.yaxis.set_major_formatter(_NUMBERS)


def _edges(scale: _Scale) -> Floats:
    centres = np.log(scale.places) if scale.logarithmic else scale.places
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if scale.logarithmic else edges


def _label(panel: Axes, side: str, scale: _Scale) -> None:
    axis = panel.xaxis if side == "x" else panel.yaxis
    axis.set_label_text(scale.title)
    if scale.words:
        every = math.ceil(len(scale.words) / 12)
        slanted = side == "x" and len(scale.words) * min(max(map(len, scale.words)), 16) > 36
        words = [literal(textwrap.fill(word, 26 if slanted else 16)) for word in scale.words[::every]]
        look: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axis.set_ticks(scale.places[::every], words, **look)
        panel.set(**{f"{side}lim": (-0.5, len(scale.words) - 0.5)})
    elif scale.logarithmic:
        style.logarithmic(panel, side, *_edges(scale)[[0, -1]])
    else:
        axis.set_major_locator(MaxNLocator(6, integer=not (scale.places % 1).any(), steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_NUMBERS)


def _scale(model: Model, axis: Varied) -> _Scale:
    title, order = canvas.short(axis.name, 30), np.arange(len(axis.cells))
    if len(set(axis.cells)) == 1 or any(isinstance(cell, str) for cell in axis.cells):
        return _Scale(title, order.astype(float), order, labels(model, axis), False)
    places = np.array(axis.cells, dtype=float)
    factor, unit = canvas.unit(model, axis_measure(model, axis), float(np.abs(places).max()))
    if axis.path in model.buffers and not unit:
        unit = f" (places, {'with' if model.counts_in_service else 'without'} those in service)"
    order = places.argsort(kind="stable")
    places = places[order] / factor
    steps = np.diff(places)
    return _Scale(title + unit, places, order, None, _spans_decades(places) and steps[-1] > 10 * steps[0])


def _column(sweep: Sweep, name: str) -> Floats:
    cells: Sequence[Any] = sweep.columns.get(name) or [None] * len(sweep.outcomes)
    return np.array(cells, dtype=float).reshape(sweep.grid.shape)


def _spans_decades(values: Floats) -> bool:
    return bool(values.min() > _TINY and 100 * values.min() <= values.max())
