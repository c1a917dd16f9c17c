"""dimension evaluate"""

from typing import Annotated, Any

import typer

from dimension.cli import options, terminal
from dimension.errors import located


def evaluate(
    model: Annotated[str, typer.Argument(help="A model file, TOML or JSON.")],
    method: options.Method = None,
    customers: options.Customers = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Give the metrics of one design."""
    from dimension.api import evaluating
    from dimension.models.loading import load_model
    from dimension.report.wording import describe_buffers, describe_metrics

    loaded = load_model(model, options.assignments(settings, "--set"))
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
