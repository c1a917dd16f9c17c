"""From one watched queue, what each smaller buffer would do."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dimension import limits
from dimension.api.result import Result
from dimension.arrays import Integers
from dimension.errors import InputError, Mistake, collected, located, shown
from dimension.files.text import find_file
from dimension.models.evaluation import finite
from dimension.models.slotted.estimator import estimates
from dimension.models.slotted.watching import Slots, Watch
from dimension.schema import fields
from dimension.schema.table import current_folder, fold
from dimension.units import format_number

if TYPE_CHECKING:
    import pandas

Columns: TypeAlias = "Mapping[str, ArrayLike] | pandas.DataFrame"

METRICS = ("loss", "occupancy", "delay")

_REQUIRED = ("queue", "uncontrolled", "controlled")
_LARGEST_COUNT = 10**12


@dataclass(frozen=True, repr=False)
class Estimate(Result):
    buffers: list[dict[str, Any]]
    """From size 1 up: `buffer`, `loss`, `occupancy`, `delay` in slots, and their `intervals`, at 95%."""
    slots: int
    loss_target: float | None
    smallest_buffer: int | None
    """The first whose whole interval meets the loss target."""
    warnings: list[str]

    convention = "A buffer's size counts those in service."

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": self.format,
            "buffers": [entry | {"intervals": dict(entry["intervals"])} for entry in self.buffers],
            "slots": self.slots,
            "loss_target": self.loss_target,
            "smallest_buffer": self.smallest_buffer,
            "convention": self.convention,
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> pandas.DataFrame:
        import pandas

        columns = {}
        for name in METRICS:
            columns[name] = [entry[name] for entry in self.buffers]
            ends = [entry["intervals"].get(name, (None, None)) for entry in self.buffers]
            columns[f"{name}_low"], columns[f"{name}_high"] = map(list, zip(*ends, strict=True))
        return pandas.DataFrame(
            columns, pandas.RangeIndex(1, len(self.buffers) + 1, name="buffer"), dtype=float
        )

    def _headline(self) -> str:
        return f"buffers 1 to {len(self.buffers)}, from {self.slots:,} slots. {self.convention}"


class OnlineEstimator:
    """Ishizaki's estimator, fed as the slots come. Its memory does not grow with their number.

    `watched_buffer` is the size in force while watching, or "unlimited". With a `half_life`, in slots, older
    observations count for less. With a `loss_target` the result names the smallest buffer that meets it.
    """

    def __init__(
        self,
        watched_buffer: int | str,
        service_probability: float = 1,
        *,
        loss_target: float | None = None,
        half_life: float | None = None,
    ):
        mistakes: list[Mistake] = []
        share = fields.number(high=1, positive=True)
        with collected(mistakes, "watched_buffer"):
            endless = isinstance(watched_buffer, float) and watched_buffer == math.inf
            size = fields.integer(1, limits.BUFFER, unlimited=True)(
                "unlimited" if endless else watched_buffer
            )
        with collected(mistakes, "service_probability"):
            service = share(service_probability)
        with collected(mistakes, "loss_target"):
            self._target = None if loss_target is None else share(loss_target)
        with collected(mistakes, "half_life"):
            half_life = None if half_life is None else fields.number(low=100)(half_life)
        if mistakes:
            raise InputError(mistakes)
        self._watch = Watch(None if size == "unlimited" else size, service, half_life)

    def update(self, observations: Columns | None = None, /, **columns: ArrayLike) -> None:
        """Take the next slot, or arrays of the next slots, as keywords or as one table.

        The columns are `queue`, `uncontrolled`, `controlled` and optionally `higher`. Input that is refused
        changes nothing.
        """
        self._watch.add(_read(observations, columns, self._watch.seen))

    def result(self) -> Estimate:
        """The estimates so far. More slots may follow."""
        metrics, limit, warnings = estimates(self._watch)
        buffers: list[dict[str, Any]] = [{"buffer": index + 1} for index in range(len(limit))]
        intervals: list[dict[str, list[float]]] = [{} for _ in buffers]
        for name, ratio in metrics.items():
            for entry, ends, (value, *interval) in zip(
                buffers, intervals, np.transpose(ratio).tolist(), strict=True
            ):
                entry[name] = finite(value)
                if entry[name] is not None:
                    ends[name] = interval
        buffers = [entry | {"intervals": ends} for entry, ends in zip(buffers, intervals, strict=True)]
        smallest = None
        if self._target is not None:
            smallest = next((int(index) + 1 for index in np.flatnonzero(limit <= self._target)), None)
            warnings += _target_warnings(buffers, self._target, smallest)
        return Estimate(buffers, self._watch.seen, self._target, smallest, warnings)


def estimate(
    observations: str | os.PathLike[str] | Columns,
    watched_buffer: int | str,
    service_probability: float = 1,
    *,
    loss_target: float | None = None,
    half_life: float | None = None,
) -> Estimate:
    """The loss, occupancy and delay of every buffer up to the watched one, from a record of its slots.

    `observations` is a file, a DataFrame or a dict of columns. The rest is as for `OnlineEstimator`.
    """
    estimator = OnlineEstimator(
        watched_buffer, service_probability, loss_target=loss_target, half_life=half_life
    )
    file, notes = "", []
    if isinstance(observations, str | os.PathLike):
        from dimension.traces import read_columns

        path = find_file(observations, current_folder())
        observations, reading = read_columns(path, _REQUIRED, ("higher",))
        file, notes = str(path), [reading]
    with located(file=file):
        estimator.update(observations)
        result = estimator.result()
        if result.slots < 2:
            raise InputError(f"the observations have {result.slots} rows. Give one for each of many slots.")
    return replace(result, warnings=notes + result.warnings)


def _read(table: Any, keywords: Mapping[str, Any], seen: int) -> dict[str, Integers]:
    """The four columns, equally long. A table may have others, but a keyword must be one of them."""
    if not (table is None or hasattr(table, "keys")):
        raise InputError(
            f"{shown(table)} is not a table of observations. Give a DataFrame, or a dict of columns."
        )
    for name in keywords.keys() - Slots._fields:
        raise InputError(f"is not a column. Use {', '.join(Slots._fields)}.", name)
    given = ({} if table is None else {fold(name): values for name, values in table.items()}) | dict(keywords)
    if missing := [name for name in _REQUIRED if given.get(name) is None]:
        remedy = "is missing. Add this column, with a count for each slot, even if they are all 0."
        raise InputError(Mistake(remedy, name) for name in missing)
    columns = {name: _counts(name, given[name], seen) for name in _REQUIRED}
    length = len(columns["queue"])
    unwatched = given.get("higher") is None
    columns["higher"] = np.zeros(length, np.int64) if unwatched else _counts("higher", given["higher"], seen)
    for name, counts in columns.items():
        if len(counts) != length:
            raise InputError(f"has {len(counts):,} slots, and queue has {length:,}. Make them equal.", name)
    return columns


def _counts(name: str, values: Any, seen: int) -> Integers:
    if type(values) is int and 0 <= values <= _LARGEST_COUNT:
        return np.array([values])
    try:
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError, OverflowError):
        numbers = np.empty((0, 0))
    if numbers.ndim > 1:
        raise InputError(f"{shown(values)} is not a count or a list of counts. Give one for each slot.", name)
    valid = (numbers >= 0) & (numbers <= _LARGEST_COUNT) & (numbers == np.floor(numbers))
    if not valid.all():
        at = int(valid.argmin())
        raise InputError(
            f"{numbers[at]:g} in slot {seen + at + 1:,} is not a count. Give a whole number from 0 to 1e12.",
            name,
        )
    return numbers.astype(np.int64)


def _target_warnings(buffers: list[dict[str, Any]], target: float, smallest: int | None) -> Iterator[str]:
    goal = f"a loss of {format_number(target)}"
    if smallest is None:
        yield f"No buffer up to {len(buffers)} is shown to meet {goal}. Watch longer, or a larger buffer."
    elif buffers[smallest - 1]["loss"] is None:
        yield (
            f"A buffer of {smallest} meets {goal} by an upper limit alone, which takes its bursts of loss "
            "to be like those that were seen."
        )
