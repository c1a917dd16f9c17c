"""Columns of counts, sizes and durations: numbers, and the other things that people write in their place."""

from __future__ import annotations

import re
from decimal import Decimal

import numpy as np

from dimension.traces.cells import BLANK, UNREADABLE, Cells
from dimension.traces.numbers import PLAIN, SECONDS, Numbers

Value = tuple[int, int, int]
"""The digits, exponent and form of one cell."""

_NOTHING = re.compile(r"-+|[–—?]|#?n/?a|nan|nat|null|none|\\n|#div/0!")
_AMOUNT = r"\d{1,12}(?:[.,]\d{1,12})?"
_CLOCK = re.compile(r"(?:(\d{1,5})(?: days?,? |[-.]))?(\d{1,6}:)?(\d{1,6}):(\d\d(?:[.,]\d{1,12})?)")
_PART = re.compile(
    rf"({_AMOUNT}) ?(ns|[uµμ]s|ms|s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?) ?"
)
_SECONDS = {"ns": "1e-9", "us": "1e-6", "µs": "1e-6", "μs": "1e-6", "ms": "1e-3"}
_SECONDS |= {"s": "1", "m": "60", "h": "3600", "d": "86400"}


class Amounts(Numbers):
    """A placeholder such as "n/a" or "-" is a blank, and no sign of a misreading."""

    @classmethod
    def parse(cls, cells: Cells) -> Numbers:
        found = super().parse(cells)
        if len(rows := np.flatnonzero(found.forms == UNREADABLE)):
            others = cells[rows]
            examples, groups = others.grouped()
            values = np.array([cls.value_of(others.text(row).lower()) for row in examples])
            found.digits[rows], found.exponents[rows], found.forms[rows] = values[groups].T
        return found

    @classmethod
    def value_of(cls, text: str) -> Value:
        """What a cell that is no number stands for."""
        return 0, 0, BLANK if _NOTHING.fullmatch(text) else UNREADABLE


class Sizes(Amounts):
    @classmethod
    def value_of(cls, text: str) -> Value:
        # Web servers write a dash for a response with no body.
        return (0, 0, PLAIN) if text == "-" else super().value_of(text)


class Durations(Amounts):
    """4:36 is minutes and seconds. 1:04:36, 2-01:04:36, 12ms, 1m30s and PT1.5S carry their units too."""

    @classmethod
    def value_of(cls, text: str) -> Value:
        seconds = seconds_written(text)
        if seconds is None or seconds >= 9e9:
            return super().value_of(text)
        return int(seconds.scaleb(9)), -9, SECONDS


def seconds_written(text: str) -> Decimal | None:
    """The seconds in a duration that shows its own unit, in lower case."""
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (_decimal((part or "0").rstrip(":")) for part in clock.groups())
        return 60 * (60 * (24 * days + hours) + minutes) + seconds if clock[2] or not clock[1] else None
    parts = text.removeprefix("pt")
    if not parts or len(parts) > 60 or _PART.sub("", parts):
        return None
    amounts = ((own, _SECONDS.get(unit) or _SECONDS[unit[0]]) for own, unit in _PART.findall(parts))
    return sum((_decimal(amount) * Decimal(seconds) for amount, seconds in amounts), Decimal(0))


def _decimal(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))
