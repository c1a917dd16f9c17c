"""95% intervals from independent replications, each of which gives a sum and what it is divided by."""

from __future__ import annotations

import math

import numpy as np

from dimension.arrays import Floats

Interval = tuple[float, float]

UNKNOWN: Interval = (0.0, math.inf)
"""Stands for no interval. No limit holds over it, and results leave it out."""

_NORMAL = 1.96


def t_quantile(degrees: int) -> float:
    """The 97.5% point of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))


def residuals(sums: Floats, divisors: Floats) -> Floats:
    """Each replication's part in the error of the ratio of totals, by the delta method."""
    if np.ptp(sums) == 0 and np.ptp(divisors) == 0:
        return np.zeros(len(sums))
    return (sums - divisors * (sums.sum() / divisors.sum())) / divisors.sum()


def half_width(sums: Floats, divisors: Floats) -> float:
    """Of the t interval for a ratio of totals."""
    count = len(sums)
    if count == 1:
        return 0.0
    return t_quantile(count - 1) * math.hypot(*residuals(sums, divisors)) * math.sqrt(count / (count - 1))


def mean_interval(sums: Floats, divisors: Floats) -> Interval:
    """The t interval, stretched on the side to which the replications are skewed.

    With g the skewness of the mean, its Cornish-Fisher expansion moves an end by g (2 t^2 + 1) / 6 errors.
    """
    value, width = sums.sum() / divisors.sum(), half_width(sums, divisors)
    if width == 0:
        return value, value
    parts, t = residuals(sums, divisors), t_quantile(len(sums) - 1)
    shift = width / t * ((parts / math.hypot(*parts)) ** 3).sum() * (2 * t**2 + 1) / 6
    return max(value - width + min(shift, 0), 0.0), value + width + max(shift, 0)


def count_interval(value: float, width: float, burst: float) -> Interval:
    """For a total of bursts, of which the run may have missed one of this size.

    The total is taken as gamma distributed, with the variance that the half-width shows. For the upper end
    one more burst is added, so with none seen that end is 3.7 bursts.
    """
    from scipy.special import gammaincinv

    def quantile(mean: float, deviation: float, share: float) -> float:
        shape = (mean / deviation) ** 2 if deviation else math.inf
        return mean if shape > 1e15 or not mean else float(mean * gammaincinv(shape, share) / shape)

    deviation = width / _NORMAL
    return quantile(value, deviation, 0.025), quantile(value + burst, math.hypot(deviation, burst), 0.975)
