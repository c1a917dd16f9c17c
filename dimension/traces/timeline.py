"""From a column to the time of each row: its unit, whether it is dated, and whether it holds gaps."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.errors import InputError
from dimension.traces import names
from dimension.traces.account import Account
from dimension.traces.dates import DAY, SECOND, Dates
from dimension.traces.table import Request
from dimension.traces.trace import TraceOptions

NANOSECOND = Fraction(1, SECOND)
YEAR = 365.25 * 86_400

_EPOCH_SECONDS = (15 * YEAR, 130 * YEAR)  # from 1985 to 2100
_LONGEST_SECONDS = 3000 * YEAR  # room for clocks that count from the year 1
_EPOCH_UNITS = ("s", "ms", "us", "ns")
_SERIAL_DAYS, _SERIAL_OF_1970 = (36_526, 54_789), 25_569  # how spreadsheets count 2000 to 2050
_UNIT_REMEDY = 'Set unit, as in unit = "ms".'


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of the rows that have one, in the file's order, as whole numbers so that nothing is lost."""

    rows: Flags
    ticks: Integers
    tick: Fraction
    """In seconds."""
    zero: Fraction | None = None
    """The seconds from 1970 to tick 0, if the times are dates."""
    of_day: bool = False
    """Whether tick 0 is a midnight on no known date."""
    offset: int = 0
    """How far the file's zone is ahead of UTC, in nanoseconds."""
    order: str | None = None
    """Whether the file has the day or the month first."""

    def seconds(self, ticks: Integers) -> Floats:
        # One division, so that the same time comes out as the same double in any unit.
        seconds = ticks / float(self.tick.denominator)
        seconds *= float(self.tick.numerator)
        return seconds


def read_timeline(account: Account, request: Request, options: TraceOptions) -> Timeline:
    kind, columns = request
    return (
        _from_dates(account, columns, options)
        if kind is Dates
        else _from_numbers(account, columns[0], options)
    )


def _from_dates(account: Account, columns: tuple[int, ...], options: TraceOptions) -> Timeline:
    table = account.table
    dates, title = table.column(Dates, *columns), table.title(*columns)
    order = options.dates or dates.order(title)
    settled = dates.settled(order)
    rows = account.readable(settled.forms, columns, "a time")
    ticks = settled.nanoseconds if rows.all() else settled.nanoseconds[rows]
    if len(dates.zones) > 1:
        raise InputError(f"{title} gives the time zone of some rows but not of others. Give all an offset.")
    if options.unit:
        names.seconds_in(options.unit)
        account.warn(f"unit is not used, since {title} does not hold plain numbers.")
    if not dates.dated:
        if (options.values or names.role(table.names[columns[0]])) == "gaps":
            account.decisions.append(f"gaps in {title}")
            return Timeline(rows, _summed(account, ticks, rows, title), NANOSECOND)
        account.decisions.append(f"times of day in {title}")
        return Timeline(rows, _past_midnight(account, ticks), NANOSECOND, of_day=True, offset=dates.offset)
    if options.values == "gaps":
        raise InputError(f'{title} holds dates, which cannot be gaps. Remove values = "gaps".')
    account.decisions.append(f"dates in {title}")
    if order and dates.month_first is not None:
        account.decisions.append(order.replace("-", " "))
    for zone in dates.zones - {"known"}:
        account.decisions.append("taken as UTC")
        if zone:
            account.warn(f"the zone {zone} is not one known offset, so the times are taken as UTC.")
        back = -np.diff(ticks)
        back = back[back > 60 * SECOND]
        if len(back) == 1 and 3000 * SECOND < back[0] <= 3600 * SECOND:
            account.warn(
                "the times go back an hour once, as when summer time ends. If so, give them offsets."
            )
    return Timeline(rows, ticks, NANOSECOND, Fraction(0), offset=dates.offset, order=order)


def _past_midnight(account: Account, ticks: Integers) -> Integers:
    """Times of day, with a day added at each midnight if that puts them in order."""
    steps = np.diff(ticks)
    days = (steps < -DAY // 2).astype(np.int64) - (steps > DAY - DAY // 24)
    if not (days > 0).any() or days.sum() > 36_500:
        return ticks
    if (steps + days * DAY < -DAY // 24).any():
        account.warn("the times of day are out of order, and are taken to be of one day. If not, add dates.")
        return ticks
    account.decisions.append("running past midnight")
    return ticks + DAY * np.concatenate([[0], np.cumsum(days)])


def _from_numbers(account: Account, column: int, options: TraceOptions) -> Timeline:
    table = account.table
    name, title = table.names[column], table.title(column)
    numbers = table.numbers(column, options.decimal)
    rows = account.readable(numbers.forms, (column,), "a time")
    numbers = numbers if rows.all() else numbers[rows]
    values = numbers.floats()
    stated = options.unit or names.time_unit(name)
    epoch = None if options.values == "gaps" else _epoch_unit(account, values, rows, stated, title)
    gaps = not epoch and _are_gaps(account, values, options.values, column)
    unit = stated or epoch or _plain_unit(account, values, gaps, column)
    seconds = names.seconds_in(unit)
    largest = float(np.abs(values).max())
    if largest * seconds > _LONGEST_SECONDS:
        raise InputError(f"{title} reaches {largest:.4g}, which is too long a time in {unit}. {_UNIT_REMEDY}")
    serial = not gaps and seconds == 86_400 and _within(values, _SERIAL_DAYS)
    what = "gaps" if gaps else "epoch times" if epoch else "spreadsheet dates" if serial else "times"
    account.decisions.append(f"{what} in {title}, in {'seconds' if unit == 's' else unit}")
    account.note_mark(numbers, column, options.decimal)
    ticks, step = numbers.ticks(float(np.abs(values).sum()) if gaps else largest)
    zero = Fraction(0) if epoch else -_SERIAL_OF_1970 * seconds if serial else None
    return Timeline(rows, _summed(account, ticks, rows, title) if gaps else ticks, step * seconds, zero)


def _epoch_unit(account: Account, values: Floats, rows: Flags, stated: str | None, title: str) -> str | None:
    """The unit in which the numbers are recent dates, if there is one."""
    typical = np.median(values[:: len(values) // 1000 + 1])
    if stated and names.seconds_in(stated) > 1:
        return None
    for unit in (stated,) if stated else _EPOCH_UNITS:
        low, high = (limit / float(names.seconds_in(unit)) for limit in _EPOCH_SECONDS)
        if low <= typical <= high:
            if _within(values, (low, high)) and (stated or np.ptp(values) < low):
                return unit
            row = int(np.abs(values - typical).argmax())
            place = account.place(np.flatnonzero(rows)[row])
            if not stated or np.mean((values < low) | (values > high)) < 0.1:
                raise InputError(
                    f"{title} looks like epoch times in {unit}, but {place} has {values[row]:.13g}, which is "
                    "years from the others. Correct it, or set unit if the numbers are not dates."
                )
    return None


def _are_gaps(account: Account, values: Floats, stated: str | None, column: int) -> bool:
    if stated:
        return stated == "gaps"
    name, title = account.table.names[column], account.table.title(column)
    role = names.role(name)
    steps = np.diff(values)
    down, up = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    jumbled = 10 * down > len(steps)
    if role == "gaps":
        if up > 20 and not down:
            account.warn(
                f'{title} is named like gaps but only rises. If it holds times, set values = "times".'
            )
        return True
    if len(steps) and not up and not down:
        account.warn(f'every row of {title} is the same time. If they are gaps, set values = "gaps".')
    if not name and len(account.table.used) == 1:
        if jumbled and down > 10 * up and down > 3:
            account.warn('the numbers keep falling. If they are times, newest first, set values = "times".')
        return bool(jumbled)
    if jumbled and up and role != "times":
        raise InputError(
            f"{title} goes down in {down:,} of its {len(steps):,} steps, so it may hold gaps, or times "
            'that are out of order. Set values = "gaps" or values = "times".'
        )
    if jumbled and up:
        account.warn(f'{title} is far out of order, and was sorted. If it holds gaps, set values = "gaps".')
    return False


def _plain_unit(account: Account, values: Floats, gaps: bool, column: int) -> str:
    """Seconds, unless the numbers make that doubtful."""
    table = account.table
    name, title = table.names[column], table.title(column)
    if not name and len(table.used) == 1:
        return "s"
    whole = bool((values == np.rint(values)).all())
    if not gaps and _within(values, _SERIAL_DAYS) and (not whole or "date" in names.words(name)):
        raise InputError(
            f"{title} holds numbers such as {values[0]:.12g}, which may be seconds or a spreadsheet's dates. "
            'Set unit = "s", or unit = "days" for dates.'
        )
    if (largest := np.abs(values).max()) > YEAR:
        raise InputError(f"{title} reaches {largest:.13g}, and nothing shows in what unit. {_UNIT_REMEDY}")
    if whole and largest >= 1000:
        account.warn(f"{title} has whole numbers and no unit, and is taken as seconds. If not, set unit.")
    return "s"


def _summed(account: Account, gaps: Integers, rows: Flags, title: str) -> Integers:
    if (negative := gaps < 0).any():
        raise InputError(
            f"{account.place(np.flatnonzero(rows)[negative.argmax()])} has a negative gap in {title}. "
            'Correct it, or set values = "times".'
        )
    if gaps.sum(dtype=float) >= 2**63:
        raise InputError(f'the gaps in {title} add up to centuries. Correct them, or set values = "times".')
    return np.cumsum(gaps)


def _within(values: Floats, limits: tuple[float, float]) -> bool:
    return bool(limits[0] <= values.min() and values.max() <= limits[1])
