"""What both tools need to know of a model: the order of its classes, and the limits that can bind."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from dimension.errors import InputError, Mistake, shown
from dimension.models.base import Model
from dimension.models.classes import capacity
from dimension.models.scheduled.model import Scheduled
from dimension.models.scheduled.policies import Priority
from dimension.models.station.keys import StationClass
from dimension.models.station.model import Station
from dimension.schema.table import fold


def as_station(model: Model) -> Station:
    """The same queue as a station, if it is one."""
    if isinstance(model, Station):
        return model
    if not isinstance(model, Scheduled):
        raise InputError(
            f"a {model.kind} queue interrupts a service, which neither tc nor HAProxy does. "
            'Plan the system as kind = "station".',
            "kind",
        )
    classes = [StationClass.model_construct(**each.given) for each in model.classes]
    ordered = tuple(classes if _first_goes_first(model) else reversed(classes))
    return Station.model_construct(kind="station", service=model.service, classes=ordered)


def _first_goes_first(model: Scheduled) -> bool:
    if isinstance(model.policy, Priority):
        return model.policy.first is None or fold(model.policy.first) == fold(model.names[0])
    # A search may have arrived at strict priority under another name.
    choices = model.policy_matrix()[model.decision_states] if model.total_buffer < math.inf else [math.nan]
    for strict in (1, 0):
        if all(choice == strict for choice in choices):
            return bool(strict)
    raise InputError(
        "chooses by chance or by the queues' lengths, and neither tc nor HAProxy can. "
        'Plan with policy = "priority".',
        "policy",
    )


def port_mistakes(model: Station, one: str) -> Iterator[Mistake]:
    if max(model.ports):
        first, other = model.classes[0], model.classes[model.ports.index(1)]
        yield Mistake(
            f"{shown(other.port)} is a second port beside {shown(first.port)}, and an export is for {one}. "
            "Write a model for each port, with a room of its own.",
            f"{other.name}.port",
        )


def levels(model: Station) -> list[list[StationClass]]:
    """The classes by priority. Those of one level go by order of arrival or, in the last, by their quanta."""
    strict = [each for each in model.classes if not each.quantum]
    found = [strict] if model.policy == "fifo" else [[each] for each in strict]
    return [level for level in (*found, [each for each in model.classes if each.quantum]) if level]


def ceiling(model: Station, each: StationClass) -> float:
    """The level up to which a class may fill the shared part: min(S, threshold)."""
    shared = capacity(model.buffer) - sum(other.reserved for other in model.classes)
    return shared if each.threshold is None else min(shared, each.threshold)


def ceiling_key(model: Station, each: StationClass) -> str:
    return f"{each.name}.threshold" if ceiling(model, each) == each.threshold else "buffer"


def most_waiting(model: Station, each: StationClass) -> float:
    """While no other class waits, and but for `alpha`."""
    return min(capacity(each.buffer), each.reserved + ceiling(model, each))


def limit_key(model: Station, each: StationClass) -> str:
    """The key that sets `most_waiting`."""
    own = most_waiting(model, each) == capacity(each.buffer)
    return f"{each.name}.buffer" if own else ceiling_key(model, each)


def most_shared(model: Station, classes: Sequence[StationClass]) -> float:
    """A bound on what these classes can hold beyond their reserves, together."""
    return sum(max(most_waiting(model, each) - each.reserved, 0) for each in classes)


def alpha_mistakes(model: Station, tool: str) -> Iterator[Mistake]:
    """A dynamic threshold does nothing if u < alpha (S - U) even with every queue one short of its limit."""
    shared = capacity(model.buffer) - sum(each.reserved for each in model.classes)
    free = shared - most_shared(model, model.classes) + 1
    for each in model.classes:
        used = most_shared(model, [each]) - 1
        if each.alpha and used >= 0 and used >= each.alpha * free:
            yield Mistake(
                f"is a dynamic threshold, and {tool} has only fixed limits. Remove it, and plan again.",
                f"{each.name}.alpha",
            )
