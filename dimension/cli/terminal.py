"""Plain text for the terminal. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import io
import json
import logging
import sys
from typing import TYPE_CHECKING

from dimension.errors import harmless

if TYPE_CHECKING:
    from dimension import Estimate, Evaluation, Fit, Plan, SweepResult


class _TerminalLog(logging.Handler):
    """Shows the library's log. On a terminal, each line of progress replaces the one before."""

    pending = False

    def emit(self, record: logging.LogRecord) -> None:
        extra = vars(record)
        if extra.get("passing") and sys.stderr.isatty():
            print(f"\r{harmless(record.getMessage())}\x1b[K", end="", file=sys.stderr, flush=True)
            self.pending = True
        elif not extra.get("passing") or extra.get("milestone"):
            tell(record.getMessage())

    def clear(self) -> None:
        if self.pending:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self.pending = False


_progress = _TerminalLog()


def prepare() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("dimension")
    logger.setLevel(logging.INFO)
    logger.addHandler(_progress)


def say(line: str = "") -> None:
    _progress.clear()
    print(harmless(line), flush=True)


def tell(line: str) -> None:
    _progress.clear()
    print(harmless(line), file=sys.stderr, flush=True)


def show(result: Estimate | Evaluation | Fit | Plan | SweepResult, as_json: bool) -> None:
    """A result's warnings, and then either its JSON or its text."""
    for warning in result.warnings:
        tell(f"note: {warning}")
    text = json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else str(result)
    for line in text.split("\n"):
        say(line)
