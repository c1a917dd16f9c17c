"""Which rows are wanted: those that match `where`, from `start` until `end`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dimension import units
from dimension.arrays import Flags, Integers
from dimension.errors import InputError, shown
from dimension.traces.account import Account
from dimension.traces.cells import UNREADABLE, Cells
from dimension.traces.dates import DAY, Dates, shown_date
from dimension.traces.labels import Labels
from dimension.traces.table import TraceTable
from dimension.traces.timeline import NANOSECOND, YEAR, Timeline
from dimension.traces.trace import TraceOptions, doubt

NEAR_MISS = doubt("near-miss", "where left out {value} in {column}. If it belongs, add it.")


def meeting(table: TraceTable, name: str, wanted: Sequence[str | float], decimal: str | None = None) -> Flags:
    """The rows that hold one of these values in a column."""
    column = table.find(name, "where")
    spelt = [table.spelt(column, value) for value in wanted]
    return table.column(Labels, column).among(spelt, decimal or table.decimal or ".")


def matching_rows(account: Account, rows: Flags, options: TraceOptions) -> Flags:
    """Those of the rows that meet every condition of `where`."""
    table, before = account.table, np.count_nonzero(rows)
    for name, wanted in options.where:
        column = table.find(name, "where")
        labels = table.column(Labels, column)
        kept = rows & meeting(table, name, wanted, options.decimal)
        if not kept.any():
            others = "that meets the rest of where " * bool(np.count_nonzero(rows) < before)
            present = labels.listing(rows)
            raise InputError(
                f"no row {others}has {' or '.join(map(shown, wanted))} in {table.title(column)}. "
                f"Give where one of the values present: {present}."
                + ("" if present.isascii() else " If these are garbled, save the file as UTF-8.")
            )
        if miss := labels.near_miss(kept, rows & ~kept):
            account.warn(NEAR_MISS(value=shown(miss), column=table.title(column)))
        rows = kept
    account.leave_out(before - np.count_nonzero(rows), "not matching where")
    return rows


def condition(table: TraceTable, column: int, value: str) -> str:
    """The `where` that selects a value, as a model file has it."""
    name = table.key(column)
    return f"where = {{ {name if re.fullmatch('[A-Za-z0-9_]+', name) else shown(name)} = {shown(value)} }}"


def window(
    account: Account, timeline: Timeline, rows: Flags, options: TraceOptions, ends: Integers | None = None
) -> tuple[Flags, int, int]:
    """Those of the rows from `start` up to but not including `end`, and those two as ticks.

    Rows that are intervals come with their ends, and are taken if any part of them is inside.
    """
    ends = timeline.ticks + 1 if ends is None and (options.start, options.end) != (None, None) else ends
    first = int(timeline.ticks.min())
    if ends is None:
        return rows, first, int(timeline.ticks.max()) + 1
    last = int(ends.max())
    start = first if options.start is None else _tick(options.start, "start", timeline, first)
    end = last if options.end is None else _tick(options.end, "end", timeline, first)
    start, end = (min(max(tick, first), last) for tick in (start, end))
    kept = rows.copy()
    kept[timeline.rows] &= (ends > start) & (timeline.ticks < end) & (start < end)
    if not kept.any():
        span = units.format_quantity(float((last - 1 - first) * timeline.tick), "time")
        since = "" if timeline.zero is None else f" from {shown_date(instant(timeline, first))} UTC"
        given = {"start": options.start, "end": options.end}
        asked = " and ".join(f"{key} = {shown(value)}" for key, value in given.items() if value is not None)
        raise InputError(f"no arrival is left by {asked}. The file lasts {span}{since}: give a part of that.")
    account.leave_out(np.count_nonzero(rows) - np.count_nonzero(kept), "outside start and end")
    return kept, start, end


def instant(timeline: Timeline, tick: int) -> int:
    """Nanoseconds since 1970, on a clock with dates."""
    assert timeline.zero is not None
    return round((timeline.zero + tick * timeline.tick) / NANOSECOND)


def _tick(moment: str | float, option: str, timeline: Timeline, first: int) -> int:
    """The first tick at or after a date, a time of day, or an offset from the first row."""
    dates = Dates.parse(Cells.of([moment if isinstance(moment, str) else ""]))
    if dates.forms[0] > UNREADABLE:
        seconds = _seconds_at(dates, f"{option} = {shown(moment)}", timeline, first)
        return math.ceil(seconds / timeline.tick)
    try:
        seconds = Fraction(repr(units.read(moment, "time")))
    except InputError:
        raise InputError(
            f"{option} = {shown(moment)} is neither a date nor an offset. Give one such as "
            '"2024-01-31 09:00:00" or "10 min".'
        ) from None
    if seconds < 0:
        raise InputError(f"{option} = {shown(moment)} is negative. Give an offset from the first row.")
    if timeline.zero is not None and seconds > 15 * YEAR:  # no offset, but an epoch time
        return math.ceil((seconds - timeline.zero) / timeline.tick)
    return first + math.ceil(seconds / timeline.tick)


def _seconds_at(dates: Dates, given: str, timeline: Timeline, first: int) -> Fraction:
    """The seconds from tick 0 to a date or a time of day. One with no zone is in the file's."""
    settled = dates.settled(timeline.order or dates.order(given))
    if settled.forms[0] <= UNREADABLE:
        raise InputError(f"{given} is no date when read {timeline.order}. Write it as in 2024-01-31.")
    moment = int(settled.nanoseconds[0]) - (0 if dates.zones == {"known"} else timeline.offset)
    if dates.dated:
        if timeline.zero is None:
            raise InputError(f'{given} is a date, and the file has none. Give an offset, such as "10 min".')
        return moment * NANOSECOND - timeline.zero
    if timeline.zero is None and not timeline.of_day:
        return first * timeline.tick + moment * NANOSECOND  # hours, minutes and seconds of an offset
    zero = timeline.zero or Fraction(0)
    began = (zero + first * timeline.tick) / NANOSECOND
    moment += (began + timeline.offset) // DAY * DAY
    # 01:00 in a trace that starts at 23:00 is on the next day.
    last = (zero + int(timeline.ticks.max()) * timeline.tick) / NANOSECOND
    if moment < began and (moment + DAY <= last or began - moment > moment + DAY - last):
        moment += DAY
    return moment * NANOSECOND - zero
