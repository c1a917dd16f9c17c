"""Birth-death chains of any length and load."""

import math

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel


@kernel
def birth_death(births: Floats, deaths: Floats) -> Floats:
    """The stationary distribution on 0..n, where births[k] leads up from k and deaths[k] back to it.

    Each weight carries its own binary exponent, so none overflows however long the chain is.
    """
    size = len(births) + 1
    weights, exponents = np.ones(size), np.zeros(size, np.int64)
    top = 0
    for k in range(size - 1):
        weights[k + 1], shift = math.frexp(weights[k] * (births[k] / deaths[k]))
        exponents[k + 1] = exponents[k] + shift
        top = max(top, exponents[k + 1])
    total = 0.0
    for k in range(size):
        weights[k] = math.ldexp(weights[k], max(exponents[k] - top, -1100))
        total += weights[k]
    for k in range(size):
        weights[k] /= total
    return weights


def full_probability(load: float, places: int) -> float:
    """The loss of an M/M/1 queue that holds this many customers, the one in service included."""
    if places == 0 or load == 0:
        return float(places == 0)
    if load == 1:
        return 1 / (places + 1)
    decay = -abs(math.log(load))
    likeliest = math.expm1(decay) / math.expm1(decay * (places + 1))
    return likeliest if load > 1 else likeliest * math.exp(decay * places)
