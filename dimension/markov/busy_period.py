"""The busy period of an M/M/1 queue, as a mixture of exponential times.

Its density is an integral of exponentials over the queue's spectrum, with positive weights. The trapezoid
rule on a logarithmic scale turns that into a sum of some hundreds, which is right to double precision at
every load, and relative to the density's own size however far into the tail.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats

_STEP = 0.125  # the error is exp(-pi^2 / (2 step)), or 7e-18


class Hyperexponential(NamedTuple):
    rates: Floats
    shares: Floats
    endless: float
    """The probability that the period never ends."""
    angles: Floats
    """sin(angle / 2)^2, where a rate is arrival + service - 2 sqrt(arrival service) cos(angle)."""


def busy_period(arrival: float, service: float, slowest: float) -> Hyperexponential:
    """At a load of 1 the spectrum reaches down to 0. It is followed to well below the rate `slowest`."""
    if service == 0:
        return Hyperexponential(np.empty(0), np.empty(0), 1.0, np.empty(0))
    middle = math.sqrt(arrival) * math.sqrt(service)
    gap = ((arrival - service) / (math.sqrt(arrival) + math.sqrt(service))) ** 2
    least = max(1e-7 * math.sqrt(min(gap / middle, 1)), 1e-17 * min(slowest / middle, 1), 1e-140)
    tangents = np.exp(_STEP * np.arange(math.floor(math.log(least) / _STEP), 14 / _STEP))
    angles, sines = tangents**2 / (1 + tangents**2), 2 * tangents / (1 + tangents**2)
    rates = gap + 4 * middle * angles
    shares = 2 / math.pi * _STEP * sines * (sines**2 * service / rates)
    return Hyperexponential(rates, shares, max(arrival - service, 0) / arrival, angles)
