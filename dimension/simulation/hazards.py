"""A distribution as time against cumulative hazard, H(x) = -log P(X > x).

With E a standard exponential, the time at H = E is a draw, and the time at H(a) + E is a draw given X > a.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.traffic.service import Distribution, Empirical, Gamma, Lognormal, PhaseType, Uniform

DEEPEST = 200.0
"""The hazard at which a curve ends, which leaves out a probability of 1e-87."""

_GRID = np.linspace(0, DEEPEST**0.5, 3000) ** 2
_STEPS_AN_OCTAVE = 64


class HazardCurve(NamedTuple):
    """Knots, which are joined by straight lines."""

    hazards: Floats
    times: Floats

    @classmethod
    def of(cls, law: Distribution) -> HazardCurve:
        from scipy import special

        if law.constant:
            return cls.discrete(np.array([law.mean_time]), None)
        if law.exponential:
            return cls(_GRID[[0, -1]], _GRID[[0, -1]] * law.mean_time)
        match law:
            case Gamma():
                return cls(_GRID, special.gammainccinv(law.shape, np.exp(-_GRID)) * law.mean_time / law.shape)
            case Lognormal():
                normal = -special.ndtri(np.exp(-_GRID))
                return cls(_GRID, law.mean_time * np.exp(law.sigma * normal - law.sigma**2 / 2))
            case Uniform():
                return cls(_GRID, law.min - (law.max - law.min) * np.expm1(-_GRID))
            case PhaseType():
                return cls._of_phases(law)
        assert isinstance(law, Empirical)
        order = law.times.argsort()
        return cls.discrete(law.times[order], None if law.shares is None else law.shares[order])

    @classmethod
    def discrete(cls, values: Floats, shares: Floats | None) -> HazardCurve:
        """A staircase through the values, in their order."""
        remaining = (np.ones(len(values)) if shares is None else shares)[::-1].cumsum()[::-1]
        edges = -np.log(np.append(remaining / remaining[0], 0).clip(np.exp(-DEEPEST)))
        return cls(edges.repeat(2)[1:-1], values.repeat(2).astype(float))

    @classmethod
    def _of_phases(cls, law: PhaseType) -> HazardCurve:
        """P(X > x) = initial exp(generator x) 1, in steps that double with x."""
        from scipy.linalg import expm

        step = 1e-3 / abs(law.generator.diagonal()).max()
        shares, hazards, times = law.initial / law.initial.sum(), [0.0], [0.0]
        while hazards[-1] < DEEPEST:
            moves = expm(law.generator * step).clip(0)
            for _ in range(_STEPS_AN_OCTAVE):
                shares = shares @ moves
                hazards.append(hazards[-1] + max(-np.log(shares.sum()), 0))
                times.append(times[-1] + step)
                shares /= shares.sum()
            step = times[-1] / _STEPS_AN_OCTAVE
        return cls(np.array(hazards), np.array(times))

    def time_at(self, hazard: float) -> float:
        return float(np.interp(hazard, self.hazards, self.times))
