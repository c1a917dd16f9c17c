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


def describe_metrics(
    model: Model, metrics: Mapping[str, float | None], intervals: Mapping[str, Sequence[float]]
) -> list[list[str]]:
    """A header, and a row for each metric that has a value."""
    rows = [["metric", "value", "95% interval" if intervals else ""]]
    for name, metric in model.catalogue.items():
        if metrics.get(name) is not None or name.endswith((".loss", ".delay")):
            ends = [quantity(model, end, metric.measure, 4) for end in intervals.get(name, ())]
            rows.append([name, quantity(model, metrics.get(name), metric.measure, 4), " to ".join(ends)])
    return rows


def describe_buffers(model: Model) -> Iterator[str]:
    """Each finite buffer in bytes and in time to drain, where the size of a customer is known."""
    if not isinstance(model, ContinuousModel):
        return
    for path, places in model.finite_buffers.items():
        streams = [stream for stream in model.streams if path in ("buffer", f"{stream.name}.buffer")]
        if not streams or not all(stream.size for stream in streams):
            continue
        shares = [stream.arrivals.mean_rate or 1e-300 for stream in streams]
        size, time = np.average([(s.size or 0, s.service.mean_time) for s in streams], 0, shares).tolist()
        servers = model.server_count if path == "buffer" else 1
        yield (
            f"{path} = {places} holds {format_quantity(places * size, 'size')} at a mean of "
            f"{format_quantity(size, 'size', 4)} each, and drains in "
            f"{format_quantity(places * time / servers, 'time')}."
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


def when(condition: object, text: str) -> str:
    """A part of a sentence that is there only sometimes."""
    return text if condition else ""
