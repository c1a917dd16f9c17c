"""What an evaluation costs, judged from the model's size alone, so that every run gathers the same evidence.

The unit is roughly a second of one core. Only the order of magnitude matters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

from dimension.models.base import Model
from dimension.models.continuous import streams_of
from dimension.simulation.rare import Resolution
from dimension.simulation.replications import layout

Found = TypeVar("Found")

_PER_CUSTOMER = 8e-8
_PER_SPLIT_EVENT, _FEWEST_SPLIT_EVENTS = 8e-8, 2e6


class LeftOut(Exception):
    """A part of the evidence is out of reach: for the reason given as a clause, or else for time."""


def if_affordable(find: Callable[[], Found]) -> Found | None:
    """For an extra that its part of the evidence can do without."""
    try:
        return find()
    except LeftOut:
        return None


def exact_cost(model: Model) -> float:
    return 4e-4 + 1e-4 * len(model.classes) + model.solver.cost().seconds


def simulation_cost(model: Model, customers: int) -> float:
    count, _ = layout(model, customers)
    if model.replays:
        return count * replay_cost(model)
    return count * 3e-4 * len(model.classes) ** 0.5 + customers * cost_per_customer(model)


def splitting_events(seconds: float) -> float:
    """How many events of rare-event simulation this time buys, or 0 if they are too few to be of use."""
    events = seconds / _PER_SPLIT_EVENT
    return events if events >= _FEWEST_SPLIT_EVENTS else 0


def splitting_cost(resolution: Resolution | None) -> float:
    """The events grow with the square of the orders of magnitude to climb, over that of the precision."""
    if not (resolution and resolution.matters):
        return 0.0
    climbs = (math.log(least) / resolution.precision for least, _ in resolution.matters.values())
    return _PER_SPLIT_EVENT * sum(min(1e6 + 700 * each**2, resolution.most_events) for each in climbs)


def cost_per_customer(model: Model) -> float:
    """Empty slots and changes of phase take time too."""
    rate = sum(model.arrival_rates)
    processes = filter(None, (stream.arrivals.process for stream in streams_of(model)))
    events = 1 if model.slotted_time else sum(process.event_rate for process in processes)
    return _PER_CUSTOMER * max(1, events / rate / 3 if rate else 1)


def replay_cost(model: Model) -> float:
    """Of one replay, with the customers of any classes that are drawn beside the traces."""
    replayed = [trace for trace in model.traces.values() if trace.fit is None]
    span = max(float(trace.data.times[-1]) / trace.speedup for trace in replayed)
    drawn = sum(stream.arrivals.mean_rate for stream in streams_of(model) if not stream.replayed)
    customers = sum(len(trace.data.times) for trace in replayed) + drawn * span
    return 3e-4 + customers * _PER_CUSTOMER / 2
