"""Lower bounds on a station's metrics."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dimension.models.base import LowerBound

if TYPE_CHECKING:
    from dimension.models.station.model import Station


def lower_bounds(model: Station) -> list[LowerBound]:
    """The work that a port's servers cannot do is lost, whatever the room and the rules."""
    found = []
    for port in (
        set(model.ports)
        if not model.replays and not any(s.has_own_times and s.counts_bytes for s in model.streams)
        else ()
    ):
        loads = {
            f"{s.name}.loss": s.load
            for s, own in zip(model.streams, model.ports, strict=True)
            if own == port and s.load
        }
        if (excess := sum(loads.values()) * (1 - 1e-12) - model.servers) > 0:
            found.append(LowerBound(loads, excess))
    return found
