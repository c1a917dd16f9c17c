"""Which column holds the arrival times."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from dimension.arrays import Floats
from dimension.errors import InputError, shown
from dimension.traces import names
from dimension.traces.cells import UNREADABLE, Cells
from dimension.traces.dates import Dates
from dimension.traces.dialect import kind_of
from dimension.traces.numbers import Numbers
from dimension.traces.spellings import CLOCK, DATE, DATE_AND_CLOCK, spelling_of
from dimension.traces.table import Request, TraceTable

TEXT, NUMBER = 0, 1
"""What a column holds, beside CLOCK, DATE and DATE_AND_CLOCK."""

_DIGITS_OF_A_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(\d{6}(?:\.\d+)?)?")


def time_request(table: TraceTable, named: str | tuple[str, ...] | None, unit: str | None) -> Request:
    """The columns to read as times, and whether as dates or as numbers."""
    contents = [content_of(table, column, unit) for column in range(len(table.names))]
    if named is None:
        columns = _only_candidate(table, contents)
        if contents[columns[0]] == CLOCK and DATE not in contents:
            _refuse_lost_dates(table, columns[0])
    else:
        columns = tuple(table.find(name, "time") for name in ((named,) if isinstance(named, str) else named))
    if len(columns) == 1 and contents[columns[0]] < CLOCK:
        return Numbers, columns
    columns = tuple(sorted(_completed(table, columns, contents), key=lambda own: contents[own] != DATE))
    following = columns[-1] + 1
    after = {cell.upper() for cells in table.sample[following : following + 1] for cell in cells}
    return Dates, (*columns, following) if after and after <= {"AM", "PM"} else columns


def content_of(table: TraceTable, column: int, unit: str | None = None) -> int:
    """What most of a column's first cells are."""
    cells, name = table.sample[column], table.names[column]
    kinds = Counter(map(kind_of, cells))
    if kinds["date"] > kinds["number"] and 2 * kinds["date"] >= len(cells):
        forms = {own.form for cell in cells if (own := spelling_of(cell.encode(errors="replace")))}
        return DATE_AND_CLOCK if DATE_AND_CLOCK in forms else min(forms)
    if not cells or 2 * kinds["number"] < len(cells):
        return TEXT
    digits = [_DIGITS_OF_A_DATE.fullmatch(cell) for cell in cells]
    if all(digits) and not unit and not names.time_unit(name):
        if digits[0] and digits[0][1]:
            return DATE_AND_CLOCK
        if {"date", "day"} & set(names.words(name)):
            return DATE
    return NUMBER


def _completed(table: TraceTable, columns: tuple[int, ...], contents: list[int]) -> tuple[int, ...]:
    """A date with the time of day that belongs to it, or the reverse."""
    if len(columns) > 1 or contents[columns[0]] not in (DATE, CLOCK):
        return columns
    column = columns[0]
    if names.role(table.names[column]) == "gaps":
        return columns
    partners = [
        other
        for other, content in enumerate(contents)
        if {content, contents[column]} == {DATE, CLOCK} and names.role(table.names[other]) in ("times", None)
    ]
    if len(partners) > 1:
        pair = [table.names[own] or str(own + 1) for own in (column, partners[0])]
        raise InputError(
            f"{table.title(column)} may go with any of {table.title(*partners[:8])}. "
            f"Name both the date and the time of day, as in time = {shown(pair)}."
        )
    return (column, *partners)


def _only_candidate(table: TraceTable, contents: list[int]) -> tuple[int, ...]:
    used = table.used
    if len(used) == 1:
        return (used[0],)
    roles = [names.role(name) for name in table.names]
    valued = [column for column in used if contents[column] != TEXT]
    possible = [column for column in valued if roles[column] != "durations" or contents[column] > CLOCK]
    clocks = any(contents[column] == CLOCK for column in possible)
    # From the surest sign to the weakest. The first that any column shows must single one out.
    signs = (
        lambda own: (
            contents[own] == DATE_AND_CLOCK
            or (contents[own] == DATE and not clocks)
            or (contents[own] == CLOCK and roles[own] != "gaps")
            or (contents[own] == NUMBER and roles[own] == "times")
        ),
        lambda own: roles[own] == "gaps",
        lambda own: _like_epoch(table.sample[own]) and "id" not in names.words(table.names[own]),
        lambda own: not any(table.names) and _rises(table.sample[own]),
        lambda own: names.time_unit(table.names[own]) is not None,
    )
    found = next(filter(None, ([own for own in possible if sign(own)] for sign in signs)), [])
    if len(found) == 1:
        return (found[0],)
    listed = (found or valued or used or [0])[:12]
    name = table.names[listed[0]]
    example = shown(name) if len(names.matching(name, table.names)) == 1 else listed[0] + 1
    raise InputError(
        f"does not show which column holds the arrival times: it has {table.title(*listed)}. "
        f"Name one, as in time = {example}."
    )


def _refuse_lost_dates(table: TraceTable, clock: int) -> None:
    for column in table.used:
        if column != clock and {"date", "day", "datum", "fecha"} & set(names.words(table.names[column])):
            raise InputError(
                f"{table.title(column)} holds {shown(table.sample[column][0])}, which is no date. Write "
                f"dates as in 2024-01-31, or set time = {shown(table.names[clock])} to do without them."
            )


def _like_epoch(cells: list[str]) -> bool:
    values = _values(cells)
    return bool(len(values) > 1 and values.min() > 6e8 and 0 < np.ptp(values) < values.min() / 50)


def _rises(cells: list[str]) -> bool:
    """Whether numbers never go down, and are more than a count of the rows."""
    steps = np.diff(_values(cells))
    return bool((steps >= 0).all() and not np.isin(steps, (0, 1)).all())


def _values(cells: list[str]) -> Floats:
    numbers = Numbers.parse(Cells.of(cells))
    return numbers[numbers.forms > UNREADABLE].floats()
