"""TOML and JSON files as dicts."""

from __future__ import annotations

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from dimension.errors import InputError, shown
from dimension.files.text import read_text


def read_document(path: Path) -> dict[str, Any]:
    """A TOML or JSON file as a dict."""
    text, _ = read_text(path)
    try:
        if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
            document = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            document = tomllib.loads(text)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_message(error, text)) from None
    if not isinstance(document, dict):
        raise InputError(f"holds {shown(document)}. It must hold a table of keys and values.")
    return document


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
    if re.search(r"[=:]\s*-?\d+,\d", line):
        remedy = "Write decimals with a point, not a comma."
    elif re.search("[“”‘’]", line):
        remedy = 'Use straight quotes (").'
    else:
        remedy = "Check the quotes, commas and brackets there; text and numbers with units need quotes."
    return f"cannot be parsed: {error}{f', in {shown(line)}' if line else ''}. {remedy}"
