"""Cutting delimited text into rows and cells, without copying it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dimension.arrays import Flags, Integers
from dimension.compiled import kernel
from dimension.traces import limits
from dimension.traces.cells import SPACE, Bytes, Cells

Item = TypeVar("Item")

_NEWLINE, _QUOTE, _TAB, _HASH, _END_OF_FILE = b'\n"\t#\x1a'
_INSIDE_A_DATE = re.compile(
    rb"([-/.]\d\d?[-/.]\d{1,4}) (?=\d\d?:\d\d)"
    rb"|(:\d\d(?:[.,]\d+)?) (?=(?:[AaPp][Mm]|UTC|GMT|[-+]\d\d:?\d\d)\b)"
)


@dataclass(frozen=True, eq=False)
class Rows:
    """A block of rows."""

    lines: Integers
    """The line that each row starts on, from 1."""
    widths: Integers
    filled: Integers
    """The width without the blank cells at the end."""
    comments: Flags
    cells: dict[int, Cells]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Flags | slice) -> Rows:
        cells = {index: own[rows] for index, own in self.cells.items()}
        return Rows(self.lines[rows], self.widths[rows], self.filled[rows], self.comments[rows], cells)

    def texts(self, row: int) -> list[str]:
        return [cells.text(row) for column, cells in self.cells.items() if column < self.widths[row]]


def split(blocks: Iterable[bytes], separator: str, columns: Sequence[int]) -> Iterator[Rows]:
    """These columns of a text that comes in whole lines.

    A space as the separator stands for any run of spaces and tabs, and an empty one for a lone column.
    """
    slots = np.full(max(columns) + 1, -1)
    slots[list(columns)] = range(len(columns))
    rest, line = b"", 1
    for block, following in with_next(blocks):
        if separator == " " and b":" in block:
            block = _INSIDE_A_DATE.sub(rb"\1\2_", block)
        text = rest + block
        data = np.frombuffer(text, np.uint8)
        room = np.count_nonzero(data == _NEWLINE)
        facts, spans = np.empty((4, room), np.int64), np.zeros((len(columns), 2, room), np.int64)
        mark = ord(separator or "\n")
        count, used, line = _split(data, mark, following is None, line, slots, facts, spans)
        cells = {
            column: Cells(data, spans[slot, 0, :count], spans[slot, 1, :count])
            for slot, column in enumerate(columns)
        }
        lines, widths, filled, comments = facts[:, :count]
        yield Rows(lines, widths, filled, comments > 0, cells)
        rest = text[used:]


def with_next(items: Iterable[Item]) -> Iterator[tuple[Item, Item | None]]:
    """Each item, and the one after it if there is one."""
    remaining = iter(items)
    item = next(remaining, None)
    while item is not None:
        yield item, (following := next(remaining, None))
        item = following


@kernel
def _split(
    data: Bytes, separator: int, last: bool, line: int, slots: Integers, facts: Integers, spans: Integers
) -> tuple[int, int, int]:
    """One pass of a CSV tokenizer, which trims blanks and takes a stray quote as text.

    For each row, `facts` gets the four first fields of `Rows`, and `spans` the start and end of each cell
    that has a slot. Returns the rows found, the bytes that they took, and the next line number.
    """
    at = row = 0
    while at < len(data):
        row_start, row_line, width, filled = at, line, 0, 0
        while True:
            while _is_blank(data[at]) and (data[at] != separator or separator == SPACE):
                at += 1
            if separator == SPACE and data[at] == _NEWLINE:
                break
            start = end = at
            if data[at] == _QUOTE:
                end, after, breaks = _quoted(data, at, separator)
                if end == len(data) and not last and end - at < limits.LINE_BYTES:
                    return row, row_start, row_line
                if after:
                    start, at, line = at + 1, after, line + breaks
            if start == at:
                other = _TAB if separator == SPACE else separator
                while data[at] != separator and data[at] != _NEWLINE and data[at] != other:
                    at += 1
                end = at
            while start < end and _is_blank(data[end - 1]):
                end -= 1
            while start < end and _is_blank(data[start]):
                start += 1
            if width < len(slots) and slots[width] >= 0:
                spans[slots[width], 0, row], spans[slots[width], 1, row] = start, end
            width += 1
            if start < end:
                filled = width
            if data[at] == _NEWLINE:
                break
            at += 1
        facts[0, row], facts[1, row], facts[2, row] = row_line, width, filled
        facts[3, row] = data[row_start] == _HASH and (_is_blank(data[row_start + 1]) or width == 1)
        at, line, row = at + 1, line + 1, row + 1
    return row, at, line


@kernel
def _quoted(data: Bytes, opening: int, separator: int) -> tuple[int, int, int]:
    """Where a quoted cell closes, where it ends, and its line breaks.

    It ends at 0 if the quote is a stray one, which must not swallow the rows after it.
    """
    at, breaks = opening + 1, 0
    while at < len(data) and (data[at] != _QUOTE or data[at + 1] == _QUOTE):
        breaks += data[at] == _NEWLINE
        at += 2 if data[at] == _QUOTE else 1
    if at == len(data):
        return at, 0, 0
    after = at + 1
    while _is_blank(data[after]) and data[after] != separator:
        after += 1
    return at, after if data[after] == separator or data[after] == _NEWLINE else 0, breaks


@kernel
def _is_blank(byte: int) -> bool:
    """Whether a byte is padding: a space, a tab, a null, or the mark with which DOS ends a file."""
    return byte <= SPACE and (byte == SPACE or byte == _TAB or byte == 0 or byte == _END_OF_FILE)  # noqa: SIM109
