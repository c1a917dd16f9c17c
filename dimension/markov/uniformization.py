"""Birth-death chains before they settle, by uniformization."""

from __future__ import annotations

import math

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.interruption import slices
from dimension.markov.birth_death import birth_death
from dimension.markov.blocks import ZERO, axpy
from dimension.markov.scaling import flushed


def poisson_range(mean: float) -> tuple[int, int]:
    """The counts outside which a Poisson probability is too small for a double."""
    spread = 39 * math.sqrt(mean)
    return int(max(mean - spread, 0)), int(mean + spread + 500)


def transient(births: Floats, deaths: Floats, start: int, time: float, most_work: float) -> Floats | None:
    """The distribution at this time, with the rates laid out as for `birth_death`.

    Work counts one state in one step. The result is None if the chain takes more than is allowed.
    """
    moves, events = _uniformized(births, deaths, 0.0, time)
    first, last = poisson_range(events)
    now, settled = np.zeros(len(moves)), birth_death(births, deaths)
    now[start] = 1.0
    allowed = int(most_work / (len(now) + 10))
    if any(_advance(moves, now, *part, settled) for part in slices(min(first, allowed), _work(now))):
        return settled
    if last > allowed:
        return None
    mixed = _mixed(moves, now, 0, _poisson(events))
    return mixed / mixed.sum()


def survivors(
    births: Floats, deaths: Floats, exits: Floats, start: Floats, time: float, most_work: float
) -> Floats | None:
    """The same from a distribution, for a chain that is left for good at these rates."""
    moves, events = _uniformized(births, deaths, exits, time)
    first, last = poisson_range(events)
    if last * (len(start) + 10) > most_work:
        return None
    return _mixed(moves, start.copy(), first, _poisson(events))


def _uniformized(births: Floats, deaths: Floats, exits: Floats | float, time: float) -> tuple[Floats, float]:
    """Each state's chances of going down, staying and going up in a step, and the mean number of steps."""
    up, down = np.append(births, 0.0), np.append(0.0, deaths)
    leaving = up + down + exits
    rate = 1.02 * float(leaving.max())  # the margin keeps the steps from being periodic
    return np.column_stack((down, rate - leaving, up)) / rate, min(rate * time, 1e18)


def _work(now: Floats) -> int:
    """Of one step."""
    return 3 * (len(now) + 10)


def _mixed(moves: Floats, now: Floats, skipped: int, weights: Floats) -> Floats:
    mixed = np.zeros(len(now))
    for start, end in slices(skipped + len(weights), _work(now)):
        _mix(mixed, moves, now, start - skipped, end - skipped, weights)
    return mixed


def _poisson(mean: float) -> Floats:
    first, last = poisson_range(mean)
    return birth_death(np.full(last - first, mean), np.arange(first + 1.0, last + 1))


@kernel
def _step(moves: Floats, now: Floats) -> None:
    """One step, in place: p(k) = p(k-1) up(k-1) + p(k) stay(k) + p(k+1) down(k+1)."""
    from_below = 0.0
    for k in range(len(now)):
        from_above = now[k + 1] * moves[k + 1, 0] if k + 1 < len(now) else 0.0
        value = from_below + now[k] * moves[k, 1] + from_above
        from_below, now[k] = now[k] * moves[k, 2], flushed(value)


@kernel
def _advance(moves: Floats, now: Floats, start: int, end: int, settled: Floats) -> bool:
    """Take these steps, or stop and say so once every probability has its stationary value."""
    for step in range(start, end):
        _step(moves, now)
        if step % 64 == 0:
            total, close = now.sum(), True
            for k in range(len(now)):
                close &= abs(now[k] / total - settled[k]) <= 1e-11 * settled[k] + 1e-290
            if close:
                return True
    return False


@kernel
def _mix(mixed: Floats, moves: Floats, now: Floats, start: int, end: int, weights: Floats) -> None:
    """Uniformization: add weights(n) p P^n for these n, where P is one step. A negative n only steps."""
    for n in range(start, end):
        if n >= 0:
            axpy(mixed, ZERO, now, ZERO, len(now), weights[n])
        _step(moves, now)
