"""Measured arrivals, and the options that select them from a file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from dimension.arrays import Floats


@dataclass(frozen=True)
class TraceOptions:
    """How to read a file, as the user wrote it. None leaves the choice to the reader."""

    time: str | tuple[str, ...] | None = None
    unit: str | None = None
    values: Literal["times", "gaps"] | None = None
    where: tuple[tuple[str, tuple[str | float, ...]], ...] = ()
    start: str | float | None = None
    end: str | float | None = None
    size: str | None = None
    dates: Literal["day-first", "month-first"] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """Arrivals in order of time."""

    times: Floats
    """Seconds since the origin. `where` does not move the origin, so one file's classes stay aligned."""
    origin: int | None = None
    """Nanoseconds since 1970 for a trace with dates; None for one that simply starts at 0."""
    sizes: Floats | None = None
    """Bytes, where a size column was asked for."""
    reading: str = ""
    """A sentence on how the file was read, and how many rows were left out."""
    warnings: tuple[str, ...] = ()

    @property
    def rate(self) -> float:
        """Arrivals per second, between the first and the last."""
        span = float(self.times[-1] - self.times[0])
        return (len(self.times) - 1) / span if span > 0 else 0.0
