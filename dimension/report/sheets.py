"""Tables as CSV files, and as plain text."""

from __future__ import annotations

import csv
import io
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Rows = list[list[Any]]
"""A header, and then the rows. None is an empty cell."""


def to_csv(rows: Iterable[Sequence[Any]]) -> str:
    """A table that a spreadsheet opens as UTF-8, with no text taken for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def csv_files(tables: Mapping[str, Iterable[Sequence[Any]]]) -> dict[str, str]:
    return {f"{name}.csv": to_csv(rows) for name, rows in tables.items()}


def _cell(value: Any) -> Any:
    if isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")):
        return "'" + value
    return value


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows in aligned columns."""
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    padded = ((cell + " " * (n - width(cell)) for cell, n in zip(row, widths, strict=True)) for row in rows)
    return ["  ".join(row).rstrip() for row in padded]


def width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def tabulated(records: Mapping[str, Iterable[Mapping[str, Any]]]) -> dict[str, Rows]:
    """Named lists of records as tables. Those with no records are left out."""
    tables = {}
    for name, rows in ((name, list(rows)) for name, rows in records.items()):
        header = list(dict.fromkeys(key for row in rows for key in row))
        if rows:
            tables[name] = [header, *([_plain(row.get(key)) for key in header] for row in rows)]
    return tables


def _plain(value: Any) -> Any:
    return (float(value) if math.isfinite(value) else None) if isinstance(value, float) else value
