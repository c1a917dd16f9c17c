"""Plain text for the terminal. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import io
import json
import logging
import shutil
import sys
from typing import TYPE_CHECKING

from dimension.errors import harmless

if TYPE_CHECKING:
    from dimension import Estimate, Evaluation, Fit, Plan, SweepResult


class _TerminalLog(logging.Handler):
    """Shows the library's log. On a terminal, each `passing` line replaces the one before.

    When an `aside` ends, the line that it covered comes back. A file gets only a passing `milestone`.
    """

    _shown = _covered = ""

    def emit(self, record: logging.LogRecord) -> None:
        extra, line = vars(record), record.getMessage()
        if extra.get("passing") and sys.stderr.isatty():
            if not extra.get("aside"):
                self._covered = line
            self._show(self._covered if extra.get("aside") == "ends" else line)
        elif not extra.get("passing") or extra.get("milestone"):
            tell(line)

    def clear(self) -> None:
        self._show("")

    def _show(self, line: str) -> None:
        if line != self._shown:
            width = shutil.get_terminal_size().columns - 1  # a line that wraps could not be replaced
            print(f"\r{harmless(line)[:width]}\x1b[K", end="", file=sys.stderr, flush=True)
            self._shown = line


_progress = _TerminalLog()


def prepare() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("dimension")
    logger.setLevel(logging.INFO)
    logger.addHandler(_progress)


def finish() -> None:
    """Leave no line of progress behind."""
    _progress.clear()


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
