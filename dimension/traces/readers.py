"""The three things that are read from files of measurements: arrivals, durations and columns of numbers."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dimension import units
from dimension.arrays import Flags, Floats
from dimension.errors import InputError, shown
from dimension.traces import names
from dimension.traces.account import Account
from dimension.traces.dates import SECOND, Dates
from dimension.traces.formats import opened
from dimension.traces.labels import Labels
from dimension.traces.numbers import Numbers
from dimension.traces.selection import instant, matching_rows, window
from dimension.traces.spellings import CLOCK
from dimension.traces.table import Request, TraceTable
from dimension.traces.time_column import NUMBER, content_of, time_request
from dimension.traces.timeline import YEAR, read_timeline
from dimension.traces.trace import Trace, TraceOptions


def read_trace(path: Path, options: TraceOptions) -> Trace:
    """The arrivals that the options select from a file."""
    with opened(path, options.decimal, options.sheet) as table:
        time = time_request(table, options.time, options.unit)
        size = None if options.size is None else table.find(options.size, "size")
        requests: list[Request] = [(Labels, (table.find(name, "where"),)) for name, _ in options.where]
        table.load([time, *requests, *([] if size is None else [(Numbers, (size,))])])

        account = Account(path, table)
        account.note_omissions()
        timeline = read_timeline(account, time, options)
        rows, start = window(account, timeline, matching_rows(account, timeline.rows, options), options)
        sizes = None
        if size is not None:
            rows, sizes = _sizes(account, size, rows, options.decimal)

        ticks = timeline.ticks[rows[timeline.rows]]
        if (ticks[1:] < ticks[:-1]).any():
            order = np.argsort(ticks, kind="stable")
            ticks, sizes = ticks[order], None if sizes is None else sizes[order]
            account.decisions.append("sorted by time")
        ticks -= start
        times = timeline.seconds(ticks)
        _check_pauses(account, times)
        origin = None if timeline.zero is None else instant(timeline, start)
        return Trace(times, origin, sizes, account.sentence(len(times), "arrival"), tuple(account.warnings))


def read_durations(path: Path, column: str | None, unit: str | None) -> Floats:
    """A column of durations, in seconds. No row may be faulty, since nothing would say it was left out."""
    with opened(path) as table:
        index = _duration_column(table) if column is None else table.find(column)
        account = Account(path, table)
        if content_of(table, index) == CLOCK:
            clocks = table.column(Dates, index).settled(None)
            forms, seconds = clocks.forms, clocks.nanoseconds / SECOND
        else:
            numbers = table.numbers(index)
            scale = names.seconds_in(unit or names.time_unit(table.names[index]) or "s")
            forms, seconds = numbers.forms, numbers.floats() / scale.denominator * float(scale.numerator)
        account.note_omissions(strict=True)
        rows = account.readable(forms, (index,), "a duration", strict=True)
        _refuse_negative(account, seconds, rows, index)
        return seconds[rows]


def read_columns(
    path: Path, required: Sequence[str], optional: Sequence[str]
) -> tuple[dict[str, Floats], str]:
    """Numeric columns by name, in the file's order, and a sentence on how the file was read.

    The rows are a sequence, so a faulty one is refused and not left out.
    """
    with opened(path) as table:
        present = [*required, *(name for name in optional if names.matching(name, table.names))]
        indices = {name: table.find(name) for name in present}
        table.load([(Numbers, (index,)) for index in indices.values()])
        account = Account(path, table)
        account.note_omissions(strict=True)
        columns = {name: table.numbers(index) for name, index in indices.items()}
        first, *others = present
        rows = account.readable(columns[first].forms, (indices[first],), "a number", strict=True)
        for name in others:
            account.readable(columns[name].forms, (indices[name],), "a number", rows, strict=True)
        account.decisions.append(table.title(*indices.values()))
        found = {name: numbers.floats()[rows] for name, numbers in columns.items()}
        return found, account.sentence(int(rows.sum()), "row")


def _sizes(account: Account, column: int, rows: Flags, decimal: str | None) -> tuple[Flags, Floats]:
    """Those of the rows that have a size, and their sizes in bytes."""
    table = account.table
    scale = names.bytes_in(table.names[column])
    numbers = table.numbers(column, decimal, whole=scale <= 1)
    rows = account.readable(numbers.forms, (column,), "a size", rows)
    sizes = numbers.floats() * scale
    _refuse_negative(account, sizes, rows, column)
    unit = "bytes" if scale == 1 else f"units of {scale:.13g} B"
    account.decisions.append(f"sizes in {table.title(column)}, in {unit}")
    account.note_mark(numbers, column, decimal)
    return rows, sizes[rows]


def _duration_column(table: TraceTable) -> int:
    used = table.used
    valued = [column for column in used if content_of(table, column) in (NUMBER, CLOCK)]
    named = [column for column in valued if names.role(table.names[column]) == "durations"]
    for candidates in (used, valued, named):
        if len(candidates) == 1:
            return candidates[0]
    listed = (named or valued or used or [0])[:12]
    raise InputError(
        f"does not show which column holds the durations: it has {table.title(*listed)}. "
        f"Name one, as in column = {shown(table.names[listed[0]] or str(listed[0] + 1))}."
    )


def _refuse_negative(account: Account, values: Floats, rows: Flags, column: int) -> None:
    if (wrong := rows & ((values < 0) | (values > 1e30))).any():
        row = wrong.argmax()
        raise InputError(
            f"{account.place(row)} has {values[row]:g} in {account.table.title(column)}, which is "
            f"{'negative' if values[row] < 0 else 'too large'}. Correct or remove the row."
        )


def _check_pauses(account: Account, times: Floats) -> None:
    """A placeholder such as 1970-01-01, or a mistyped year, would dilute the rate to nothing."""
    if len(times) > 2 and times[-1] - times[0] > YEAR / 15:
        longest = float(np.diff(times).max())
        if longest > 0.9 * (times[-1] - times[0]):
            account.warn(
                f"one pause of {units.format_number(longest / 86_400)} days is nearly all of the trace. "
                "If a date is wrong, correct it or leave it out with start or end."
            )
