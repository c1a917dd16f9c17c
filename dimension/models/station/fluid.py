"""Lower bounds for a replay with no random numbers, from the work that arrives in its busiest stretch.

Count only the first x of each service. Of those who arrive from a to b, c servers do at most c (b - a) by
then. At most c x more is in service. Those who still wait hold at most x each, and c T in all if they must
start within T. So the customers who are lost, or late, number at least

    (work that arrives - c (b - a) - c x - min(places x, c T)) / x.

Fewer or slower servers, fewer places and shorter timeouts only raise that.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from dimension.arrays import Floats
from dimension.models.base import LowerBound, Span
from dimension.models.station.part import Demand
from dimension.traffic.streams import SameStreams
from dimension.traffic.workload import Workload, draw

if TYPE_CHECKING:
    from dimension.models.station.model import Station

_CUTS = (0.5, 0.9, 1.0)
"""The quantiles of the service times that are tried as x."""
_MOST_ROWS = 2_000_000


def lower_bounds(
    model: Station, span: Span, groups: Iterable[tuple[Sequence[Demand], float]]
) -> Iterator[LowerBound]:
    """For each group of classes of one port, with the most of them that can wait."""
    rows = {name: len(trace.data.times) for name, trace in model.traces.items()}
    if sum(rows.values()) > _MOST_ROWS:
        return
    streams, servers = SameStreams.of(model.streams), model.servers
    for group, places in groups:
        members = tuple(model.names.index(each.name) for each in group)
        limits = {d.name: span.ends(f"{d.name}.timeout", d.keys.timeout)[1] for d in group}
        targets = {
            each.name: each.keys.target_wait
            for each in group
            if each.keys.target_wait is not None and span.wants(each.name, "service_level")
        }
        for timed in (dict[str, float](), targets)[: 1 + bool(targets)]:
            weights = {f"{name}.loss": float(rows[name]) for name in limits if name not in timed}
            weights |= {f"{name}.service_level": -rows[name] for name in timed}
            patience = servers * max((limits | timed).values())
            missed = max(
                (excess - servers * cut - min(places * cut, patience)) / cut
                for cut, excess in _excesses(streams, members, servers)
            )
            if (missed := missed * (1 - 1e-6) - 1e-3) > 0:  # for the rounding of the clock
                yield LowerBound(weights, math.ceil(missed) - 1e-3 - sum(rows[name] for name in timed))
                if not timed:
                    yield LowerBound({"loss": sum(rows.values())}, missed)


@lru_cache(maxsize=1024)
def _excesses(streams: SameStreams, members: tuple[int, ...], servers: int) -> list[tuple[float, float]]:
    """For each x, the most by which the work of a stretch exceeds what the servers do in it."""
    load = _workload(streams)
    own = np.isin(load.classes, members)
    times, work, found = load.times[own], load.work[own], [(1.0, 0.0)]
    for cut in set(np.quantile(work, _CUTS)) - {0}:
        counted: Floats = np.minimum(work, cut)
        surplus = counted.cumsum() - servers * times
        found.append((float(cut), float((surplus - np.minimum.accumulate(surplus - counted)).max())))
    return found


@lru_cache(maxsize=2)
def _workload(streams: SameStreams) -> Workload:
    return draw(streams.streams, 0, np.random.SeedSequence(0))
