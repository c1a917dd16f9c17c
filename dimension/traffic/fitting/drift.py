"""Whether the rate of a trace drifts, and where it is highest."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass

import numpy as np

from dimension.arrays import Floats
from dimension.traces.trace import Trace
from dimension.units import format_number, format_quantity

_WINDOWS = (8, 32)
_PARTS = 8
"""A window's parts show how much the rate varies by chance, however bursty the traffic is."""
_DEVIATIONS = 4.5
_NOTABLE = 1.2
"""The least ratio of the busiest window to the quietest that is worth a warning."""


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
    for windows in _WINDOWS:
        if len(trace.times) < 2 * windows * _PARTS or trace.rate == 0:
            break
        edges, rates = window_rates(trace, windows * _PARTS)
        sliding = np.convolve(rates, np.full(_PARTS, 1 / _PARTS), "valid")
        if sliding.max() > _NOTABLE * sliding.min() and _differ(rates.reshape(windows, _PARTS) / trace.rate):
            first = int(sliding.argmax())
            return Drift(*map(float, (edges[first], edges[first + _PARTS], sliding.max(), sliding.min())))
    return None


def _differ(rates: Floats) -> bool:
    """The F test of the rows' means, by Paulson's normal approximation."""
    between, within = _PARTS * rates.mean(axis=1).var(ddof=1), rates.var(axis=1, ddof=1).mean()
    root = (between / (within + 1e-12)) ** (1 / 3)
    above, below = 2 / (9 * (len(rates) - 1)), 2 / (9 * (rates.size - len(rates)))
    return bool((1 - below) * root - (1 - above) > _DEVIATIONS * math.sqrt(above + below * root**2))


def drift_warning(trace: Trace) -> str | None:
    """A warning that names the busiest window, if the rate drifts. It takes a few hundred look-ups."""
    drift = find_drift(trace)
    if drift is None:
        return None
    length = drift.end - drift.start
    return (
        f"The rate drifts, from {format_quantity(drift.lowest_rate, 'rate')} to "
        f"{format_quantity(drift.rate, 'rate')} around a mean of {format_quantity(trace.rate, 'rate')}. "
        f"The busiest window, of {format_quantity(length, 'time')}, has "
        f"{format_number(drift.rate / trace.rate)} times the mean rate. To plan for it, select it with "
        f"start = {_moment(trace, drift.start, length)} and end = {_moment(trace, drift.end, length)}"
        f"{', each added to any start already set' if trace.origin is None else ''}."
    )


def _moment(trace: Trace, seconds: float, length: float) -> str:
    """A time as the options `start` and `end` take it, to a hundredth of the window or better."""
    decimals = max(0, 2 - math.floor(math.log10(length)))
    if trace.origin is None:
        return f"{seconds:.{decimals}f}"
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(
        microseconds=trace.origin // 1000, seconds=seconds
    )
    return f'"{moment.isoformat(" ", "microseconds" if decimals else "seconds")}Z"'
