"""What an evaluation costs, judged from the model's size alone, so that every run gathers the same evidence.

The unit is roughly a second of one core. Only the order of magnitude matters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

from dimension.models.base import Model
from dimension.models.simulation.replications import REPLICATIONS

Found = TypeVar("Found")

TOO_SLOW = "it would take too long on a model of this size"
PER_CUSTOMER = 8e-8
_UNLIMITED = 100
"""The places that an unlimited buffer is taken to reach."""
_FEWEST_REPLAYS = 5


class LeftOut(Exception):
    """A part of the evidence applies, but is out of reach. The message says why, as a clause."""

    def __init__(self, reason: str = TOO_SLOW):
        super().__init__(reason)


def if_affordable(find: Callable[[], Found]) -> Found | None:
    """For an extra that its part of the evidence can do without."""
    try:
        return find()
    except LeftOut:
        return None


def exact_cost(model: Model) -> float:
    sides = [(_UNLIMITED if size == "unlimited" else size) + 1 for size in model.buffers.values()]
    overhead = 4e-4 + len(model.classes) * (1e-4 + 1e-8 * getattr(model, "servers", 1))
    if model.slotted_time:  # each class is solved in the states of those above it, which are seldom long
        above = math.prod(min(side, 30) for side in sides[:-1])
        return 10 * overhead + 2e-6 * min(above, 10_000) * sides[-1]
    phases = math.prod(process.phases for s in model.streams if (process := s.arrivals.process))
    states = math.prod(sides)
    if len(sides) == 1:  # a policy on one common buffer still tells two classes apart
        return overhead + 1e-6 * states * phases**2 + 2e-8 * states**2 * hasattr(model, "policy")
    if model.counts_in_service:
        return overhead + 4e-8 * states
    # Where buffers leave out the one in service, the chain is embedded, and is eliminated in dense blocks.
    return 3 * overhead + states * phases * (1e-6 * phases + 4e-9 * (min(sides) * phases) ** 2)


def simulation_cost(model: Model, customers: int) -> float:
    if not model.replays:
        return REPLICATIONS * 3e-4 * len(model.classes) ** 0.5 + customers * cost_per_customer(model)
    rows = sum(len(trace.data.times) for trace in model.traces.values() if trace.fit is None)
    replays = 1 if model.deterministic else max(customers // rows, _FEWEST_REPLAYS)
    return replays * (3e-4 + replay_length(model) * PER_CUSTOMER / 2)


def cost_per_customer(model: Model) -> float:
    """Empty slots and changes of phase take time too."""
    rate = sum(model.arrival_rates)
    processes = filter(None, (stream.arrivals.process for stream in model.streams))
    events = 1 if model.slotted_time else sum(-p.phase_probabilities @ p.d0.diagonal() for p in processes)
    return PER_CUSTOMER * max(1, float(events) / rate / 3 if rate else 1)


def replay_length(model: Model) -> float:
    """The customers of one replay, with those of any classes that are drawn beside the traces."""
    replayed = [trace for trace in model.traces.values() if trace.fit is None]
    span = max(float(trace.data.times[-1]) / trace.speedup for trace in replayed)
    drawn = sum(stream.arrivals.mean_rate for stream in model.streams if not stream.replayed)
    return sum(len(trace.data.times) for trace in replayed) + drawn * span
