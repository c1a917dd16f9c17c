"""dimension sweep"""

from pathlib import Path
from typing import Annotated, Any

import typer

from dimension.cli import options, terminal
from dimension.errors import InputError

_VARY = "A path and its values: 1..100, 2..4:0.5 with a step, '1..5 ms' or 10,20,50. Once or twice."


def sweep(
    model: Annotated[str, typer.Argument(help="A model file, TOML or JSON.")],
    vary: Annotated[list[str], typer.Option(metavar="PATH=VALUES", help=_VARY)],
    method: options.Method = None,
    customers: options.Customers = None,
    settings: options.Settings = None,
    out: options.Out = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Give the metrics over a grid of values.

    The whole table and the figures go to reports/<model>-sweep/, or to --out.
    """
    from dimension.api.sweep import swept
    from dimension.files.outputs import check_outputs, write_outputs
    from dimension.report import sweep_figures, sweep_table
    from dimension.report.sheets import to_csv
    from dimension.report.style import to_svg
    from dimension.schema.fields import existing_file

    ranges = options.assignments(vary, "--vary")
    if len(ranges) < len(vary):
        raise InputError("names a path twice. Give all its values at once, as in 1..10,20,50.", "--vary")
    if len(ranges) > 2:
        raise InputError(
            f"is given {len(vary)} times, and a figure has two axes. Fix the others with --set.", "--vary"
        )
    file = existing_file(model)
    folder = out or Path("reports", f"{file.stem}-sweep")
    check_outputs(folder, ["sweep.csv", *(f"{name}.svg" for name in sweep_figures.METRICS)], [file])
    count: Any = customers
    changes = options.assignments(settings, "--set")
    result = swept(model, ranges, changes, method, count, seed, workers, scheduler)
    columns = result.sweep.columns
    files = {"sweep.csv": to_csv([list(columns), *zip(*columns.values(), strict=True)])}
    files |= {f"{name}.svg": to_svg(figure) for name, figure in sweep_figures.figures(result.sweep).items()}
    write_outputs(folder, "sweep", files, [file])
    terminal.show(
        result,
        as_json,
        lambda: [result._headline(), "", *terminal.table(sweep_table.digest(result.sweep))],
    )
    terminal.tell(f"Wrote every metric at every point to {folder / 'sweep.csv'}, with figures beside it.")
