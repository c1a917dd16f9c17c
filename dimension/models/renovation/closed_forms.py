"""The paper's results for q = 1 and unlimited buffers, rearranged so that nothing cancels.

While no first-class customer is present, the second class's length is geometric: (11) reduces to
B0(z) = p00 / (1 - z / z1), where z1 is the larger root in (12).
"""

from __future__ import annotations

import math

from dimension.models.renovation.phases import Queue


def length_ratio(first: Queue, second: Queue) -> tuple[float, float]:
    """1 / z1, and one minus it."""
    drops, (arrival, service, _) = first.arrival, second
    excess = drops + service - arrival
    root = math.hypot(excess, 2 * math.sqrt(drops) * math.sqrt(arrival))
    total = drops + service + arrival + root
    margin = root + excess if excess >= 0 else 4 * drops * arrival / (root - excess)
    return 2 * arrival / total, margin / total


def idle(first: Queue, second: Queue) -> float:
    """Equation (16)."""
    return (first.service - first.arrival) / first.service * length_ratio(first, second)[1]


def work_transform(first: Queue, second: Queue, point: float) -> float:
    """Equation (18)."""
    rest = length_ratio(first, second)[1]
    return rest * (second.service + point) / (rest * second.service + point)


def mean_work(first: Queue, second: Queue) -> float:
    """Equation (19)."""
    ratio, rest = length_ratio(first, second)
    return ratio / rest / second.service
