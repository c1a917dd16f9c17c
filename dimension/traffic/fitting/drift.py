"""Whether the rate of a trace drifts, and where it is highest."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass

import numpy as np

from dimension.arrays import Floats
from dimension.notices import Code, Notice
from dimension.traces.trace import Trace
from dimension.units import format_quantity

_WINDOWS = (8, 32)
_PARTS = 8
"""A window's parts show how much the rate varies by chance, however bursty the traffic is."""
_DEVIATIONS = 4.5
_NOTABLE = 1.2
"""The least ratio of the busiest window to the quietest that is worth a warning."""
_HOUR, _DAY, _MOST_DAYS = 3600, 86_400, 4000

DRIFTS = Code(
    "drift",
    "The rate drifts, from {lowest} to {highest} around a mean of {mean}. The busiest window, of {length}, "
    "has {ratio} times the mean rate. To plan for it, select it with "
    "start = {start} and end = {end}{offsets}.",
)


@dataclass(frozen=True)
class Drift:
    """The busiest window, in the seconds of the trace, with its rate and that of the quietest."""

    start: float
    end: float
    rate: float
    lowest_rate: float


def window_rates(trace: Trace, windows: int) -> tuple[Floats, Floats]:
    """The edges of equal windows, and the rate in each."""
    edges = np.linspace(trace.times[0], trace.times[-1], windows + 1)
    before = np.append(np.searchsorted(trace.times, edges[:-1]), len(trace.times))
    before = np.maximum(before, 1)  # the first arrival only starts the clock, as in Trace.rate
    return edges, np.diff(before) / (edges[1] - edges[0])


def find_drift(trace: Trace) -> Drift | None:
    """An analysis of variance: do long windows differ by more than the changes inside them explain?"""
    if daily := _daily_drift(trace):
        return daily
    for windows in _WINDOWS:
        if len(trace.times) < 2 * windows * _PARTS or trace.rate == 0:
            break
        edges, rates = window_rates(trace, windows * _PARTS)
        sliding = np.convolve(rates, np.full(_PARTS, 1 / _PARTS), "valid")
        parts = rates.reshape(windows, _PARTS) / trace.rate
        differ = _differ(parts.mean(axis=1), _PARTS, parts.var(axis=1, ddof=1).mean(), parts.size - windows)
        if differ and sliding.max() > _NOTABLE * sliding.min():
            first = int(sliding.argmax())
            return Drift(*map(float, (edges[first], edges[first + _PARTS], sliding.max(), sliding.min())))
    return None


def _daily_drift(trace: Trace) -> Drift | None:
    """Days that differ, or else hours. Each hides the other from a test by windows, so both are fitted.

    This is a two-way analysis of variance of the hourly counts, whose roots vary alike at any rate.
    """
    first = float(trace.times[0])
    days = int((trace.times[-1] - first) // _DAY)
    if not 2 <= days <= min(len(trace.times) / 10, _MOST_DAYS):
        return None
    # Hours of the clock, and a day of nothing on either side, so that no day of the trace is cut.
    edges = first - (first + (trace.origin or 0) / 1e9) % _HOUR + _HOUR * np.arange(-24, 24 * days + 49)
    counts = np.diff(np.searchsorted(trace.times, edges))
    table = counts[24:][: 24 * days].reshape(days, 24)
    roots = np.sqrt(table + 3 / 8)
    by_day, by_hour = roots.mean(axis=1), roots.mean(axis=0)
    freedom = 23 * (days - 1)
    residual = ((roots - by_day[:, None] - by_hour + roots.mean()) ** 2).sum() / freedom

    def drift(start: int, hours: int, lowest: float) -> Drift:
        begin, end = max(edges[start], first), edges[start + hours]
        rates = counts[start : start + hours].sum() / (hours * _HOUR), lowest / (hours * _HOUR)
        return Drift(*map(float, (begin, end, *rates)))

    totals, means = table.sum(axis=1), table.mean(axis=0)
    if totals.max() > _NOTABLE * totals.min() and _differ(by_day, 24, residual, freedom):
        night = int(np.argmin(sum(np.roll(means, hours) for hours in range(-4, 5))))  # where a day starts
        busiest = counts[night:][: 24 * (days + 2)].reshape(-1, 24).sum(axis=1).argmax()
        return drift(night + 24 * int(busiest), 24, totals.min())
    if means.max() > _NOTABLE * means.min() and _differ(by_hour, days, residual, freedom):
        hour = int(means.argmax())
        return drift(24 + hour + 24 * int(table[:, hour].argmax()), 1, means.min())
    return None


def _differ(means: Floats, parts: int, residual: float, freedom: int) -> bool:
    """The F test of means of so many parts each, by Paulson's normal approximation."""
    root = (parts * means.var(ddof=1) / (residual + 1e-12)) ** (1 / 3)
    above, below = 2 / (9 * (len(means) - 1)), 2 / (9 * freedom)
    return bool((1 - below) * root - (1 - above) > _DEVIATIONS * math.sqrt(above + below * root**2))


def drift_warning(trace: Trace) -> Notice | None:
    """A warning that names the busiest window, if the rate drifts."""
    drift = find_drift(trace)
    if drift is None:
        return None
    length = drift.end - drift.start
    return DRIFTS(
        lowest=format_quantity(drift.lowest_rate, "rate"),
        highest=format_quantity(drift.rate, "rate"),
        mean=format_quantity(trace.rate, "rate"),
        length=format_quantity(length, "time"),
        ratio=drift.rate / trace.rate,
        start=moment(trace, drift.start, length),
        end=moment(trace, drift.end, length),
        offsets=", each added to any start already set" * (trace.origin is None),
    )


def moment(trace: Trace, seconds: float, length: float) -> str:
    """A time as the options `start` and `end` take it, to a hundredth of the window or better."""
    decimals = max(0, 2 - math.floor(math.log10(length)))
    if trace.origin is None:
        return f"{seconds:.{decimals}f}"
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(
        microseconds=trace.origin // 1000, seconds=seconds
    )
    return f'"{moment.isoformat(" ", "microseconds" if decimals else "seconds")}Z"'
