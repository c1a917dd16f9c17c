"""dimension fit"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dimension.cli import options, terminal
from dimension.units import format_number, format_quantity

if TYPE_CHECKING:
    from dimension.api.fit import Fit

_FILES = (
    "arrivals.toml",
    "fit.json",
    "buffers.csv",
    "burstiness.csv",
    "loss.svg",
    "burstiness.svg",
    "rate.svg",
)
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
    from dimension.api import fit as fitting
    from dimension.files.outputs import check_outputs, write_outputs
    from dimension.schema.fields import existing_file

    file = existing_file(trace)
    folder = out or Path("reports", f"{Path(file.name.removesuffix('.gz')).stem}-fit")
    check_outputs(folder, _FILES, [file])
    result = fitting.fit(
        file,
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
    )
    write_outputs(folder, "fit", _contents(result), [file])
    terminal.tell(result.reading)
    terminal.show(result, as_json, lambda: _lines(result))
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


def _lines(result: Fit) -> Iterator[str]:
    yield f"{result._headline()}."
    yield ""
    yield from terminal.table(
        [
            ["", "trace", "fitted"],
            ["squared coefficient of variation of the gaps", *_numbers(result.scv, result.fitted["scv"])],
            ["correlation of neighbouring gaps", *_numbers(result.lag1, result.fitted["lag1"])],
            ["variance over mean of the count (Poisson: 1)", "", ""],
            *(
                [f"  in {format_quantity(row['window'], 'time')}", *_numbers(row["trace"], row["fitted"])]
                for row in result.burstiness[::2]
            ),
        ]
    )
    if result.buffers:
        yield ""
        yield "Least buffers under deterministic service, not counting the one in service:"
        yield from terminal.table(
            [list(result.buffers[0]), *(_numbers(*row.values()) for row in result.buffers)]
        )
    yield ""
    yield "# Paste this under the other keys of a class, in place of its arrivals."
    yield from _toml(result.arrivals).splitlines()


def _numbers(*values: float | None) -> list[str]:
    return ["n/a" if value is None else format_number(round(value, 6) + 0.0) for value in values]


def _toml(arrivals: Mapping[str, Any]) -> str:
    """With every digit, so that the pasted process is the fitted one."""
    lines = ["[classes.arrivals]"]
    for key, value in arrivals.items():
        if isinstance(value, list):
            rows = (f"  [{', '.join(repr(rate or 0) for rate in row)}]," for row in value)
            lines += [f"{key} = [", *rows, "]"]
        else:
            lines.append(f"{key} = {json.dumps(value)}")
    return "\n".join(lines) + "\n"


def _contents(result: Fit) -> dict[str, str]:
    from dimension.api.result import to_json
    from dimension.report.sheets import to_csv
    from dimension.report.style import to_svg

    tables = {"buffers": result.buffers, "burstiness": result.burstiness}
    return {
        "arrivals.toml": _toml(result.arrivals),
        "fit.json": to_json(result.to_dict()),
        **{
            f"{name}.csv": to_csv([list(rows[0]), *(list(row.values()) for row in rows)])
            for name, rows in tables.items()
            if rows
        },
        **{f"{name}.svg": to_svg(figure) for name, figure in result.figures().items()},
    }
