"""The kinds of queue, and a study of each to start from. `--help` imports this, so it loads little."""

import os
from pathlib import Path

from dimension.errors import InputError
from dimension.models.registry import KINDS, starter


def kinds() -> list[str]:
    """The kinds of queue.

    Examples
    --------
    >>> "scheduled" in dimension.kinds()
    True
    """
    return list(KINDS)


def new(kind: str, path: str | os.PathLike[str] | None = None) -> Path:
    """Write a commented starter study, which `plan` takes as it is, and return its path.

    Parameters
    ----------
    kind : str
        One of `kinds()`.
    path : path, optional
        The file to write, which must not exist, or a folder for it; KIND.toml by default.

    Examples
    --------
    >>> dimension.plan(dimension.new("jump-priority")).status
    'optimal'
    """
    from dimension.files.writer import write_files
    from dimension.schema.table import choose

    kind = choose(kind, {name: name for name in KINDS}, "a kind of queue", "kind")
    file = Path(path or "")
    if os.path.isdir(file) or not (file.suffix or os.path.lexists(file)):
        file /= f"{kind}.toml"
    if file.suffix.lower() == ".json":
        raise InputError("would be read as JSON, and a starter is TOML. End the name in .toml.", file=file)
    if os.path.lexists(file):
        raise InputError(
            f"already exists. Give another name, as in: dimension new {kind} NAME.toml", file=file
        )
    write_files({file: starter(kind)})
    return file
