"""Percentiles of waits and delays, from a distribution function or from a Laplace transform."""

from __future__ import annotations

from collections.abc import Callable, Collection

from dimension.markov.inversion import Complement, TimeDistribution
from dimension.metrics import PERCENTILES, WAIT_PERCENTILES, Wanted
from dimension.models.solver import TooLarge
from dimension.notices import Code, Notice

SHARES = WAIT_PERCENTILES | PERCENTILES
_SLOW = "the distribution of times over so many places would take many minutes"
_LEFT_OUT = Code("percentiles-left-out", f"Percentiles of {{name}} are left out: {_SLOW}. Simulate them.")


def quantile(within: Callable[[float], float], share: float, scale: float) -> float:
    """The least time that this share stay within, by Brent's method. `scale` is a typical time."""
    from scipy.optimize import brentq

    if within(0.0) >= share:
        return 0.0
    low, high = 0.0, scale
    while within(high) < share:
        low, high = high, 2 * high
    return float(brentq(lambda time: within(time) - share, low, high, xtol=1e-300, rtol=1e-12, maxiter=500))


def delay_percentiles(
    keys: Collection[str], wait: Complement, mean_wait: float, speed: float, most_terms: float
) -> dict[str, float]:
    """An exponential service follows the wait, so 1 - D(s) = (s + mu (1 - W(s))) / (s + mu)."""
    delay = TimeDistribution(lambda s: (s + speed * wait(s)) / (s + speed), mean_wait + 1 / speed, most_terms)
    return {key: delay.quantile(PERCENTILES[key]) for key in keys}


def left_out(name: str, wanted: Wanted) -> Notice:
    """Percentiles that are out of reach are an error only where a study names them."""
    if wanted is not None:
        raise TooLarge.because(_SLOW)
    return _LEFT_OUT(name=name)
