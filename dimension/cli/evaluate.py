"""dimension evaluate"""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from dimension.cli import options, terminal
from dimension.errors import InputError, located


def evaluate(
    model: Annotated[str, typer.Argument(help="A model file, TOML or JSON.")],
    method: options.Method = None,
    customers: options.Customers = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    observations: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Also write simulated slots of a slotted queue's last class, for `estimate`."
        ),
    ] = None,
    slots: Annotated[str, typer.Option(metavar="N", help="How many slots of observations.")] = "1000000",
) -> None:
    """Give the metrics of one design."""
    from dimension.api import evaluation as evaluating
    from dimension.models.loader import load_model
    from dimension.report.wording import describe_buffers, describe_metrics

    loaded = load_model(model, options.assignments(settings, "--set"))
    if observations:
        _write_observations(loaded, observations, slots, seed)
    count: Any = customers
    with located(file=model):
        result = evaluating.evaluate(loaded, method, count, seed, workers=workers, scheduler=scheduler)
    terminal.show(
        result,
        as_json,
        lambda: [
            f"A {loaded.kind} queue, by the {result.method} method. {result.convention}",
            *describe_buffers(loaded),
            "",
            *terminal.table(describe_metrics(loaded, result.metrics, result.intervals)),
        ],
    )


def _write_observations(model: Any, file: Path, slots: str, seed: int | None) -> None:
    from dimension.files.writer import write_files

    if not hasattr(model, "observations"):
        raise InputError(
            f"a {model.kind} queue has no slots to observe. Use a slotted model.", "--observations"
        )
    if os.path.lexists(file):
        raise InputError("already exists. Remove it, or give another name.", file=file)
    write_files({file: model.observations(None, slots, seed).to_csv(index=False, lineterminator="\n")})
    terminal.tell(f"Wrote synthetic observations of {model.names[-1]} to {file}.")
