"""Recognising a file's format by its content, and remembering the last file for a moment."""

from __future__ import annotations

import re
import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dimension.errors import InputError, located
from dimension.files.text import detect_encoding
from dimension.traces.capture import CaptureTable
from dimension.traces.delimited import DelimitedTable
from dimension.traces.dialect import SEPARATORS, find_dialect
from dimension.traces.pcap import capture_format
from dimension.traces.records import RecordTable, is_json
from dimension.traces.stream import (
    byte_blocks,
    check_packed_text,
    is_gzipped,
    line_blocks,
    text_blocks,
)
from dimension.traces.table import TraceTable
from dimension.traces.workbook import open_workbook

REMEMBERED_SECONDS = 10.0

_ZIP = b"PK\x03\x04"
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an xls workbook, or an encrypted one. Save it as xlsx or CSV.",
    rb"PAR1|ARROW1|\x93NUMPY|\x89HDF|SQLite format 3": "not in a format that is read. Export it as CSV.",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|\x04\x22\x4d\x18": "not packed with gzip. Unpack it.",
    rb"\x1f\x8b|PK\x03\x04": "packed twice. Unpack it once.",
    rb"(?s:.{257})ustar[\x00 ]": "a tar archive. Unpack it, and give one of its files.",
}


class _LastTable:
    """The classes of a model often share a file. They are read one after the other, so a moment is enough."""

    def __init__(self) -> None:
        self._held: dict[Hashable, TraceTable] = {}
        self._timer: threading.Timer | None = None

    def take(self, key: Hashable) -> TraceTable | None:
        """The table is the caller's alone until it is kept again, so threads never share one."""
        table = self._held.pop(key, None)
        self.forget()
        return table

    def keep(self, key: Hashable, table: TraceTable) -> None:
        self._held[key] = table
        self._timer = timer = threading.Timer(REMEMBERED_SECONDS, self._held.clear)
        timer.daemon = True
        timer.start()

    def forget(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._held.clear()


last_table = _LastTable()


@contextmanager
def opened(path: Path, decimal: str | None = None, sheet: str | None = None) -> Iterator[TraceTable]:
    """The table in a file. Whatever goes wrong while it is in use is a mistake that names the file."""
    with located(file=path):
        try:
            status = path.stat()
            head = next(byte_blocks(path), b"")
            # Two writes in quick succession can leave the same time stamp.
            key = (path, status.st_mtime_ns, status.st_size, hash(head), decimal, sheet)
            table = last_table.take(key) or _open(path, head, decimal, sheet)
            yield table
            last_table.keep(key, table)
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}). Check its path and permissions.") from None
        except MemoryError:
            raise InputError("is too large for the memory that is free. Split it.") from None


def _open(path: Path, head: bytes, decimal: str | None, sheet: str | None) -> TraceTable:
    packed = is_gzipped(path)
    if head.startswith(_ZIP) and not packed:
        return open_workbook(path, sheet)
    if sheet is not None:
        raise InputError("is not a workbook, so it has no sheets. Remove sheet.")
    details = ["gzipped"] * packed
    if container := capture_format(head):
        return CaptureTable(f"a {container} capture{_aside(details)}", path)
    for signature, fault in _FOREIGN.items():
        if re.match(signature, head):
            raise InputError(f"is {fault}")
    if packed:
        check_packed_text(path)
    encoding = detect_encoding(head)
    details += [encoding] * (not encoding.startswith("utf-8"))

    def text() -> Iterator[bytes]:
        return text_blocks(byte_blocks(path), encoding)

    start = next(text_blocks([head], encoding))[:4096]
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 8:
        raise InputError("is neither text, a workbook nor a capture. Export it as CSV.")
    if is_json(start):
        return RecordTable(_aside(details), text)
    lines = line_blocks(text())
    dialect = find_dialect(next(lines, b"") + next(lines, b""), decimal)
    form = f"text separated by {SEPARATORS[dialect.separator]}" if dialect.separator else "a list"
    return DelimitedTable(form + _aside(details), lambda: line_blocks(text()), dialect)


def _aside(details: list[str]) -> str:
    return f" ({', '.join(details)})" if details else ""
