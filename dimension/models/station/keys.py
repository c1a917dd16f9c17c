"""The keys of a station's classes, and the rules that hold between all its keys."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from dimension import limits, units
from dimension.errors import InputError, Mistake, shown
from dimension.models.classes import CustomerClass, capacity
from dimension.schema import fields
from dimension.schema.table import plain
from dimension.traffic.arrivals import Arrivals
from dimension.traffic.service import Service
from dimension.units import Bytes

if TYPE_CHECKING:
    from dimension.models.station.model import Station


def _amount(*, low: int = 0, unlimited: bool = False) -> fields.Reader:
    """Read a whole number of places, or of bytes where it has a unit."""
    places = fields.integer(low, limits.BUFFER, unlimited=unlimited)

    def read(value: Any) -> int | str:
        has_unit = isinstance(value, str) and not value.strip()[:1].isalpha()
        if not (isinstance(value, Bytes) or (has_unit and units.parse(value).measure == "size")):
            return places(value)
        size = units.read(value, "size")
        if size % 1 or not low <= size <= limits.BYTES:
            most = units.format_quantity(limits.BYTES, "size")
            raise InputError(f"{shown(value)} is out of range. Give whole bytes, from {low} to {most}.")
        return Bytes(size)

    return read


def _port(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InputError(f'{shown(value)} is not the name of a port. Give one such as "uplink".')
    return str(value).strip()


Amount = Annotated[int, fields.reads(_amount(), int | str)]
Buffer = Annotated[int | Literal["unlimited"], fields.reads(_amount(unlimited=True), int | str)]
Wait = Annotated[float, fields.reads(fields.number("time"))]


class StationClass(CustomerClass):
    arrivals: Arrivals = Field(description='such as { rate = "60 calls per 30 min" }.')
    service: Service | None = Field(None, description="in place of the one at the top.")
    buffer: Buffer = Field("unlimited", description="the most of this class that may wait.")
    reserved: Amount = Field(0, description="a part of the shared room that is this class's alone.")
    threshold: Amount | None = Field(None, description="how far this class may fill the shared part.")
    alpha: Annotated[float, fields.reads(fields.number(high=1e100, positive=True))] | None = Field(
        None, description="a dynamic threshold: the class may use this many times what is still free."
    )
    quantum: Annotated[int, fields.reads(_amount(low=1), int | str)] | None = Field(
        None, description="a weight for deficit round robin, in bytes or as a number of customers."
    )
    patience: Service | None = Field(
        None, description='how long a customer will wait, as in { mean = "2 min" }.'
    )
    timeout: Wait | None = Field(None, description="a fixed limit on the wait.")
    target_wait: Wait | None = Field(None, description="the time that service_level is measured against.")
    port: Annotated[str, fields.reads(_port, str | int)] | None = Field(
        None, description="a name. Each port has its own servers, and all ports share the room."
    )

    def mistakes(self) -> Iterator[Mistake]:
        if self.patience and (self.patience.link_rate or self.patience.size):
            yield Mistake(
                'is a time, and has no size or bit rate. Give one such as { mean = "2 min" }.', "patience"
            )


def amounts(model: Station) -> dict[str, int]:
    """Every finite buffer, reserve and threshold, by its path."""
    found = {"buffer": model.buffer} | {
        f"{each.name}.{key}": each.value_of(key)
        for each in model.classes
        for key in ("buffer", "reserved", "threshold")
    }
    return {path: value for path, value in found.items() if isinstance(value, int)}


def station_mistakes(model: Station) -> Iterator[Mistake]:
    classes = model.classes
    quanta = {f"{each.name}.quantum": each.quantum for each in classes if each.quantum}
    mixed = [*_mixed_units(amounts(model), "places"), *_mixed_units(quanta, "customers")]
    yield from mixed
    for each, stream in zip(classes, model.streams, strict=True):
        if (model.in_bytes or isinstance(each.quantum, Bytes)) and not stream.size:
            remedy = 'size = "COLUMN"' if each.name in model.traces else 'size = "1500 B"'
            yield Mistake(f"has no size, which amounts in bytes need. Add {remedy}.", f"{each.name}.arrivals")
        for key in ("threshold", "alpha") if model.push_out else ():
            if each.value_of(key) is not None:
                yield Mistake(
                    "cannot be combined with push_out. Keep one or the other.", f"{each.name}.{key}"
                )
        if each.port is None and any(other.port for other in classes):
            yield Mistake(
                "is missing, though other classes have one. Name every class's port.", f"{each.name}.port"
            )
    reserved = sum(each.reserved for each in classes)
    if not mixed and reserved > capacity(model.buffer):
        total = plain(Bytes(reserved) if model.in_bytes else reserved)
        yield ReservesExceedRoom(
            f"{plain(model.buffer)} is less than the reserves, which sum to {total}. "
            "Enlarge it, or reserve less.",
            "buffer",
        )
    for each in classes if model.buffer == "unlimited" else ():
        if each.alpha:
            yield Mistake(
                "is a share of what is free in the room. Give a buffer at the top.", f"{each.name}.alpha"
            )


class ReservesExceedRoom(Mistake):
    """Where both are varied, such a design does not exist, and the others are still searched."""

    rules_out_design = True


def _mixed_units(values: dict[str, int], bare: str) -> Iterator[Mistake]:
    sized = next((path for path, value in values.items() if value and isinstance(value, Bytes)), None)
    for path, value in values.items() if sized else ():
        if value and not isinstance(value, Bytes):
            yield Mistake(
                f'{value} counts {bare}, but {sized} is in bytes. Use one unit for all, as in "{value} B".',
                path,
            )
