"""Tables in text: CSV, TSV, columns apart by spaces, and plain lists."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dimension.arrays import Flags, Integers
from dimension.traces.dialect import Dialect, kind_of
from dimension.traces.table import FOOTER_ROWS, Column, Request, TraceTable, columns_of
from dimension.traces.tokenizer import Rows, split, with_next

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|average|avg|mean|median|count|rows|min|max"
    r"|summe|gesamt|итого|合計|合计)\b.{0,12}",
    re.IGNORECASE,
)


class DelimitedTable(TraceTable):
    """A table in a text that can be read again and again, in blocks of whole lines."""

    def __init__(self, form: str, text: Callable[[], Iterator[bytes]], dialect: Dialect, place: str = "line"):
        sample = [
            [row[column] for row in dialect.rows if column < len(row) and row[column]]
            for column in range(len(dialect.names))
        ]
        # Semicolons are what spreadsheets write where the comma is the decimal mark, but not only there.
        super().__init__(form, dialect.names, sample, place, None if dialect.separator == ";" else ".")
        self._text, self._dialect = text, dialect
        # A line of a log may go on in words, but elsewhere one cell too many shifts the others.
        self._ragged = dialect.separator == " " and not any(dialect.names)

    def blocks(self, requests: Sequence[Request]) -> Iterator[tuple[Integers, list[Column]]]:
        dialect = self._dialect
        self.omissions.around = dialect.above
        # A summary has its label in the first column that is in use, or the next.
        labelled = self.used[:2]
        blocks = split(self._text(), dialect.separator, sorted({*labelled, *columns_of(requests)}))
        for rows, following in with_next(blocks):
            rows = rows[int(np.searchsorted(rows.lines, dialect.first_line)) :]
            kept = (rows.filled > 0) & ~rows.comments
            damaged = self.omissions.damaged
            if following is None or len(following) < FOOTER_ROWS:
                kept[self._footer(rows, kept, labelled) :] = False
            self.omissions.around += len(rows) - int(kept.sum()) - (self.omissions.damaged - damaged)
            overfull = kept & (rows.filled > len(self.names))
            if overfull.any() and not self._ragged:
                row = overfull.argmax()
                self.omissions.damage(
                    int(overfull.sum()),
                    f"{self.place} {rows.lines[row]} has {rows.filled[row]} cells for {len(self.names)} "
                    "columns, as from a separator or a decimal comma that is not in quotes",
                )
                kept &= ~overfull
            rows = rows if kept.all() else rows[kept]
            yield rows.lines, self.parse(requests, rows.lines, rows.cells)

    def _footer(self, rows: Rows, kept: Flags, labelled: list[int]) -> int:
        """Where the last rows stop being data: totals, and rows cut shorter than any before them."""
        last = np.flatnonzero(kept)[-FOOTER_ROWS:]
        early = self._dialect.rows[
            : max(len(self._dialect.rows) // 2, len(self._dialect.rows) - FOOTER_ROWS, 1)
        ]
        narrowest, ordinary = min(map(len, early)), {cell for row in early for cell in row}
        start = len(rows)
        for row in last[::-1]:
            labels = {rows.cells[column].text(row) for column in labelled} - ordinary
            short = rows.widths[row] < narrowest and not self._ragged
            if not any(map(_SUMMARY.fullmatch, labels)):
                if not short:
                    break
                if any(map(kind_of, labels)):
                    self.omissions.damage(1, f"{self.place} {rows.lines[row]} is cut short")
            start = int(row)
        return start
