"""The [vary] table, and other tables of paths."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dimension import limits, units
from dimension.errors import InputError, Mistake, located, shown, suggestion
from dimension.models.base import Model
from dimension.models.classes import is_buffer
from dimension.models.paths import assign, value_at
from dimension.schema.fields import is_list
from dimension.schema.table import fold
from dimension.search.axes import Axis, Choices, Continuum, Steps, as_number
from dimension.study.goals import measure_of, measure_of_key
from dimension.units import Bytes

_KEYS = ("min", "max", "step", "choices")


@dataclass(frozen=True)
class Range:
    """A range as it was written. Only the model can say what its values mean."""

    path: str
    values: tuple[Any, ...]
    """The choices, or the two ends."""
    listed: bool
    step: Any = None

    @property
    def in_bytes(self) -> list[Any]:
        """Those of a buffer's values that are sizes."""
        return list(filter(_is_size, self.values)) if is_buffer(self.path) else []


def flatten_ranges(table: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Quoted and unquoted dotted keys mean the same. A table with a plain value in it is a range."""

    def nests(key: str, entry: Any) -> bool:
        return isinstance(entry, Mapping) or (is_list(entry) and fold(key) not in _KEYS)

    return list(_flattened(table, lambda inner: all(map(nests, inner, inner.values()))))


def flatten_values(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables are paths, unless one names its own kind or trace, and so replaces the model's whole."""
    return dict(_flattened(table, lambda inner: not {"kind", "trace"} & set(map(fold, inner))))


def _flattened(table: Any, opens: Callable[[Any], bool], at: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value and at.count(".") < 8 and opens(value):
            yield from _flattened(value, opens, f"{at}{key}.")
        else:
            yield f"{at}{key}", value


def read_range(path: str, written: Any) -> Range:
    if isinstance(written, range) and written and written.step > 0:  # only its ends need checking
        return Range(path, (written[0], written[-1]), False, written.step)
    table = {"choices": written} if is_list(written) else written
    if not isinstance(table, Mapping):
        raise InputError(
            f"{shown(written)} is not a range. Give {{ min = 1, max = 200 }}, or {{ choices = [..] }}."
        )
    given = {fold(key): value for key, value in table.items()}
    if len(given) < len(table):
        raise InputError(f"{shown(table)} has a key twice, in different spellings. Keep one.")
    unknown = [
        Mistake(f"is not a key of a range. {suggestion(key, _KEYS)}", key)
        for key in given
        if key not in _KEYS
    ]
    if unknown:
        raise InputError(unknown)
    if "choices" not in given:
        if missing := [key for key in ("min", "max") if key not in given]:
            raise InputError(f"has no {' or '.join(missing)}. Give both min and max, or choices.")
        low, high = given["min"], given["max"]
        if isinstance(low, int | float) and isinstance(high, int | float) and low > high:
            raise _reversed(low, high)
        return Range(path, (low, high), False, given.get("step"))
    if len(given) > 1:
        raise InputError("has both choices and limits. Keep one or the other.")
    choices = given["choices"]
    if not is_list(choices) or not 1 <= len(choices[: limits.CHOICES + 1]) <= limits.CHOICES:
        raise InputError(
            f"{shown(choices)} is not a list of 1 to {limits.CHOICES:,} values. Give one.", "choices"
        )
    return Range(path, tuple(choices), True)


def typed(model: Model, path: str, value: Any) -> Any:
    """The value as the model would hold it. A mistake names its key only where that is not this path."""
    try:
        return value_at(assign(model, {path: value}), path)
    except InputError as error:
        if error.rules_out_design and isinstance(value, int | float | str):  # it may suit other designs
            *outer, key = path.split(".")
            return (model.class_table() if outer else type(model)).model_fields[key].metadata[0].func(value)
        raise InputError(Mistake(e.message if e.key == path else str(e)) for e in error.mistakes) from None


def axis_of(model: Model, written: Range) -> Axis:
    """The range in the model's own types and units: it is integer where the model says so."""
    path, values, mistakes = written.path, [], list[Mistake]()
    for index, value in enumerate(written.values):
        try:
            values.append(typed(model, path, value))
        except InputError as error:
            if not _has_path(model, path):  # one mistake, and not one for each value
                raise
            mistakes += error.placed(f"choices[{index}]" if written.listed else ("min", "max")[index])
    if mistakes:
        raise InputError(mistakes)
    if written.listed:
        check_one_unit(values)
        ordered = not any(math.isnan(as_number(value)) for value in values)
        return Choices(path, tuple(sorted(set(values), key=as_number) if ordered else values))
    low, high = values
    if not (math.isfinite(as_number(low)) and math.isfinite(as_number(high))):
        raise InputError(
            f"{shown(low)} to {shown(high)} is not a range of numbers. Use choices for other values."
        )
    if low == 0:  # which is the same in every unit
        low = type(high)(low)
    if type(low) is not type(high):
        raise InputError(
            f"{shown(written.values[0])} and {shown(written.values[1])} are in different units. Use one."
        )
    if low > high:
        raise _reversed(*written.values)
    if written.step is None and not isinstance(low, int):
        return Continuum(path, low, high) if low < high else Choices(path, (low,))
    with located("step"):
        measure = _measure(model, path, high)
        if isinstance(low, Bytes) and written.step is not None and not _is_size(written.step):
            raise InputError(
                f'{shown(written.step)} is not in bytes, as the range is. Give one such as "1500 B".'
            )
        step = 1 if written.step is None else units.read(written.step, measure)
        if step <= 0 or (isinstance(low, int) and step % 1) or (high - low) / step > 1e12:
            raise InputError(
                f"{shown(written.step)} is not a step for this range. Give a "
                f"{'whole ' * isinstance(low, int)}number above 0."
            )
    return Steps(path, low, step, int((high - low) / step + 1e-9) + 1)


def check_one_unit(values: Iterable[Any]) -> None:
    """Places and bytes are both whole numbers, and would be compared as such."""
    if {int, Bytes} <= {type(value) for value in values if isinstance(value, int) and value}:
        raise InputError("mixes bytes with bare numbers. Use one unit for all.")


def _measure(model: Model, path: str, value: Any) -> units.Measure:
    if isinstance(value, int):
        return "size" if isinstance(value, Bytes) else measure_of_key(path)
    return measure_of(path, assign(model, {path: value}))


def _is_size(value: Any) -> bool:
    with suppress(InputError):  # the model says what is wrong with it
        return isinstance(value, Bytes) or (isinstance(value, str) and units.parse(value).measure == "size")
    return False


def _has_path(model: Model, path: str) -> bool:
    try:
        value_at(model, path)
    except InputError:
        return False
    return True


def _reversed(low: Any, high: Any) -> InputError:
    return InputError(f"min, {shown(low)}, is above max, {shown(high)}. Swap them.")
