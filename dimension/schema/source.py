"""A model or a study may be given as a path or as a dict."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dimension.errors import InputError, located, shown
from dimension.files.documents import read_document
from dimension.files.text import find_file
from dimension.schema.table import current_folder

Source = str | os.PathLike[str] | Mapping[str, Any]


def open_source(source: Source, what: str) -> tuple[Mapping[str, Any], Path | None]:
    """The dict, and the file that it came from, if any."""
    if isinstance(source, Mapping):
        return source, None
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{shown(source)} is not a {what}. Give a path, or a table of the file's shape.")
    file = find_file(source, current_folder())
    with located(file=file):
        return read_document(file), file


def source_name(source: object) -> str:
    """The file to name in a message, if there is one."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else ""
