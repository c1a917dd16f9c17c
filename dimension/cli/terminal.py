"""Plain text for the terminal. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import io
import logging
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dimension.api.result import Result

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class _Progress(logging.Handler):
    """Shows the library's log. On a terminal, each line of progress replaces the one before."""

    pending = False

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "passing", False) and sys.stderr.isatty():
            print(f"\r{_harmless(record.getMessage())}\x1b[K", end="", file=sys.stderr, flush=True)
            self.pending = True
        elif not getattr(record, "passing", False) or getattr(record, "milestone", False):
            tell(record.getMessage())

    def clear(self) -> None:
        if self.pending:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self.pending = False


_progress = _Progress()


def prepare() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("dimension")
    logger.setLevel(logging.INFO)
    logger.addHandler(_progress)


def say(line: str = "") -> None:
    _progress.clear()
    print(_harmless(line), flush=True)


def tell(line: str) -> None:
    _progress.clear()
    print(_harmless(line), file=sys.stderr, flush=True)


def show(result: Result, as_json: bool, lines: Callable[[], Iterable[str]]) -> None:
    """A result's warnings, and then either its JSON or these lines."""
    from dimension.api.result import to_json

    for warning in result.warnings:
        tell(f"note: {warning}")
    for line in to_json(result.to_dict()).splitlines() if as_json else lines():
        say(line)


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows in aligned columns."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _harmless(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return _CONTROLS.sub(lambda control: control[0].encode("unicode_escape").decode(), text)
