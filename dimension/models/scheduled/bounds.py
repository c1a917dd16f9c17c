"""Limits that no policy and no smaller buffers can beat.

Give the n-th service the same length in two systems. If one admits whenever it has a place and never idles,
and has no fewer places, then by induction its n-th admission and departure come no later than the other's.
So one pooled buffer loses the least in all, and a class loses the least with the server to itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from dimension.markov.capacity import least_loss
from dimension.models.base import LowerBound
from dimension.models.scheduled.chain import IDLE, OWN, EmbeddedChain
from dimension.models.scheduled.tables import LOST, ScaledTraffic
from dimension.models.solver import TooLarge

_MARGIN = 1 - 1e-9
"""Some bounds are attained, so each gives way by the solver's accuracy."""
_MOST_STATES = 100_000
"""A bound is there to save time, so longer queues get only the bounds of an unlimited buffer."""


def lower_bounds(traffic: ScaledTraffic, names: Sequence[str], buffers: Sequence[int]) -> list[LowerBound]:
    active = [index for index, load in enumerate(traffic.loads) if load]
    if not active:
        return []
    loads, both = traffic.loads, len(active) == 2
    places = sum(buffers[index] for index in active)
    loss, idle = _one_buffer(traffic, None if both else active[0], places)
    found = [LowerBound({"loss": 1}, loss), LowerBound({"idle": 1}, idle)]
    if both:
        found.append(
            LowerBound({f"{names[index]}.loss": loads[index] for index in active}, sum(loads) * loss)
        )
    for index in active:
        found.append(LowerBound({f"{names[index]}.loss": 1}, _one_buffer(traffic, index, buffers[index])[0]))
        found.append(LowerBound({f"{names[index]}.delay": 1}, traffic.mean_time))
    return [LowerBound(weights, least * _MARGIN) for weights, least in found]


@lru_cache(maxsize=4096)
def _one_buffer(traffic: ScaledTraffic, index: int | None, places: int) -> tuple[float, float]:
    """The least loss and idle probability of one class alone, or with None of both in one buffer."""
    phases = traffic.phases if index is None else traffic.processes[index].phases
    if (places + 1) * phases**2 <= _MOST_STATES:
        with suppress(TooLarge):
            chain = EmbeddedChain(traffic.pooled() if index is None else traffic.alone(index), (places, 0))
            averages = chain.long_run(chain.serves_first(1.0)).averages
            return float(averages[OWN[0]][LOST]), float(averages[IDLE])
    load = sum(traffic.loads) if index is None else traffic.loads[index]
    return least_loss(load), max(1 - load - 1e-15, 0.0)
