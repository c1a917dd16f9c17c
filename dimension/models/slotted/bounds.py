"""What no smaller buffers can beat. It holds for a model that is too large to solve, too."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from dimension.models.base import LowerBound
from dimension.models.slotted import exact
from dimension.models.solver import TooLarge

if TYPE_CHECKING:
    from dimension.models.slotted.model import Slotted


def lower_bounds(model: Slotted) -> list[LowerBound]:
    names, queues, service = model.names, model.queues, model.service.probability
    active = [(name, *queue) for name, queue in zip(names, queues, strict=True) if queue[0].most_rate]
    sending = [(name, traffic.least_rate, size) for name, traffic, size in active if traffic.least_rate]
    bounds = [LowerBound({f"{name}.delay": 1}, 1 / service) for name, _, _ in sending]
    # What cannot be served is lost, however far feedback cuts the traffic.
    least = {f"{name}.loss": rate for name, rate, size in sending if size}
    for count in range(1, len(least) + 1):
        weights = dict(list(least.items())[:count])
        if (excess := sum(weights.values()) * (1 - 1e-12) - service) > 0:
            bounds.append(LowerBound(weights, excess))
    if all(size for _, size in queues) and (rate := sum(least.values()) * (1 - 1e-12)) > service:
        bounds.append(LowerBound({"loss": 1}, 1 - service / rate))
    # Without feedback, slot for slot, a class loses no less with a smaller buffer of its own, and no
    # more with smaller buffers above it. With feedback neither need hold.
    smallest: list[exact.Class] = []
    with suppress(TooLarge):
        for name, traffic, size in active:
            if traffic.controlled:
                break
            if size:
                *_, best = exact.solve([*smallest, (traffic, size)], service)
                bounds.append(LowerBound({f"{name}.loss": 1}, best.lost / best.offered * (1 - 1e-11)))
            smallest.append((traffic, 1))
    return bounds
