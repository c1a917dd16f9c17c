"""Which unlimited buffers of a scheduled queue grow without end."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from dimension.markov.capacity import spare
from dimension.models.classes import capacity
from dimension.models.scheduled.chain import OWN, EmbeddedChain
from dimension.models.scheduled.solver import ScheduledSolver
from dimension.models.scheduled.tables import KEPT, ScaledTraffic
from dimension.models.scheduled.unlimited import spare_capacity
from dimension.models.solver import TooLarge
from dimension.traffic.map import MAP

if TYPE_CHECKING:
    from dimension.models.scheduled.model import Scheduled

_FLOOD = 1e12
"""Arrivals in a mean service, which keep a buffer of one place from ever being found empty."""


def unstable_classes(model: Scheduled) -> list[str]:
    unlimited = [
        index
        for index, each in enumerate(model.classes)
        if each.buffer == "unlimited" and each.arrivals.mean_rate
    ]
    if not unlimited or model.replays:
        return []
    traffic = ScaledTraffic.of(model.streams)
    if spare(1.0, 1.0, traffic.loads):
        return []
    return [model.names[index] for index in unlimited if not _keeps_up(model, traffic, index, len(unlimited))]


def _keeps_up(model: Scheduled, traffic: ScaledTraffic, index: int, unlimited: int) -> bool:
    """Whether a long queue of this class shrinks, on a server that is offered more than it can do."""
    if not spare(1.0, 1.0, [traffic.loads[index]]):
        return False
    last, behind = np.array(model.policy_shape) - 1, traffic if index else traffic.swapped
    if unlimited == 2:  # both may be long, and either may be the longer
        chances = model.policy_values(last[0] - np.array([0, 0, 1]), last[1] - np.array([0, 1, 0]))
        share = float((1 - chances if index else chances).min())
        turn = share * behind.durations[1] + (1 - share) * behind.durations[0]
        return bool(share and spare(share, 1.0, [behind.rates[1] * turn]))
    other = int(capacity(model.classes[1 - index].buffer))
    with suppress(TooLarge):  # a simulation then warns if the queue keeps growing
        if (favourite := ScheduledSolver(model).favourite) is not None:
            return favourite == index or bool(spare_capacity(behind, other))
        chain = EmbeddedChain(behind.with_second("flood", MAP.poisson(_FLOOD)), (other, 1))
        lengths, far = np.arange(other + 1), last[index, None]
        chances = model.policy_values(lengths, far) if index else 1 - model.policy_values(far, lengths)
        served = chain.long_run(chain.serves_first(chances[:, None, None])).averages[OWN[1]][KEPT] * _FLOOD
        return bool(served > behind.rates[1])
    return True
