"""dimension fit"""

from typing import Annotated, Any

import typer

import dimension
from dimension.cli import options, terminal

_MOMENT = "seconds into the trace, a time with a unit, or a date."


def fit(
    trace: Annotated[str, typer.Argument(help="A file of measured arrivals.")],
    time: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="The column of times; twice for a date and a time."),
    ] = None,
    unit: Annotated[
        str | None, typer.Option("--unit", metavar="UNIT", help="The unit of the times, such as ms.")
    ] = None,
    values: Annotated[str | None, typer.Option(metavar="WORD", help="times or gaps.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows; repeatable.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="WHEN", help=f"Begin here: {_MOMENT}")] = None,
    end: Annotated[str | None, typer.Option(metavar="WHEN", help=f"Stop here: {_MOMENT}")] = None,
    size: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of sizes, in bytes.")] = None,
    dates: Annotated[str | None, typer.Option(metavar="ORDER", help="day-first or month-first.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    speedup: Annotated[
        str | None, typer.Option(metavar="FACTOR", help="Run the trace this much faster.")
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Describe a trace, and fit an arrival process.

    The table for a model file, CSV tables and figures go to reports/<trace>-fit/, or to --out.
    """
    folder = out or options.default_folder(trace, "fit")
    result = dimension.fit(
        trace,
        time=time[0] if time and len(time) == 1 else time or None,
        unit=unit,
        values=values,
        where=_conditions(where or []) or None,
        start=_number_or_text(start),
        end=_number_or_text(end),
        size=size,
        dates=dates,
        decimal=decimal,
        sheet=sheet,
        speedup=speedup,
        out=folder,
    )
    terminal.tell(result.reading)
    terminal.show(result, as_json)
    terminal.tell(f"Wrote the table and the figures to {folder}.")


def _conditions(texts: list[str]) -> dict[str, list[Any]]:
    """A column that is named twice may have either value."""
    wanted: dict[str, list[Any]] = {}
    for text in texts:
        for column, value in options.assignments([text], "--where").items():
            cell = value if isinstance(value, int | float | str | list) else text.partition("=")[2].strip()
            wanted.setdefault(column, []).extend(cell if isinstance(cell, list) else [cell])
    return wanted


def _number_or_text(text: str | None) -> float | str | None:
    try:
        return text and float(text)
    except ValueError:
        return text
