"""Logs whose lines a known layout describes."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from dimension.arrays import Integers
from dimension.errors import shown
from dimension.traces import limits
from dimension.traces.cells import Cells
from dimension.traces.dialect import SAMPLE_LINES
from dimension.traces.layouts import LAYOUTS, Layout
from dimension.traces.table import Column, Request, TraceTable, columns_of
from dimension.traces.tokenizer import split

_ASIDE = re.compile(rb"\s*(?:[#;].*)?")
_LONGEST_LINE = 2**14
"""What is matched of a line, so that no pattern can take long."""


def log_layout(head: bytes) -> Layout | None:
    """The layout that the first lines of a text are in, if any."""
    first = head[: limits.LINE_BYTES + 1].split(b"\n", 10 * SAMPLE_LINES)[:-1]
    lines = [line for line in first if not _ASIDE.fullmatch(line)][:SAMPLE_LINES]
    for layout in LAYOUTS:
        if layout.line and re.search(layout.sign.encode(), head[:_LONGEST_LINE], re.MULTILINE):
            matches = sum(bool(_match(_pattern(layout.line), line)) for line in lines)
            if matches > (0 if layout.trait else len(lines) / 2):
                return layout
    return None


@cache
def _pattern(line: str) -> re.Pattern[bytes]:
    return re.compile(line.encode())


def _match(pattern: re.Pattern[bytes], line: bytes) -> re.Match[bytes] | None:
    """Of the line as it is, or else with one space between its words."""
    line = line[:_LONGEST_LINE]
    return pattern.match(line) or pattern.match(re.sub(rb"(?<=\S)[ \t]+", b" ", line))


class LogTable(TraceTable):
    """The words of a line are columns with numbers, as in any other text. The layout's named ones follow."""

    def __init__(self, form: str, text: Callable[[], Iterator[bytes]], layout: Layout):
        super().__init__(form, [], [])
        self.layout, self._text, self._trait = layout, text, re.compile(layout.trait.encode())
        self._pattern = _pattern(layout.line)
        matches = next(found for _, found in self._matches(SAMPLE_LINES) if found)
        self._words = min(max(len(match.string.split()) for match in matches), limits.COLUMNS // 16)
        self.names = [""] * self._words + list(self._pattern.groupindex)
        cells = self._cells(matches, range(len(self.names))).values()
        self.sample = [own.filled() for own in cells]

    @property
    def used(self) -> list[int]:
        return [column for column in super().used if column >= self._words]

    def same(self, column: int, other: int) -> bool:
        """A word may be a named column, but for the brackets around a date."""
        pairs = zip(self.sample[column], self.sample[other], strict=False)
        return all(word.strip("[]").replace("_", " ") == named for word, named in pairs) or column == other

    def blocks(self, requests: Sequence[Request]) -> Iterator[tuple[Integers, list[Column]]]:
        for places, matches in self._matches():
            if matches:
                yield places, self.parse(requests, places, self._cells(matches, columns_of(requests)))

    def _matches(self, most: int | None = None) -> Iterator[tuple[Integers, list[re.Match[bytes]]]]:
        number = 0
        for block in self._text():
            places, matches = [], []
            for line in block.split(b"\n")[:-1]:
                number += 1
                if match := _match(self._pattern, line):
                    places.append(number)
                    matches.append(match)
                    if len(matches) == most:
                        break
                elif _ASIDE.fullmatch(line):
                    self.omissions.around += 1
                elif not self._trait.search(line, 0, _LONGEST_LINE):
                    self.omissions.others += 1
                else:
                    text = shown(line.decode(errors="replace"))
                    self.omissions.damage(1, f"line {number} is not like the others: {text}")
            yield np.array(places, np.int64), matches

    def _cells(self, matches: list[re.Match[bytes]], columns: Sequence[int]) -> dict[int, Cells]:
        cells = {}
        if numbered := [column for column in columns if column < self._words]:
            # No quoted cell can close on this line, so a stray quote cannot join two rows, as it may in CSV.
            text = b"".join(match.string + b'\n.".\n' for match in matches)
            cells = next(split([text], " ", numbered))[::2].cells
        for column in columns[len(numbered) :]:
            name = self.names[column]
            cells[column] = Cells.packed([match[name] or b"" for match in matches])
        return cells
