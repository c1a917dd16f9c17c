"""The options that several commands share."""

import tomllib
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

import typer

from dimension.errors import InputError, shown

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seed of the random numbers; 0 by default.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to write to.")]
Method = Annotated[
    str | None, typer.Option(metavar="NAME", help="exact (the default), merging or simulation.")
]
Customers = Annotated[str | None, typer.Option(metavar="N", help="About how many customers to simulate.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Spread long work over N local processes.")]
Cluster = Annotated[
    str | None, typer.Option("--cluster", "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a value of the model; repeatable."),
]


def assignments(texts: list[str] | None, flag: str) -> dict[str, Any]:
    """PATH=VALUE pairs. A value is read as in a TOML file, and failing that as text."""
    values = {}
    for text in texts or []:
        path, equals, value = (part.strip() for part in text.partition("="))
        if not (path and equals):
            raise InputError(
                f"{shown(text)} has no path or no '='. Write PATH=VALUE, as in voice.buffer=40.", flag
            )
        try:
            values[path] = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            values[path] = value
    return values


def default_folder(file: str, command: str) -> Path:
    """Named after the input, which may be written with either slash."""
    return Path("reports", f"{PureWindowsPath(file.removesuffix('.gz')).stem}-{command}")
