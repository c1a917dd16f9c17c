"""Which rows are wanted: those that match `where`, from `start` until `end`."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from dimension import units
from dimension.arrays import Flags
from dimension.errors import InputError, shown
from dimension.traces.account import Account
from dimension.traces.cells import UNREADABLE, Cells
from dimension.traces.dates import DAY, Dates, shown_date
from dimension.traces.labels import Labels
from dimension.traces.timeline import NANOSECOND, YEAR, Timeline
from dimension.traces.trace import TraceOptions


def matching_rows(account: Account, rows: Flags, options: TraceOptions) -> Flags:
    """Those of the rows that meet every condition of `where`."""
    table, before = account.table, np.count_nonzero(rows)
    for name, wanted in options.where:
        column = table.find(name, "where")
        labels = table.column(Labels, column)
        decimal = options.decimal or table.decimal or "."
        kept = rows & labels.among([table.spelt(column, value) for value in wanted], decimal)
        if not kept.any():
            others = "that meets the rest of where " * bool(np.count_nonzero(rows) < before)
            present = labels.listing(rows)
            raise InputError(
                f"no row {others}has {' or '.join(map(shown, wanted))} in {table.title(column)}. "
                f"Give where one of the values present: {present}."
                + ("" if present.isascii() else " If these are garbled, save the file as UTF-8.")
            )
        if miss := labels.near_miss(kept, rows & ~kept):
            account.warn(f"where left out {shown(miss)} in {table.title(column)}. If it belongs, add it.")
        rows = kept
    account.leave_out(before - np.count_nonzero(rows), "not matching where")
    return rows


def window(account: Account, timeline: Timeline, rows: Flags, options: TraceOptions) -> tuple[Flags, int]:
    """Those of the rows from `start` up to but not including `end`, and the tick that they count from."""
    first = int(timeline.ticks.min())
    if options.start is None and options.end is None:
        return rows, first
    last = int(timeline.ticks.max())
    start = first if options.start is None else _tick(options.start, "start", timeline, first)
    end = last + 1 if options.end is None else _tick(options.end, "end", timeline, first)
    start, end = (min(max(tick, first), last + 1) for tick in (start, end))
    kept = rows.copy()
    kept[timeline.rows] &= (timeline.ticks >= start) & (timeline.ticks < end)
    if not kept.any():
        span = units.format_quantity(float((last - first) * timeline.tick), "time")
        since = "" if timeline.zero is None else f" from {shown_date(instant(timeline, first))} UTC"
        given = {"start": options.start, "end": options.end}
        asked = " and ".join(f"{key} = {shown(value)}" for key, value in given.items() if value is not None)
        raise InputError(f"no arrival is left by {asked}. The file lasts {span}{since}: give a part of that.")
    account.leave_out(np.count_nonzero(rows) - np.count_nonzero(kept), "outside start and end")
    return kept, start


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
