"""An output folder, in which only our own earlier files are ever replaced."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from dimension.errors import InputError
from dimension.files.writer import write_files

MANIFEST = ".dimension-outputs.json"
"""An entry for each file that was written here."""


class Entry(NamedTuple):
    name: str
    digest: str
    job: str


def check_outputs(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that cannot be written, or where one of these names is someone else's file."""
    existing = next(place for place in (folder, *folder.absolute().parents) if os.path.lexists(place))
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        raise InputError("is not a folder that can be written. Choose another with --out.", file=existing)
    ours, protected = _unchanged_outputs(folder), {path.resolve() for path in inputs}
    for name in names:
        path = folder / name
        if path.resolve() in protected:
            raise InputError(
                "is an input, and would be overwritten. Choose another folder with --out.", file=path
            )
        if os.path.lexists(path) and name not in ours:
            raise InputError(
                "was not written by Dimension, or has been edited since, and would be overwritten. "
                "Move it, or choose another folder with --out.",
                file=path,
            )


def write_outputs(
    folder: Path, job: str, contents: Mapping[str, bytes | str], inputs: Iterable[Path] = ()
) -> list[Path]:
    """Replace all of this job's earlier outputs, so that no stale figure stands beside a new plan."""
    inputs = [path.resolve() for path in inputs]
    check_outputs(folder, contents, inputs)
    encoded = {name: text.encode() if isinstance(text, str) else text for name, text in contents.items()}
    earlier = _unchanged_outputs(folder)
    entries = [Entry(name, _digest(content), job) for name, content in encoded.items()]
    # Until the last file is in, the manifest lists the old and the new, so a kill disowns neither.
    manifest = folder / MANIFEST
    write_files(
        {manifest: json.dumps([*entries, *earlier.values()])} | {folder / n: c for n, c in encoded.items()}
    )
    for entry in (entry for name, entry in earlier.items() if name not in encoded):
        if entry.job != job:
            entries.append(entry)
        elif (folder / entry.name).resolve() not in inputs:
            with contextlib.suppress(OSError):
                (folder / entry.name).unlink()
    write_files({manifest: json.dumps(sorted(entries)) + "\n"})
    return [folder / name for name in contents]


def _unchanged_outputs(folder: Path) -> dict[str, Entry]:
    try:
        listed = [Entry(*map(str, entry)) for entry in json.loads((folder / MANIFEST).read_bytes())]
        files = {entry: folder / entry.name for entry in listed if entry.name == Path(entry.name).name}
        present = {entry: _digest(path.read_bytes()) for entry, path in files.items() if path.is_file()}
        return {entry.name: entry for entry, digest in present.items() if digest == entry.digest}
    except (OSError, ValueError, TypeError):
        return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
