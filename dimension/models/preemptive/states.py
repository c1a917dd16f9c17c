"""The number present of the classes down to any one, which is a birth-death chain."""

from __future__ import annotations

import math

import numpy as np

from dimension.arrays import Floats
from dimension.markov.birth_death import birth_death
from dimension.markov.uniformization import poisson_range, transient
from dimension.models.preemptive.exact import View
from dimension.models.solver import TooLarge, require_memory

MOST_WORK = 2e10


def stationary(view: View) -> Floats:
    """An unlimited room is cut off where what remains is beyond double precision."""
    return birth_death(*rates(view, places(view, 1e-17)))


def at_time(view: View, start: int, time: float) -> Floats:
    top = places(view)
    if view.room is None:
        top = start + min(top, poisson_range(min(view.load * time, 1e18))[1])
    found = transient(*rates(view, top), start, time, MOST_WORK)
    if found is None:
        raise TooLarge.because("the state probabilities at so late a time take too many steps")
    return np.trim_zeros(found, "b") if view.room is None else found


def places(view: View, negligible: float = 1e-300) -> float:
    """All of them, or in an unlimited room as many as are ever used, but for a negligible share."""
    if view.room is not None:
        return view.servers + view.room
    if not view.stable:
        return math.inf
    decay = math.log1p(view.spare / view.load) if view.load else math.inf
    return view.servers + max(math.ceil(-math.log(negligible) / decay), 1)


def rates(view: View, top: float) -> tuple[Floats, Floats]:
    require_memory(100 * top)
    return np.full(int(top), view.load), np.minimum(np.arange(1.0, top + 1), view.servers)
