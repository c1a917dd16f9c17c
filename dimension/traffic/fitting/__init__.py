"""Describing a trace, and fitting an arrival process that needs the same buffers."""

from __future__ import annotations

from dimension.errors import InputError
from dimension.traces.trace import Trace
from dimension.traffic.fitting.description import looks_poisson, unit_gaps
from dimension.traffic.fitting.drift import drift_warning
from dimension.traffic.fitting.growth import grow
from dimension.traffic.fitting.mismatch import Mismatch
from dimension.traffic.map import MAP

__all__ = ["FEWEST_ARRIVALS", "best_fit", "drift_warning"]

FEWEST_ARRIVALS = 30
"""A shorter trace shows nothing but its rate."""


def best_fit(trace: Trace) -> MAP:
    """A process with the trace's rate whose loss against the buffer follows the replay's.

    It depends on the gaps alone, and not on their unit.
    """
    count = len(trace.times)
    if count < 2 or trace.rate == 0:
        found = (
            f"all {count:,} arrivals are at one time" if count > 1 else f"the number of arrivals is {count}"
        )
        raise InputError(
            f"{found}, so there is no rate to fit. Give arrivals at two or more different times."
        )
    if count < FEWEST_ARRIVALS or looks_poisson(trace):
        return MAP.poisson(trace.rate)
    process = grow(Mismatch(unit_gaps(trace))).process
    return process.scaled(trace.rate / process.rate)
