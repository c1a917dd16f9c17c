"""Variability, correlation and burstiness, of a trace and of a process."""

from __future__ import annotations

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.traces.trace import Trace
from dimension.traffic.fitting.drift import drift_warning
from dimension.traffic.map import MAP

_FEWEST_WINDOWS, _MOST_WINDOWS = 10, 100_000
_DEVIATIONS = 4.0
"""How far a statistic may stray, in standard deviations, and still be put down to chance."""


def unit_gaps(trace: Trace) -> Floats:
    """The gaps over their mean."""
    return np.diff(trace.times) * Trace(trace.times).rate  # without the period of a counted trace


def lag1(gaps: Floats) -> float | None:
    """The correlation of neighbouring gaps of mean 1, unless they are too few or differ only by rounding."""
    deviations = gaps - 1
    squares = deviations @ deviations
    if len(gaps) < 3 or squares < 1e-12 * len(gaps):
        return None
    return float(deviations[1:] @ deviations[:-1] / squares)


def time_scales(trace: Trace) -> Floats:
    """Lengths of window in mean gaps, two to a decade, of which the trace holds enough for a variance."""
    scales = 10 ** (np.arange(-2, 20) / 2)
    return scales[scales * _FEWEST_WINDOWS < len(trace.times)]


def dispersion(trace: Trace, scales: Floats) -> Floats:
    """At each scale, the variance of the count in a window over its mean. Poisson arrivals have 1."""
    return np.array([_counts(trace, scale).var(ddof=1) / scale for scale in scales])


def _counts(trace: Trace, scale: float) -> Integers:
    """The arrivals in windows that do not overlap: all of them, or an even sample where they are many."""
    windows = int((len(trace.times) - 1) / scale)
    taken = np.linspace(0, windows - 1, min(windows, _MOST_WINDOWS)).round()
    # The small shift keeps the edges off the ticks of a coarse clock, where rounding would decide.
    starts, ends = (trace.times[0] + ((taken + end) * scale - 3.7e-5) / trace.rate for end in (0, 1))
    return np.searchsorted(trace.times, ends) - np.searchsorted(trace.times, starts)


def looks_poisson(trace: Trace) -> bool:
    """Whether chance explains every departure from Poisson arrivals, so that a closer fit would fit noise."""
    gaps, scales = unit_gaps(trace), time_scales(trace)
    error = _DEVIATIONS / np.sqrt(len(gaps))
    if not np.exp(-2 * error) < gaps.var() < np.exp(2 * error) or abs(lag1(gaps) or 0) > error:
        return False
    # The cube root of a sample variance is nearly normal.
    spread = np.sqrt((2 + 1 / scales) / np.minimum(len(gaps) // scales - 1, _MOST_WINDOWS)) / 3
    strays = abs(np.cbrt(dispersion(trace, scales)) - (1 - spread**2)) > _DEVIATIONS * spread
    return not strays.any() and drift_warning(trace) is None


def gap_statistics(process: MAP) -> tuple[float, float]:
    """The squared coefficient of variation of a process's gaps, and the correlation of neighbours."""
    unit = process.scaled(1 / process.rate)
    fundamental = np.linalg.inv(-unit.d0)
    weighted, remaining = unit.phase_probabilities @ unit.d1 @ fundamental, fundamental.sum(axis=1)
    scv = float(2 * weighted @ remaining - 1)
    return scv, float(weighted @ fundamental @ unit.d1 @ remaining - 1) / scv


def process_dispersion(process: MAP, scales: Floats) -> Floats:
    """What `dispersion` tends to on a long trace of this process."""
    from scipy.linalg import expm

    unit, phases = process.scaled(1 / process.rate), process.phases
    # The corner of this matrix's exponential integrates the covariance of the rate twice.
    block = np.zeros((phases + 2, phases + 2))
    block[:phases, :phases] = unit.d0 + unit.d1
    block[:phases, phases], block[phases, -1] = unit.d1.sum(axis=1) - 1, 1
    after_arrival = unit.phase_probabilities @ unit.d1
    return np.array([1 + 2 * after_arrival @ expm(block * scale)[:phases, -1] / scale for scale in scales])
