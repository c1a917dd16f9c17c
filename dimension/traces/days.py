"""Days that are not spelt as dates are: 990217, "Mar 17", a spreadsheet's 45322, or just day 1, 2 and 3."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from dimension.arrays import Floats
from dimension.errors import InputError, shown
from dimension.traces.cells import Cells
from dimension.traces.dates import DAY, Dates
from dimension.traces.spellings import DATE, MONTHS

SERIAL_DAYS, SERIAL_OF_1970 = (36_526, 54_789), 25_569
"""How spreadsheets count the years 2000 to 2050."""

_ORDERS = {"year-first": (0, 1, 2), "day-first": (2, 1, 0), "month-first": (2, 0, 1)}


class Days(NamedTuple):
    numbers: list[int | None]
    """For each text, its day, or None if it is none."""
    dated: bool
    """Whether day 0 is 1 January 1970, and not just some day."""
    order: str | None = None


def read_days(texts: Sequence[str], order: str | None, title: str) -> Days | None:
    """The distinct cells of a column as days, if nearly all are written in one of these ways."""

    def most(reading: Callable[[str], int | None]) -> list[int | None] | None:
        numbers = [reading(text.lower().removesuffix(".0")) for text in texts]
        faulty = sum(number is None for text, number in zip(texts, numbers, strict=True) if text)
        return numbers if faulty <= min(2, (len(texts) - 1) // 2) and set(numbers) != {None} else None

    dates = Dates.parse(Cells.of(texts))
    if (dates.forms == DATE).any() and not any(text.isdigit() and len(text) < 8 for text in texts):
        dates = dates.settled(order or dates.order(title))
        pairs = zip(dates.nanoseconds.tolist(), dates.forms, strict=True)
        return Days([own // DAY if form == DATE else None for own, form in pairs], True)
    if numbers := most(_serial) or most(_in_full):
        return Days(numbers, True)
    orders = {own: found for own in ([order] if order else _ORDERS) if (found := most(_six_digits(own)))}
    if orders:
        return _likeliest(orders, title, texts[0])
    leap = any(_without_year(2000)(text.lower()) == _day(2000, 2, 29) for text in texts)
    if numbers := most(_without_year(2001 - leap)):
        return Days(_across_new_year(numbers, 365 + leap), False)
    numbers = most(lambda text: int(text) if re.fullmatch("[0-9]{1,4}", text) else None)
    return Days(numbers, False) if numbers else None


def are_short_dates(cells: Sequence[str]) -> bool:
    """Whether all are dates of six digits, in some order."""
    return any(len(cell) == 6 for cell in cells) and any(
        None not in map(_six_digits(order), cells) for order in _ORDERS
    )


def clock_digits(values: Floats) -> int:
    """4 or 6 if numbers are times of day such as 830 or 83015, as shown by none having 60 minutes; else 0."""
    if (
        len(set(values[:1000].tolist())) < 8
        or (values % 1).any()
        or values.min() < 0
        or (values % 100 >= 60).any()
    ):
        return 0
    if 100 <= values.max() <= 2400:
        return 4
    return 6 * bool(values.max() >= 10_000 and values.max() <= 240_000 and (values % 10_000 < 6000).all())


def _likeliest(orders: dict[str, list[int | None]], title: str, example: str) -> Days:
    """The order that keeps the days closest together: a wrong one turns days into years."""

    def span(order: str) -> int:
        known = [number for number in orders[order] if number is not None]
        return max(known) - min(known)

    best, *others = sorted(orders, key=lambda order: (orders[order].count(None), span(order)))
    if best != "year-first" and any(
        span(best) == span(own) and orders[best] != orders[own] for own in others
    ):
        raise InputError(
            f"{title} does not show whether the day or the month comes first in {shown(example)}. "
            'Set dates = "day-first" or dates = "month-first".'
        )
    return Days(orders[best], True, best)


def _across_new_year(numbers: list[int | None], length: int) -> list[int | None]:
    """Days of the year, counted on from the end of the longest pause if that is over half a year."""
    known = sorted({number for number in numbers if number is not None})
    pause, first = max(((b - a, b) for a, b in itertools.pairwise(known)), default=(0, 0))
    return [
        own + length if own is not None and own < first and 2 * pause > length else own for own in numbers
    ]


def _day(year: int, month: int, day: int) -> int | None:
    try:
        return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return None


def _serial(text: str) -> int | None:
    fits = re.fullmatch("[0-9]{5}", text) and SERIAL_DAYS[0] <= int(text) <= SERIAL_DAYS[1]
    return int(text) - SERIAL_OF_1970 if fits else None


def _in_full(text: str) -> int | None:
    """A year, a month and a day from three columns."""
    match = re.fullmatch(r"((?:19|20)[0-9]{2}) ([0-9]{1,2}|[a-z]+) ([0-9]{1,2})", text)
    return _day(int(match[1]), _month(match[2]), int(match[3])) if match else None


def _six_digits(order: str) -> Callable[[str], int | None]:
    def reading(text: str) -> int | None:
        if not re.fullmatch("[0-9]{5,6}", text):  # a spreadsheet drops the leading zero
            return None
        year, month, day = (int(text.zfill(6)[2 * at : 2 * at + 2]) for at in _ORDERS[order])
        return _day(year + (2000 if year < 69 else 1900), month, day)

    return reading


def _without_year(year: int) -> Callable[[str], int | None]:
    def reading(text: str) -> int | None:
        if match := re.fullmatch(r"([a-z]+|[0-9]{1,2}(?= ))[-. ]+([0-9]{1,2})", text):
            return _day(year, _month(match[1]), int(match[2]))
        match = re.fullmatch(r"([0-9]{1,2})[-. ]*([a-z]+)", text)
        return _day(year, _month(match[2]), int(match[1])) if match else None

    return reading


def _month(text: str) -> int:
    return int(text) if text.isdigit() else MONTHS.get(text, 0)
