"""The figures of a fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from dimension.arrays import Floats
from dimension.report.style import COLOURS, GREY, logarithmic, styled, whole_numbers
from dimension.traffic.fitting.assessment import LOADS, Assessment
from dimension.units import format_number, format_quantity

_MEASURED: dict[str, Any] = {"color": COLOURS[0], "marker": "o", "markersize": 3}
_FITTED: dict[str, Any] = {"color": COLOURS[1], "linestyle": "--", "label": "fitted process"}
_POISSON: dict[str, Any] = {"color": GREY, "linestyle": ":", "label": "Poisson"}


@styled()
def loss(assessment: Assessment) -> Figure:
    """Loss against buffer for the replay, the fit and Poisson arrivals, with a panel for each load."""
    lines = {"replay": _MEASURED | {"label": "replay"}, "fitted": _FITTED, "poisson": _POISSON}
    figure = Figure(figsize=(7.2, 5.6))
    panels = figure.subplots(2, len(LOADS) // 2, sharey=True).ravel()
    for index, (load, axes) in enumerate(zip(LOADS, panels, strict=True)):
        for name, look in lines.items():
            axes.plot(*assessment.curves[name][index], **look)
        if len(assessment.curves["replay"][index].buffers) == 1:
            note = "the replay loses nobody"
            axes.text(0.98, 0.92, note, transform=axes.transAxes, ha="right", color=COLOURS[0])
        widest = max(curves[index].buffers[-1] for curves in assessment.curves.values())
        axes.set(title=f"load {load}", xlim=(0, widest or 1))
        whole_numbers(axes.xaxis)
        logarithmic(axes, "y", min(1 / assessment.count, 1e-3), 1)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("buffer (waiting places, not counting the one in service)", fontsize="medium")
    figure.supylabel("loss under deterministic service", fontsize="medium")
    return figure


@styled()
def burstiness(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """The index of dispersion of the counts, against the length of the window."""
    windows, measured, fitted = ([row[key] for row in rows] for key in ("window", "trace", "fitted"))
    figure = Figure()
    axes = figure.subplots()
    axes.plot(windows, measured, label="trace", **_MEASURED)
    axes.plot(windows, fitted, **_FITTED)
    axes.axhline(1, **_POISSON)
    axes.set(title="Burstiness across time scales", xlabel="window", xscale="log")
    axes.set(ylabel="variance of the count over its mean")
    logarithmic(axes, "y", min(0.7, 0.7 * min(fitted)), max(2, 1.5 * max(*measured, *fitted)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _duration(value)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.legend()
    return figure


def _duration(seconds: float) -> str:
    """Powers of ten stay round, as they would not in minutes."""
    return format_quantity(seconds, "time") if seconds < 1 else f"{format_number(seconds)} s"


@styled()
def rate(edges: Floats, rates: Floats, busiest: Mapping[str, Any] | None) -> Figure:
    """The rate through the trace, with the busiest window shaded where it drifts."""
    figure = Figure()
    axes = figure.subplots()
    window = format_quantity(edges[1] - edges[0], "time")
    # Seconds are what start and end take, but nobody can read a week in them.
    unit, scale = next((own for own in (("days", 86_400), ("h", 3600)) if edges[-1] > 3 * own[1]), ("s", 1))
    edges = edges / scale
    axes.stairs(rates, edges, baseline=None, color=COLOURS[0], label=f"in windows of {window}")
    axes.axhline(rates.mean(), color=GREY, linestyle=":", label="mean")
    if busiest:
        span = busiest["start"] / scale, busiest["end"] / scale
        axes.axvspan(*span, color=COLOURS[4], alpha=0.25, linewidth=0, label="busiest window")
    axes.set(title="Rate through the trace", xlabel=f"time ({unit})", ylabel="arrivals per second")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.1 * rates.max()))
    figure.legend(loc="outside lower center", ncols=3)
    return figure
