"""The exact metrics, class by class from the highest: no class sees those below it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeGuard

from dimension.models.slotted.cache import LevelReduction, reduction_of
from dimension.models.slotted.cost import Subqueue
from dimension.models.slotted.environment import Queue
from dimension.models.slotted.reduction import CONTROLLED, EMPTY, FULL, LENGTH, LOST, SERVING
from dimension.models.slotted.traffic import SlotTraffic, pooled
from dimension.models.solver import TooLarge

Class = tuple[SlotTraffic, int | None]
"""A class's traffic, and its buffer, which is None if unlimited."""

_TOLERANCES = (1e-17, 1e-23, 1e-31, 1e-47, 1e-71, 1e-111, 1e-181, 1e-300)
"""How rarely a buffer must be full to stand in for a longer one. A few steps, so that designs share them."""
_KEPT_WHOLE = 200
"""A higher class's buffer up to this size is never shortened."""
_NEVER = 1e-275
"""A smaller share of the slots may be no more than the empty start's, and counts as 0."""


class ClassResult(NamedTuple):
    """One class, in customers per slot and shares of the slots."""

    offered: float
    lost: float
    throughput: float
    occupancy: float
    """Infinite where the queue grows without end."""
    empty: float
    """The probability that neither it nor a higher class is present."""
    reduction: LevelReduction | None = None
    size: int = 0


def solve(classes: Sequence[Class], service: float) -> Iterator[ClassResult]:
    """Each class in turn. Raises TooLarge on reaching one that is."""
    above: list[ClassResult] = []
    for index in range(len(classes)):
        above.append(solve_class(classes[index], classes, above, service))
        yield above[-1]


def solve_class(
    own: Class, classes: Sequence[Class], above: Sequence[ClassResult], service: float
) -> ClassResult:
    """One class, given the first `len(above)` classes."""
    traffic, size = own
    free = above[-1].empty if above else 1.0
    if traffic.most_rate == 0:
        return ClassResult(0.0, 0.0, 0.0, 0.0, free)
    higher = _as_seen_from_below(classes[: len(above)])
    tolerance = _TOLERANCES[0]
    while True:
        queue = Subqueue(traffic, service, _truncated(higher, service, tolerance) if free else None)
        if size is None and _grows(queue, service * free):
            return ClassResult(traffic.final_rate, 0.0, service * free, math.inf, 0.0)
        reduction = reduction_of(queue)
        used = size or max(reduction.settled(_TOLERANCES[0]), 1)
        row = reduction.at(used)
        # A truncated buffer errs by about as much as it is full, so that must be small beside the loss.
        needed = 1e-14 * row[LOST] if size and free else 1.0
        if tolerance <= max(needed, _TOLERANCES[-1]) or all(_kept_whole(places) for _, places in higher):
            break
        tolerance = next((each for each in _TOLERANCES if each <= needed), _TOLERANCES[-1])
    controlled, serving, empty = (row[c] if row[c] > _NEVER else 0.0 for c in (CONTROLLED, SERVING, EMPTY))
    offered = traffic.uncontrolled_rate + controlled
    lost = min(row[LOST], offered) if size else 0.0
    return ClassResult(offered, lost, service * serving, row[LENGTH], min(empty, 1.0), reduction, used)


def _as_seen_from_below(classes: Sequence[Class]) -> list[Class]:
    """Without silent classes. Neighbours that lose nobody keep the server as busy as their sum does."""
    seen: list[Class] = []
    for traffic, size in classes:
        if traffic.most_rate == 0:
            continue
        if size is None and seen and seen[-1][1] is None and (both := pooled(seen[-1][0], traffic)):
            seen[-1] = (both, None)
        else:
            seen.append((traffic, size))
    return seen


def _kept_whole(size: int | None) -> TypeGuard[int]:
    return size is not None and size <= _KEPT_WHOLE


def _truncated(classes: Sequence[Class], service: float, tolerance: float) -> tuple[Queue, ...]:
    """The classes, with each long or unlimited buffer cut to the part of it that is ever used."""
    queues: tuple[Queue, ...] = ()
    for traffic, size in classes:
        if not _kept_whole(size):
            size = max(reduction_of(Subqueue(traffic, service, queues)).settled(tolerance, size), 1)
        queues += ((traffic, size),)
    return queues


def _grows(queue: Subqueue, capacity: float) -> bool:
    """Whether an unlimited queue grows without end, where this many customers a slot can finish."""
    traffic = queue.traffic
    if traffic.final_rate < capacity * (1 - 1e-12):
        return False
    if traffic.feedback.fades or (traffic.least_rate > capacity * (1 + 1e-12)):
        return True
    # Regular traffic can match the service exactly, and a table can stop the queue short of its last row.
    return reduction_of(queue).at(traffic.table_rows + 2 * traffic.largest_batch + 256)[FULL] > 0


def unstable(classes: Sequence[Class], service: float) -> list[bool]:
    """Which queues grow without end. Below a class too large to solve, only those that surely do."""
    last = max((index for index, (_, size) in enumerate(classes) if size is None), default=-1)
    growing, capacity = [], service
    with suppress(TooLarge):
        for solved in solve(classes[: last + 1], service):
            growing.append(solved.occupancy == math.inf)
            capacity = service * solved.empty
    for traffic, size in classes[len(growing) :]:
        growing.append(
            size is None and traffic.least_rate > 0 and traffic.final_rate >= capacity * (1 - 1e-12)
        )
        if size is None:
            capacity = 0.0 if growing[-1] else max(capacity - traffic.least_rate, 0.0)
    return growing


def metrics(names: Sequence[str], solutions: Sequence[ClassResult]) -> dict[str, float]:
    found = {"idle": solutions[-1].empty}
    offered = lost = 0.0
    for name, each in zip(names, solutions, strict=True):
        offered += each.offered
        lost += each.lost
        unserved = math.inf if each.offered else math.nan
        found[f"{name}.loss"] = each.lost / each.offered if each.offered else math.nan
        found[f"{name}.throughput"] = each.throughput
        found[f"{name}.occupancy"] = each.occupancy
        found[f"{name}.delay"] = each.occupancy / each.throughput if each.throughput else unserved
    found["loss"] = lost / offered if offered else math.nan
    return found
