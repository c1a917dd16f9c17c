"""TOML and JSON files as dicts."""

from __future__ import annotations

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from dimension.errors import InputError, shown
from dimension.files.text import read_text

_PATH = re.compile(r'\b(?:model|trace|file|values)"?\s*[=:]\s*"[^"\n]*[^"\n\\]"', re.IGNORECASE)
_BACKSLASH = re.compile(r"\\([\\/]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})?")
_ODD_SPACES = re.compile("[\xa0\u2000-\u200b\u202f\u3000]")
_ENDLESS_KEY = re.compile(r"""(?:\. *+[\w"'-]++ *+){200}""")  # tomllib needs the square of its length
_TOO_DEEP = "nests hundreds of levels deep, and a model or a study needs a few. Is it the right file?"

_REMEDIES = {
    r"[=:]\s*-?\d+,\d": "Write decimals with a point, not a comma.",
    "[“”‘’]": 'Use straight quotes (").',
    r"[=:]\s*-?(\.\d|\d+\.(?!\d)|0\d)": "Write numbers as in 0.5, 5.0 or 35.",
    r"=\s*\{[^}]*$": "Close the { } on the line where it opens, or write the table under a [heading].",
    r"^[]}],?$": "Remove the comma after the last entry before it.",
    r"^(//|/\*|```)": "Remove that line.",
    r"\\": "Write each backslash twice, or a path with /.",
}
"""By what the line looks like."""


def read_document(path: Path) -> dict[str, Any]:
    """A TOML or JSON file as a dict."""
    text = read_text(path)
    if not text.strip():
        raise InputError("is empty. Check the path, or start one with `dimension new KIND`.")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    if not is_json and _ENDLESS_KEY.search(text):
        raise InputError(_TOO_DEEP)
    meant = _as_meant(text)
    try:
        document = json.loads(meant, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(meant)
    except InputError:
        raise
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(_syntax_message(error, text)) from None
    if not isinstance(document, dict):
        raise InputError(f"holds {shown(document)}. It must hold a table of keys and values.")
    return document


def _as_meant(text: str) -> str:
    """Undo what a paste brings: a web page's spaces, and a Windows path whose \\t is no tab."""
    if "\\" in text:
        text = _PATH.sub(lambda path: _BACKSLASH.sub(lambda m: m[0] if m[1] else "\\\\", path[0]), text)
    # Inside quotes a space may be part of a file's or a column's name.
    if _ODD_SPACES.search(text):
        text = re.sub(rf"(\"[^\"\n]*\"|'[^'\n]*')|{_ODD_SPACES.pattern}", lambda m: m[1] or " ", text)
    return text


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError("is given twice. Keep one.", key)
        table[key] = value
    return table


def _syntax_message(error: Exception, text: str) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    remedy = next(
        (remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, line[:1000])),
        "Check the quotes, commas and brackets there; text and numbers with units need quotes.",
    )
    if re.search("overwrite|twice", str(error)):
        remedy = "Give each key once, and start each class or scenario with double brackets."
    return f"cannot be parsed: {error}{f', in {shown(line)}' if line else ''}. {remedy}"
