"""Which unlimited queues of a station grow without end."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dimension.markov.capacity import spare
from dimension.models.station.link import LinkSolver
from dimension.models.station.part import parts
from dimension.units import Bytes

if TYPE_CHECKING:
    from dimension.models.station.model import Station


def unstable_classes(model: Station) -> list[str]:
    """Those that cannot keep up even if the classes that can lose customers took no service at all.

    On a link, the service that those classes do take is known, and counts.
    """
    found = set[str]()
    for port in set(model.ports):
        keepers = [
            (each, stream)
            for each, stream, own in zip(model.classes, model.streams, model.ports, strict=True)
            if own == port and stream.load and each.buffer == "unlimited"
            if each.threshold is each.patience is each.timeout is None
        ]
        strict = [stream for each, stream in keepers if not each.quantum]
        for place, stream in enumerate(strict):
            ahead = strict if model.policy == "fifo" else strict[: place + 1]
            if not spare(model.servers, 1.0, [each.load for each in ahead]):
                found.add(stream.name)
        # Round robin is max-min fair: while one class gets its load, another gets no more than in proportion.
        weights = [
            (
                stream,
                each.quantum
                * stream.service.mean_time
                / ((isinstance(each.quantum, Bytes) and stream.size) or 1),
            )
            for each, stream in keepers
            if each.quantum
        ]
        for stream, weight in weights:
            rivals = [min(other.load, stream.load * (its / weight)) for other, its in weights]
            if not spare(model.servers, 1.0, [*(each.load for each in strict), *rivals]):
                found.add(stream.name)
    if model.servers == 1 and not model.replays and not spare(1.0, 1.0, [s.load for s in model.streams]):
        for link in map(LinkSolver, parts(model)):
            found.update(() if link.unsupported() else link.unstable_classes())
    return [name for name in model.names if name in found]
