"""dimension sweep"""

from typing import Annotated

import typer

import dimension
from dimension.cli import options, terminal
from dimension.cli.options import flag
from dimension.errors import InputError

_VARY = "A path and its values: 1..100, 2..4:0.5 with a step, '1..5 ms' or 10,20,50. Once or twice."


def sweep(
    model: Annotated[str, typer.Argument(help="A model file, TOML or JSON.")],
    vary: Annotated[list[str], flag("PATH=VALUES", _VARY)],
    method: options.Method = None,
    customers: options.Customers = None,
    precision: options.Precision = None,
    settings: options.Settings = None,
    out: options.Out = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    as_json: options.Json = False,
) -> None:
    """Give the metrics over a grid of values.

    The whole table and the figures go to reports/<model>-sweep/, or to --out.
    """
    keywords = options.keywords(locals(), settings=options.assignments(settings, "--set"), as_frame=False)
    ranges = options.assignments(vary, "--vary")
    if len(ranges) < len(vary):
        raise InputError("names a path twice. Give all its values at once, as in 1..10,20,50.", "--vary")
    folder = out or options.default_folder(model, "sweep")
    keywords.update(vary=ranges, out=folder)
    terminal.show(dimension.sweep(**keywords), as_json)
    terminal.tell(f"Wrote every metric at every point to {folder / 'sweep.csv'}, with figures beside it.")
