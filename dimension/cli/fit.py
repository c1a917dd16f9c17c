"""dimension fit"""

from typing import Annotated, Any

import typer

import dimension
from dimension.cli import options, terminal
from dimension.cli.options import flag

_MOMENT = "seconds into the trace, a time with a unit, or a date."


def fit(
    trace: Annotated[str, typer.Argument(help="A file of measured arrivals.")],
    time: Annotated[
        list[str] | None, flag("COLUMN", "The column of times; twice for a date and a time.")
    ] = None,
    unit: Annotated[str | None, flag("UNIT", "The unit of the times, such as ms.", "--unit")] = None,
    values: Annotated[str | None, flag("WORD", "times or gaps.")] = None,
    where: Annotated[list[str] | None, flag("COLUMN=VALUE", "Keep only these rows; repeatable.")] = None,
    start: Annotated[str | None, flag("WHEN", f"Begin here: {_MOMENT}")] = None,
    end: Annotated[str | None, flag("WHEN", f"Stop here: {_MOMENT}")] = None,
    size: Annotated[str | None, flag("COLUMN", "The column of sizes, in bytes.")] = None,
    dates: Annotated[str | None, flag("ORDER", "day-first or month-first.")] = None,
    decimal: Annotated[str | None, flag("MARK", "The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, flag("NAME", "The sheet of a workbook.")] = None,
    duration: Annotated[
        str | None, flag("FORMULA", "Each row's service time: a column, or a formula of columns.")
    ] = None,
    stamped: Annotated[str | None, flag("WORD", "start, or end if rows are written at completion.")] = None,
    count: Annotated[str | None, flag("COLUMN", "The column of counts, if each row is an interval.")] = None,
    counts: Annotated[str | None, flag("WORD", "per-interval, per-second or cumulative.")] = None,
    spread: Annotated[
        bool | None, typer.Option(help="Place arrivals at random within the ticks of a coarse clock.")
    ] = None,
    records: Annotated[str | None, flag("PATH", "Where the records lie in JSON, as in data.spans.")] = None,
    mtu: Annotated[str | None, flag("BYTES", "Split offloaded TCP records to this size.")] = None,
    speedup: Annotated[str | None, flag("FACTOR", "Run the trace this much faster.")] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Describe a trace, and fit an arrival process.

    The table for a model file, CSV tables and figures go to reports/<trace>-fit/, or to --out.
    """
    keywords = options.keywords(
        locals(),
        time=time[0] if time and len(time) == 1 else time or None,
        where=_conditions(where or []) or None,
        start=_number_or_text(start),
        end=_number_or_text(end),
        out=out or options.default_folder(trace, "fit"),
    )
    result = dimension.fit(**keywords)
    terminal.tell(result.reading)
    terminal.show(result, as_json)
    terminal.tell(f"Wrote the table and the figures to {keywords['out']}.")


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
