"""dimension new"""

from pathlib import Path
from typing import Annotated

import typer

import dimension
from dimension.cli import terminal
from dimension.cli.options import flag
from dimension.errors import InputError, shown


def new(
    kind: Annotated[str, typer.Argument(help=f"One of {', '.join(dimension.kinds())}.")],
    path: Annotated[
        Path | None, typer.Argument(help="The file to write, or a folder for it; KIND.toml by default.")
    ] = None,
    out: Annotated[Path | None, flag("PATH", "The same as PATH.")] = None,
) -> None:
    """Write a commented starter study, which `dimension plan` takes as it is."""
    if path and out:
        raise InputError(f"{shown(str(out))} stands beside the path {shown(str(path))}. Give one.", "--out")
    terminal.say(f"Wrote {dimension.new(kind, path or out)}")
