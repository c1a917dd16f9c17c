"""Whether replications were long enough for the queue to forget that it started empty."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.simulation.run import SEGMENTS, Run

_CORRELATED = 0.35
"""Four standard errors of the correlation between segments, in 20 replications."""


class Settling(NamedTuple):
    """Of one class."""

    relaxation: float
    """The customers in which its queue forgets its past, or 0 if that is much less than a segment."""
    drifts: bool
    """Whether the first segment differs from the later ones, beyond doubt."""

    @classmethod
    def of(cls, segments: Floats, run: Run) -> Settling:
        """From the customer-time in each segment of each replication.

        Where correlation dies out as exp(-n / r), segments of s customers have one of about exp(-2 s / 3 r).
        """
        centred = segments - segments.mean()
        if len(segments) < 5 or not centred.any():
            return cls(0.0, False)
        correlation = 1 - (np.diff(centred) ** 2).mean() / 2 / (centred**2).mean()
        rises = segments[:, SEGMENTS // 2 :].mean(axis=1) - segments[:, 0]
        errors = abs(rises.mean()) * math.sqrt(len(rises)) / (rises.std(ddof=1) or 1e-300)
        drifts = abs(rises.mean()) > 0.02 * segments.mean() and errors > (2.5 if correlation > 0.6 else 5)
        decay = -1.5 * math.log(np.clip(correlation, _CORRELATED, 0.9999))
        return cls(run.customers / SEGMENTS / decay if correlation > _CORRELATED else 0.0, bool(drifts))
