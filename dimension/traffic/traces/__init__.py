"""Reading measured traffic from files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dimension import units
from dimension.arrays import Floats
from dimension.errors import InputError
from dimension.traffic.traces.trace import Trace, TraceOptions

__all__ = ["Trace", "TraceOptions", "read_columns", "read_durations", "read_trace"]


def read_trace(path: Path, options: TraceOptions) -> Trace:
    """The arrivals that the options select from a file."""
    import pandas as pd

    try:
        values = np.loadtxt(path, ndmin=1)
    except ValueError:
        table = pd.read_csv(path)
        column = table[options.time or table.columns[0]]
        sizes = table[options.size].to_numpy(float) if options.size else None
        if column.dtype.kind in "if":
            return Trace(column.to_numpy(float) - column.min(), None, sizes, f"Read {len(table):,} rows.")
        dates = np.sort(pd.to_datetime(column).to_numpy("datetime64[ns]").view(np.int64))
        return Trace((dates - dates[0]) / 1e9, int(dates[0]), sizes, f"Read {len(dates):,} rows.")
    gaps = options.values == "gaps" or (not options.values and np.mean(np.diff(values) < 0) > 0.1)
    times = np.cumsum(values) if gaps else np.sort(values)
    return Trace(times - times[0], reading=f"Read {len(times):,} {'gaps' if gaps else 'times'}.")


def read_durations(path: Path, column: str | None, unit: str | None) -> Floats:
    """A column of durations, in seconds."""
    values = read_columns(path, [column], [])[0][column] if column else np.loadtxt(path, ndmin=1)
    return values * units.read(f"1 {unit or 's'}", "time")


def read_columns(
    path: Path, required: Sequence[str], optional: Sequence[str]
) -> tuple[dict[str, Floats], str]:
    """Numeric columns by name, in the file's order, and a sentence on how the file was read."""
    import pandas as pd

    table = pd.read_csv(path)
    for name in required:
        if name not in table:
            raise InputError(f"has no column {name!r}. Add it.", file=path)
    names = [name for name in (*required, *optional) if name in table]
    return {name: table[name].to_numpy(float) for name in names}, f"Read {len(table):,} rows."
