"""Birth-death chains before they settle, by uniformization."""

from __future__ import annotations

import math

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.markov.birth_death import birth_death

_TINY = 1e-305


def poisson_range(mean: float) -> tuple[int, int]:
    """The counts outside which a Poisson probability is too small for a double."""
    spread = 39 * math.sqrt(mean)
    return int(max(mean - spread, 0)), int(mean + spread + 500)


def transient(births: Floats, deaths: Floats, start: int, time: float, most_work: float) -> Floats | None:
    """The distribution at this time, with the rates laid out as for `birth_death`.

    Work counts one state in one step. The result is None if the chain takes more than is allowed.
    """
    up, down = np.append(births, 0.0), np.append(0.0, deaths)
    rate = 1.02 * float((up + down).max())  # the margin keeps the steps from being periodic
    up, down = up / rate, down / rate
    events = min(rate * time, 1e18)
    first, last = poisson_range(events)
    now, settled = np.zeros(len(up)), birth_death(births, deaths)
    now[start] = 1.0
    allowed = int(most_work / (len(up) + 10))
    if _advance(up, down, now, min(first, allowed), settled):
        return settled
    if last > allowed:
        return None
    weights = birth_death(np.full(last - first, events), np.arange(first + 1.0, last + 1))
    mixed = _mix(up, down, now, weights)
    return mixed / mixed.sum()


@kernel
def _step(up: Floats, down: Floats, now: Floats) -> None:
    from_below = 0.0
    for k in range(len(now)):
        from_above = now[k + 1] * down[k + 1] if k + 1 < len(now) else 0.0
        value = from_below + now[k] * (1 - up[k] - down[k]) + from_above
        from_below, now[k] = now[k] * up[k], value if value > _TINY else 0.0


@kernel
def _advance(up: Floats, down: Floats, now: Floats, count: int, settled: Floats) -> bool:
    """Take this many steps, or stop and say so once every probability has its stationary value."""
    for step in range(count):
        _step(up, down, now)
        if step % 64 == 0:
            total, close = now.sum(), True
            for k in range(len(now)):
                close &= abs(now[k] / total - settled[k]) <= 1e-11 * settled[k] + 1e-290
            if close:
                return True
    return False


@kernel
def _mix(up: Floats, down: Floats, now: Floats, weights: Floats) -> Floats:
    mixed = np.zeros(len(now))
    for weight in weights:
        for k in range(len(now)):
            mixed[k] += weight * now[k]
        _step(up, down, now)
    return mixed
