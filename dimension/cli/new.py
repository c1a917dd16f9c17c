"""dimension new"""

import os
from pathlib import Path
from typing import Annotated

import typer

from dimension.cli import terminal
from dimension.errors import InputError, shown


def new(
    kind: Annotated[str, typer.Argument(help="jump-priority, preemptive, scheduled, slotted or renovation.")],
    path: Annotated[
        Path | None, typer.Argument(help="The file to write, or a folder for it; KIND.toml by default.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="PATH", help="The same as PATH.")] = None,
) -> None:
    """Write a commented starter study, which `dimension plan` takes as it is."""
    from dimension.files.writer import write_files
    from dimension.models.registry import KINDS, starter
    from dimension.schema.table import choose

    kind = choose(kind, {name: name for name in KINDS}, "a kind of queue", "kind")
    if path and out:
        raise InputError(f"{shown(str(out))} stands beside the path {shown(str(path))}. Give one.", "--out")
    file = path or out or Path()
    if os.path.isdir(file) or not (file.suffix or os.path.lexists(file)):
        file /= f"{kind}.toml"
    if file.suffix.lower() == ".json":
        raise InputError("would be read as JSON, and a starter is TOML. End the name in .toml.", file=file)
    if os.path.lexists(file):
        raise InputError(
            f"already exists. Give another name, as in: dimension new {kind} NAME.toml", file=file
        )
    write_files({file: starter(kind)})
    terminal.say(f"Wrote {file}")
