"""Measured arrivals, and the options that select them from a file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from dimension.arrays import Floats
from dimension.notices import Code, Notice

Counts = Literal["per-interval", "per-second", "cumulative"]
Conditions = tuple[tuple[str, tuple[str | float, ...]], ...]
"""Columns, each with the values that it may hold."""


@dataclass(frozen=True)
class TraceOptions:
    """How to read a file, as the user wrote it. None leaves the choice to the reader."""

    time: str | tuple[str, ...] | None = None
    unit: str | None = None
    values: Literal["times", "gaps"] | None = None
    where: Conditions = ()
    start: str | float | None = None
    end: str | float | None = None
    size: str | None = None
    dates: Literal["day-first", "month-first"] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    duration: str | None = None
    stamped: Literal["start", "end"] | None = None
    count: str | None = None
    counts: Counts | None = None
    spread: bool | None = None
    records: str | None = None
    mtu: float | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """Arrivals in order of time."""

    times: Floats
    """Seconds since the origin. `where` does not move the origin, so one file's classes stay aligned."""
    origin: int | None = None
    """Nanoseconds since 1970 for a trace with dates; None for one that simply starts at 0."""
    sizes: Floats | None = None
    """Bytes, where a size column was asked for or a known layout has one."""
    reading: str = ""
    """A sentence on how the file was read, and how many rows were left out."""
    warnings: tuple[Notice, ...] = ()
    durations: Floats | None = None
    """Seconds of service, where `duration` was given or a known layout has them."""
    ethernet: bool = False
    """Whether the sizes are those of captured Ethernet frames, which lack preamble, checksum and gap."""
    period: float | None = None
    """The seconds that the intervals cover, where arrivals were counted and not timed."""
    intervals: Floats | None = None
    """The start and the end of each of those, in a row."""

    @property
    def rate(self) -> float:
        """Arrivals per second: over the period if they were counted, and else from the first to the last."""
        if self.period:
            return len(self.times) / self.period
        span = float(self.times[-1] - self.times[0])
        return (len(self.times) - 1) / span if span > 0 else 0.0


def doubt(name: str, template: str) -> Code:
    """A kind of warning about a file. The account of the reading supplies the file's name."""
    return Code(name, "{file}: " + template)
