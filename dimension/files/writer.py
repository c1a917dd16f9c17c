"""Outputs that are either whole or absent."""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Mapping
from pathlib import Path

from dimension.errors import InputError


def write_files(contents: Mapping[Path, bytes | str]) -> None:
    """Write every file beside its place, then move them all in: a failure leaves the old ones whole."""
    staged: dict[Path, Path] = {}
    path = Path()
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{uuid.uuid4().hex}.part")
            with staged[path].open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, part in staged.items():
            part.replace(path)
    except OSError as error:
        message = f"cannot be written ({error.strerror}). Make room, or choose another place with --out."
        raise InputError(message, file=path) from None
    finally:
        for part in staged.values():
            with contextlib.suppress(OSError):
                part.unlink()
