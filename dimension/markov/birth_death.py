"""Birth-death chains of any length and load."""

import math

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.markov.scaling import common_scale


@kernel
def birth_death(births: Floats, deaths: Floats) -> Floats:
    """The stationary distribution on 0..n, where births[k] leads up from k and deaths[k] back to it.

    The cuts give p(k+1) = p(k) births(k) / deaths(k). Each weight has its own exponent, so none overflows.
    """
    size = len(births) + 1
    weights, exponents = np.ones(size), np.zeros(size, np.int64)
    for k in range(size - 1):
        weights[k + 1], shift = math.frexp(weights[k] * (births[k] / deaths[k]))
        exponents[k + 1] = exponents[k] + shift
    weights *= common_scale(exponents)
    weights /= weights.sum()
    return weights


@kernel
def last_share(forward: float, backward: float, length: int) -> float:
    """The stationary probability of the last of the states 0..length of a walk with these rates.

    That is r^length (1 - r) / (1 - r^(length+1)), with r = forward / backward, in a form that cannot cancel.
    """
    if forward == backward or length == 0:
        return 1 / (length + 1)
    decay = -math.log1p(abs(forward - backward) / min(forward, backward))
    likeliest = math.expm1(decay) / math.expm1(decay * (length + 1))
    return likeliest if forward > backward else likeliest * math.exp(decay * length)


def full_probability(load: float, places: int) -> float:
    """The loss of an M/M/1 queue that holds this many customers, the one in service included."""
    return last_share(float(load), 1.0, places)
