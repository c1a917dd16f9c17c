"""The distribution of a positive random time, from its Laplace transform.

This is the Fourier-series method of Abate and Whitt, "The Fourier-series method for inverting transforms of
probability distributions". A smooth filter takes the place of their Euler summation, so that one set of
transform values serves a whole octave of times. Terms are added until two filters agree, which copes with
times that are nearly constant, where methods with a fixed contour fail.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from dimension.arrays import Floats
from dimension.interruption import checkpoint

Complement = Callable[[Floats], Floats]
"""One minus the transform, at points of the right half-plane."""

_PERIOD = 5.0  # in units of the octave's longest time
_DAMPING = 27.0  # aliasing is exp(-27) of the tail, and rounding errors grow by exp(27 / 5)
_FIRST_TERMS = 320
_AGREEMENT = 2e-11  # the finer filter is then far closer than this


class TooManyTerms(Exception):
    """The series would take more values of the transform than were allowed."""


class TimeDistribution:
    """Tail probabilities to about 1e-12 absolute, and quantiles. `scale` is a typical time."""

    def __init__(self, complement: Complement, scale: float, most_terms: float = math.inf):
        self._complement, self._scale, self._terms_left = complement, scale, most_terms
        self._octaves: dict[int, tuple[Floats, Floats]] = {}

    def tail(self, time: float) -> float:
        """The probability of a longer time than this."""
        ratio = time / self._scale
        if not 1e-100 < ratio < 1e100:
            return float(ratio < 1)
        return min(max(self._at(time)[0], 0.0), 1.0)

    def quantile(self, share: float) -> float:
        """The time that this share stay within, by Newton's method on the logarithm of the tail."""
        target, time, low, high = 1 - share, self._scale, 0.0, math.inf
        while True:
            tail, density = self._at(time)
            low, high = (time, high) if tail > target else (low, time)
            step = math.log(tail / target) * tail / density if min(tail, density * time) > 1e-9 else math.nan
            if abs(step) < 1e-8 * time and abs(tail - target) < 1e-7 * target:
                return time + step
            if high - low < 1e-13 * low:
                return time
            least, most = max(low, time / 8), min(high, time * 8)
            time = time + step if least < time + step < most else math.sqrt(least) * math.sqrt(most)

    def _at(self, time: float) -> tuple[float, float]:
        """The tail and the density."""
        octave = round(math.log2(time / self._scale))
        period = _PERIOD * self._scale * 2 ** (octave + 0.5)
        points, values = self._octaves.get(octave) or self._extend(octave, period)
        while True:
            checkpoint()
            waves = np.exp(points * time) * (2 / period)
            fine, coarse = _filters(len(points))
            terms = (values / points * waves).real
            tail = float(terms @ fine)
            if abs(tail - terms @ coarse) <= _AGREEMENT:
                return tail, -float((values * waves).real @ fine)
            points, values = self._extend(octave, period)

    def _extend(self, octave: int, period: float) -> tuple[Floats, Floats]:
        points, values = self._octaves.get(octave, (np.empty(0), np.empty(0)))
        count = len(points) // 2 or _FIRST_TERMS
        self._terms_left -= count
        if self._terms_left < 0:
            raise TooManyTerms
        more = (_DAMPING + 2j * math.pi * np.arange(len(points), len(points) + count)) / period
        self._octaves[octave] = np.append(points, more), np.append(values, self._complement(more))
        return self._octaves[octave]


@lru_cache(maxsize=32)
def _filters(count: int) -> tuple[Floats, Floats]:
    """Weights that fall smoothly from 1 to 0, over all the terms and over four fifths of them."""
    fine, coarse = (
        np.array([0.25] + [math.erfc(12 * (k / length - 0.5)) / 4 for k in range(1, count)]) * 2
        for length in (count, 0.8 * count)
    )
    return fine, coarse
