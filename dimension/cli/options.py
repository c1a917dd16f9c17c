"""The options that several commands share."""

import re
import tomllib
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

import typer

from dimension.errors import InputError, shown


def flag(metavar: str, about: str, *names: str) -> Any:
    """An option that takes a value. It is named after its parameter, unless names are given."""
    return typer.Option(*names, metavar=metavar, help=about)


Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
Seed = Annotated[int | None, flag("N", "Seed of the random numbers; 0 by default.")]
Out = Annotated[Path | None, flag("DIR", "The folder to write to.")]
Method = Annotated[str | None, flag("NAME", "exact (the default), merging or simulation.")]
Customers = Annotated[str | None, flag("N", "About how many customers to simulate.")]
Precision = Annotated[
    str | None, flag("SHARE", "Simulate each loss to within this, such as 0.1, however rare.")
]
Workers = Annotated[int | None, flag("N", "Spread long work over N local processes.")]
Cluster = Annotated[str | None, flag("ADDRESS", "Run on this Dask cluster.", "--cluster", "--scheduler")]
Settings = Annotated[list[str] | None, flag("PATH=VALUE", "Change a model's value; repeatable.", "--set")]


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


def keywords(flags: dict[str, Any], **changed: Any) -> dict[str, Any]:
    """A command's parameters, as the keywords of the same names. A new flag then needs no other line."""
    return {name: value for name, value in flags.items() if name != "as_json"} | changed


def default_folder(file: str, command: str) -> Path:
    """Named after the input, which may be written with either slash, and may be compressed."""
    name = re.sub(r"(?<=.)(\.(gz|zst|zstd|xz|bz2|zip|tar|tgz))+$", "", PureWindowsPath(file).name, flags=re.I)
    return Path("reports", f"{PureWindowsPath(name).stem}-{command}")
