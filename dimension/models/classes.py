"""The classes of a model, and the sizes of their buffers."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from dimension import limits
from dimension.errors import InputError, Mistake, shown
from dimension.schema import fields
from dimension.schema.table import Table, fold, peek

read_places = fields.integer(1, limits.BUFFER, unlimited=True)

# For a buffer that counts those in service, and so cannot be 0.
Places = Annotated[int, fields.reads(fields.integer(1, limits.BUFFER), int | str)]
PlacesOrUnlimited = Annotated[int | Literal["unlimited"], fields.reads(read_places, int | str)]


def bound_of(size: int | Literal["unlimited"]) -> int | None:
    """A buffer as the solvers take it."""
    return None if size == "unlimited" else size


def capacity(size: float | Literal["unlimited"]) -> float:
    return math.inf if size == "unlimited" else size


def is_buffer(path: str) -> bool:
    return path.split(".")[-1] == "buffer" and path.count(".") < 2


def _name(value: Any) -> str:
    name = unicodedata.normalize("NFC", value).strip() if isinstance(value, str) else ""
    if not name.isidentifier() or len(name) > 100:
        raise InputError(
            f"{shown(value)} is not a name. Use up to 100 letters, digits and _, and start with a letter."
        )
    return name


class CustomerClass(Table):
    """One priority class. A kind adds `arrivals`, and whatever else its classes have."""

    name: Annotated[str, fields.reads(_name, str)] = Field(description='an identifier, such as "voice".')


def class_mistakes(
    classes: Sequence[Any], least: int, most: int, taken: Collection[str]
) -> Iterator[Mistake]:
    """Faults in the number and the names of classes that may not have been validated yet."""
    if not least <= len(classes) <= most:
        allowed = str(least) if least == most else f"{least} to {most}"
        yield Mistake(f"has {len(classes)} entries. This kind of queue takes {allowed} classes.", "classes")
    seen: set[str] = set()
    for index, name in enumerate(peek(each, "name") for each in classes):
        if not isinstance(name, str):
            continue
        folded, key = fold(name), f"classes[{index}].name"
        if folded in seen:
            yield Mistake(f"{shown(name)} is a duplicate. Give each class its own name.", key)
        elif folded in taken:
            yield Mistake(
                f"{shown(name)} is already a key, a metric or a function. Choose another name.", key
            )
        seen.add(folded)


def sides(model: Any) -> list[int]:
    """How many lengths each buffer takes. An unlimited one is seldom followed past a hundred."""
    return [1 + (100 if size == "unlimited" else size) for size in model.buffers.values()]
