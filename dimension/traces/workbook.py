"""Tables in xlsx workbooks. A sheet is written out as text, and read like any other."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from dimension.errors import InputError, shown, suggestion
from dimension.traces import limits, names
from dimension.traces.delimited import DelimitedTable
from dimension.traces.dialect import SAMPLE_LINES, Dialect, find_dialect
from dimension.traces.stream import text_blocks


def is_workbook(path: Path) -> bool:
    """Whether a zip archive is one. A damaged one may be either."""
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return True


def open_workbook(path: Path, wanted: str | None) -> DelimitedTable:
    """The sheet that is named, or else the only one that holds a table."""
    import openpyxl

    try:
        _check_size(path)
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                sheet, dialect = _choose(book.worksheets, wanted)
                blocks = list(_text(sheet, limits.SHEET_ROWS + 1))
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged workbook makes openpyxl, zipfile and the XML parser raise anything
        raise InputError(
            "is a damaged zip archive, or not a sound xlsx workbook. Copy it again, or save it as CSV."
        ) from None
    return DelimitedTable(f"sheet {shown(sheet.title)} of a workbook", lambda: iter(blocks), dialect, "row")


def _check_size(path: Path) -> None:
    # zipfile never unpacks more than the size that the archive declares.
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    if sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES or any(
        part.file_size > max(limits.WORKBOOK_FREE_BYTES, limits.WORKBOOK_EXPANSION * part.compress_size)
        for part in parts
    ):
        raise InputError(
            f"expands to over {limits.WORKBOOK_EXPANSION} times its size, or to over "
            f"{limits.WORKBOOK_BYTES >> 30} GB, which are the limits for a workbook. Save it as CSV."
        )


def _choose(sheets: list[Any], wanted: str | None) -> tuple[Any, Dialect]:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        if not (found := names.matching(wanted, titles)):
            raise InputError(f"has no sheet {shown(wanted)}. {suggestion(wanted, titles)}")
        sheets = [sheets[found[0]]]
    tables = []
    for sheet in sheets:
        head = b"".join(_text(sheet, SAMPLE_LINES))
        with suppress(*[InputError] * (len(sheets) > 1)):
            tables.append((sheet, find_dialect(head, separator="\t")))
    # A sheet of notes may have a date or two in it.
    most = max((len(dialect.rows) for _, dialect in tables), default=0)
    tables = [table for table in tables if len(table[1].rows) >= min(10, most / 3)]
    if len(tables) != 1:
        listed = ", ".join(shown(sheet.title) for sheet, _ in tables[:12])
        raise InputError(
            f"has tables on the sheets {listed}. Name the sheet of a trace, as in "
            f"sheet = {shown(tables[0][0].title)}, or save one sheet on its own."
            if tables
            else "has no sheet with rows of numbers or dates. Give a table with a row for each arrival."
        )
    return tables[0]


def _text(sheet: Any, most: int) -> Iterator[bytes]:
    """The first rows as tab-separated text, in blocks of whole lines."""
    sheet.reset_dimensions()  # writers often declare a wrong size
    rows = itertools.islice(sheet.iter_rows(values_only=True), most)
    count = cells = size = width = 0
    while batch := list(itertools.islice(rows, SAMPLE_LINES)):
        count, cells = count + len(batch), cells + sum(map(len, batch))
        width = min(max(width, *map(len, batch)), limits.COLUMNS)
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for row in batch:
            size += writer.writerow([*map(_cell, row[:width]), *[""] * (width - len(row))])
            if count > limits.SHEET_ROWS or cells > limits.SHEET_CELLS or size > limits.WORKBOOK_BYTES // 2:
                raise InputError(
                    f"has a sheet of over {limits.SHEET_ROWS:,} rows, {limits.SHEET_CELLS:,} cells or "
                    f"{limits.WORKBOOK_BYTES >> 21} MB of text, which are the limits. Save it as CSV."
                )
        yield b"".join(text_blocks([text.getvalue().encode(errors="replace")], "utf-8"))


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float):
        # A fourth decimal shows that the point of 1.234 does not group thousands.
        text = repr(value)
        return text + "0" if text[-4:-3] == "." else text
    return "" if value is None else " ".join(str(value).split())
