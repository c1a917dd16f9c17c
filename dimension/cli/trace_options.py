"""The flags that say how to read a trace."""

from typing import Annotated, Any

import typer

from dimension.cli.options import assignments, flag, keywords

_MOMENT = "seconds into the trace, a time with a unit, or a date."

Trace = Annotated[str, typer.Argument(help="A file of measured arrivals.")]
Time = Annotated[list[str] | None, flag("COLUMN", "The column of times; twice for a date and a time.")]
Unit = Annotated[str | None, flag("UNIT", "The unit of the times, such as ms.", "--unit")]
Values = Annotated[str | None, flag("WORD", "times or gaps.")]
Where = Annotated[list[str] | None, flag("COLUMN=VALUE", "Keep only these rows; repeatable.")]
Start = Annotated[str | None, flag("WHEN", f"Begin here: {_MOMENT}")]
End = Annotated[str | None, flag("WHEN", f"Stop here: {_MOMENT}")]
Size = Annotated[str | None, flag("COLUMN", "The column of sizes, in bytes.")]
Dates = Annotated[str | None, flag("ORDER", "day-first or month-first.")]
Decimal = Annotated[str | None, flag("MARK", "The decimal mark: . or ,")]
Sheet = Annotated[str | None, flag("NAME", "The sheet of a workbook.")]
Duration = Annotated[
    str | None, flag("FORMULA", "Each row's service time: a column, or a formula of columns.")
]
Stamped = Annotated[str | None, flag("WORD", "start, or end if rows are written at completion.")]
Count = Annotated[str | None, flag("COLUMN", "The column of counts, if each row is an interval.")]
Counts = Annotated[str | None, flag("WORD", "per-interval, per-second or cumulative.")]
Spread = Annotated[
    bool | None, typer.Option(help="Place arrivals at random within the ticks of a coarse clock.")
]
Records = Annotated[str | None, flag("PATH", "Where the records lie in JSON, as in data.spans.")]
Mtu = Annotated[str | None, flag("BYTES", "Split offloaded TCP records to this size.")]
Speedup = Annotated[str | None, flag("FACTOR", "Run the trace this much faster.")]


def trace_keywords(flags: dict[str, Any], **changed: Any) -> dict[str, Any]:
    """The keywords of a command that has all these flags."""
    time = flags["time"]
    return keywords(
        flags,
        time=time[0] if time and len(time) == 1 else time or None,
        where=_conditions(flags["where"] or []) or None,
        start=_number_or_text(flags["start"]),
        end=_number_or_text(flags["end"]),
        **changed,
    )


def _conditions(texts: list[str]) -> dict[str, list[Any]]:
    """A column that is named twice may have either value."""
    wanted: dict[str, list[Any]] = {}
    for text in texts:
        for column, value in assignments([text], "--where").items():
            cell = value if isinstance(value, int | float | str | list) else text.partition("=")[2].strip()
            wanted.setdefault(column, []).extend(cell if isinstance(cell, list) else [cell])
    return wanted


def _number_or_text(text: str | None) -> float | str | None:
    try:
        return text and float(text)
    except ValueError:
        return text
