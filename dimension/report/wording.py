"""Values in words and units, for the terminal and the page alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from dimension.models.base import Model
from dimension.models.continuous import ContinuousModel
from dimension.units import Measure, format_number, format_quantity


def quantity(model: Model, value: float | None, measure: Measure, digits: int = 3) -> str:
    """A value with its unit, in the model's own time."""
    if value is None:
        return "n/a"
    if model.slotted_time and measure in ("time", "rate"):
        return format_number(value, digits) + (" slots" if measure == "time" else " per slot")
    return format_quantity(value, measure, digits)


def amount(size: float, in_bytes: bool, noun: str = "place") -> str:
    """A size of buffer. Bytes keep every digit, since a size that was rounded down might not do."""
    if not in_bytes:
        return counted(size, noun)
    if size % 1000 and not size % 1024:
        return f"{size / 2**20:.0f} MiB" if not size % 2**20 else f"{size / 2**10:.0f} KiB"
    return format_quantity(size, "size", 13)


def describe_metrics(
    model: Model, metrics: Mapping[str, float | None], intervals: Mapping[str, Sequence[float]]
) -> list[list[str]]:
    """A header, and a row for each metric that has a value."""
    rows = [["metric", "value", "95% interval" if intervals else ""]]
    for name, metric in model.catalogue.items():
        if metrics.get(name) is not None or name.endswith((".loss", ".delay")):
            ends = [quantity(model, end, metric.measure, 4) for end in intervals.get(name, ())]
            measure = "size" if name == "total_buffer" and model.in_bytes else metric.measure
            rows.append([name, quantity(model, metrics.get(name), measure, 4), " to ".join(ends)])
    return rows


def describe_buffers(model: Model) -> Iterator[str]:
    """Each finite buffer in its other unit and in time to drain, where the size of a customer is known."""
    if not isinstance(model, ContinuousModel):
        return
    for path, held in model.finite_buffers.items():
        streams = [stream for stream in model.streams if path in ("buffer", f"{stream.name}.buffer")]
        if not (held and streams and all(stream.size for stream in streams)):
            continue
        shares = [stream.arrivals.mean_rate or 1e-300 for stream in streams]
        size, time = np.average([(s.size or 0, s.service.mean_time) for s in streams], 0, shares).tolist()
        places, setup = held / size if model.in_bytes else held, model.setup()
        written, other = str(held), format_quantity(places * size, "size")
        if model.in_bytes:
            written, other = amount(held, True), f"about {counted(round(places), 'customer')}"
        port = when(path == "buffer" and setup.ports > 1, " through one port")
        yield (
            f"{path} = {written} holds {other} at a mean of {format_quantity(size, 'size', 4)} each, and "
            f"drains in {format_quantity(places * time / setup.servers, 'time')}{port}."
        )


def listed(items: Iterable[str], most: int = 8) -> str:
    """As in "a, b and c"."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def percent(share: float, digits: int = 2) -> str:
    return f"{format_number(100 * share, digits)}%"


def speed(factor: float) -> str:
    return f"{percent(factor - 1, 3)} faster" if factor < 2 else f"{factor:g} times as fast"


def when(condition: object, text: str) -> str:
    """A part of a sentence that is there only sometimes."""
    return text if condition else ""
