"""dimension evaluate"""

from pathlib import Path
from typing import Annotated

import typer

import dimension
from dimension.cli import options, terminal
from dimension.cli.options import flag


def evaluate(
    model: Annotated[str, typer.Argument(help="A model file, TOML or JSON.")],
    method: options.Method = None,
    customers: options.Customers = None,
    precision: options.Precision = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    as_json: options.Json = False,
    observations: Annotated[
        Path | None,
        flag("FILE", "Also write simulated slots of a slotted queue's last class, for `estimate`."),
    ] = None,
    slots: Annotated[str, flag("N", "How many slots of observations.")] = "1000000",
) -> None:
    """Give the metrics of one design."""
    keywords = options.keywords(locals(), settings=options.assignments(settings, "--set"))
    terminal.show(dimension.evaluate(**keywords), as_json)
