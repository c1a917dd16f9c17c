"""From one watched queue, what each smaller buffer would do."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from dimension import limits
from dimension.api.result import Result
from dimension.arrays import Integers
from dimension.errors import InputError, Mistake, collected, located, shown
from dimension.files.text import find_file
from dimension.models.slotted.estimator import estimates
from dimension.models.slotted.sample_path import SamplePath, Slots
from dimension.notices import Code
from dimension.report.sheets import aligned
from dimension.schema import fields
from dimension.schema.table import current_folder, fold
from dimension.units import format_number

if TYPE_CHECKING:
    import pandas

Columns: TypeAlias = "Mapping[str, ArrayLike] | pandas.DataFrame"

METRICS = ("loss", "occupancy", "delay")

_REQUIRED = ("queue", "uncontrolled", "controlled")
_LARGEST_COUNT = 10**12
_MOST_ROWS = 60
_NONE_MEETS = Code(
    "no-buffer-meets",
    "No buffer up to {size} is shown to meet a loss of {target}. Watch longer, or a larger buffer.",
)
_BY_LIMIT = Code(
    "met-by-upper-limit",
    "A buffer of {size} meets a loss of {target} by an upper limit alone, which takes its bursts of loss "
    "to be like those that were seen.",
)


class BufferDict(TypedDict):
    buffer: int
    loss: float | None
    occupancy: float | None
    delay: float | None
    intervals: dict[str, list[float]]


@dataclass(frozen=True, repr=False)
class Estimate(Result):
    """What each buffer up to the watched one would do, from `estimate` or an `OnlineEstimator`.

    Attributes
    ----------
    buffers : list of dict
        From size 1 up: `buffer`, `loss`, `occupancy`, `delay` in slots, and their `intervals`, at 95%.
        What was seen too rarely to judge is None.
    slots : int
        How many were observed.
    loss_target : float or None
    smallest_buffer : int or None
        The first whose whole interval meets the loss target.
    convention, warnings
        As for an `Evaluation`.

    Examples
    --------
    >>> slots = dimension.load_model("models/slotted.toml").observations(None, 20_000)
    >>> print(dimension.estimate(slots, 45))
    Estimates from 20,000 slots. ...
    """

    buffers: list[BufferDict]
    slots: int
    loss_target: float | None
    smallest_buffer: int | None
    convention: str
    warnings: list[str]

    def to_frame(self) -> pandas.DataFrame:
        """A row for each buffer, with each metric and the ends of its interval.

        Examples
        --------
        >>> slots = dimension.load_model("models/slotted.toml").observations(None, 20_000)
        >>> list(dimension.estimate(slots, 45).to_frame())[:3]
        ['loss', 'loss_low', 'loss_high']
        """
        import pandas

        columns = {}
        for name in METRICS:
            columns[name] = [entry.get(name) for entry in self.buffers]
            ends = [entry["intervals"].get(name, (None, None)) for entry in self.buffers]
            columns[f"{name}_low"], columns[f"{name}_high"] = map(list, zip(*ends, strict=True))
        return pandas.DataFrame(
            columns, pandas.RangeIndex(1, len(self.buffers) + 1, name="buffer"), dtype=float
        )

    def _headline(self) -> str:
        return f"buffers 1 to {len(self.buffers)}, from {self.slots:,} slots. {self.convention}"

    def _lines(self) -> Iterator[str]:
        def cells(entry: Mapping[str, Any], name: str) -> list[str]:
            if entry[name] is None:
                return ["n/a", ""]
            return [format_number(entry[name]), " to ".join(map(format_number, entry["intervals"][name]))]

        count = len(self.buffers)
        step = -(-count // _MOST_ROWS)
        rows = [
            ["buffer", "loss", "95% interval", "occupancy", "95% interval", "delay (slots)", "95% interval"]
        ]
        for entry in self.buffers:
            if entry["buffer"] % step == 0 or entry["buffer"] in (1, count, self.smallest_buffer):
                found = (cell for name in METRICS for cell in cells(entry, name))
                rows.append([str(entry["buffer"]), *found])
        yield f"Estimates from {self.slots:,} slots. {self.convention}"
        yield from [f"Sizes are shown in steps of {step}. --json gives them all."] * (step > 1)
        yield from ["", *aligned(rows)]
        if self.smallest_buffer and self.loss_target:
            target = format_number(self.loss_target)
            yield from ["", f"The smallest buffer shown to lose at most {target} is {self.smallest_buffer}."]


class OnlineEstimator:
    """Ishizaki's estimator, fed as the slots come. Its memory does not grow with their number.

    Parameters
    ----------
    watched_buffer : int or "unlimited"
        The size in force while watching, counting the customer in service.
    service_probability : float, optional
        That the customer who has the server finishes in a slot.
    loss_target : float, optional
        The result then names the smallest buffer that meets it.
    half_life : float, optional
        In slots. Observations this old count half, so that the estimates follow a drift.

    Examples
    --------
    >>> estimator = dimension.OnlineEstimator(10, loss_target=1e-3)
    >>> estimator.update(queue=2, uncontrolled=2, controlled=0)
    >>> estimator.result().slots
    1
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
            size = fields.integer(1, limits.BUFFER, unlimited=True)("inf" if endless else watched_buffer)
        with collected(mistakes, "service_probability"):
            service = share(service_probability)
        with collected(mistakes, "loss_target"):
            self._target = None if loss_target is None else share(loss_target)
        with collected(mistakes, "half_life"):
            half_life = None if half_life is None else fields.number(low=100)(half_life)
        if mistakes:
            raise InputError(mistakes)
        self._path = SamplePath(None if size == "unlimited" else size, service, half_life)

    def update(self, observations: Columns | None = None, /, **columns: ArrayLike) -> None:
        """Take the next slot, or arrays of the next slots, as keywords or as one table.

        Input that is refused changes nothing.

        Parameters
        ----------
        observations : DataFrame or dict, optional
            The columns as one table.
        **columns : int or array
            `queue` after the slot's arrivals, the `uncontrolled` and `controlled` arrivals, and optionally
            the customers of `higher` classes that are present.

        Examples
        --------
        >>> estimator = dimension.OnlineEstimator(10)
        >>> estimator.update({"queue": [2, 1, 1], "uncontrolled": [2, 0, 0], "controlled": [0, 0, 1]})
        """
        self._path.add(_read(observations, columns, self._path.seen))

    def result(self) -> Estimate:
        """The estimates so far. More slots may follow.

        Examples
        --------
        >>> dimension.OnlineEstimator(10).result().warnings
        ['0 slots are too few to judge any buffer. Watch for longer.']
        """
        metrics, limit, warnings = estimates(self._path)
        buffers: list[Any] = [
            {"buffer": index + 1, **dict.fromkeys(metrics), "intervals": {}} for index in range(len(limit))
        ]
        for name, ratio in metrics.items():
            for entry, (value, *interval) in zip(buffers, np.transpose(ratio).tolist(), strict=True):
                if math.isfinite(value):
                    entry[name], entry["intervals"][name] = value, interval
        smallest = None
        if self._target is not None:
            smallest = next((int(index) + 1 for index in np.flatnonzero(limit <= self._target)), None)
            if smallest is None:
                warnings.append(_NONE_MEETS(size=len(buffers), target=self._target))
            elif buffers[smallest - 1]["loss"] is None:
                warnings.append(_BY_LIMIT(size=smallest, target=self._target))
        convention = "A buffer's size counts those in service."
        return Estimate(buffers, self._path.seen, self._target, smallest, convention, [*map(str, warnings)])


def estimate(
    observations: str | os.PathLike[str] | Columns,
    watched_buffer: int | str,
    service_probability: float = 1,
    *,
    loss_target: float | None = None,
    half_life: float | None = None,
) -> Estimate:
    """The loss, occupancy and delay of every buffer up to the watched one, from a record of its slots.

    Parameters
    ----------
    observations : path, DataFrame or dict
        A row for each slot, with the columns of `OnlineEstimator.update`.
    watched_buffer : int or "unlimited"
        The size in force while watching, counting the customer in service.
    service_probability : float, optional
        That the customer who has the server finishes in a slot.
    loss_target : float, optional
        The result then names the smallest buffer that meets it.
    half_life : float, optional
        In slots. Observations this old count half, so that the estimates follow a drift.

    Examples
    --------
    >>> slots = dimension.load_model("models/slotted.toml").observations(None, 20_000)
    >>> len(dimension.estimate(slots, watched_buffer=45).buffers)
    45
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
    try:
        given = {} if table is None else {fold(name): values for name, values in table.items()}
    except AttributeError:
        remedy = "Give a DataFrame, or a dict of columns."
        raise InputError(f"{shown(table)} is not a table of observations. {remedy}") from None
    for name in keywords.keys() - Slots._fields:
        raise InputError(f"is not a column. Use {', '.join(Slots._fields)}.", name)
    given |= keywords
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
