"""How far a process is from a trace, in the buffers that the two need."""

from __future__ import annotations

import numpy as np

from dimension.arrays import Floats
from dimension.traffic.fitting.curves import LossCurve, loss_curves
from dimension.traffic.fitting.regimes import Regimes
from dimension.traffic.fitting.replay import replay_curves

LOADS = np.arange(1, 10) / 10
_LOAD_WEIGHTS = np.array([0.4, 0.8, 1, 1, 1, 1, 1, 0.9, 0.7])
# Most weight goes to losses that are small enough to plan for, and large enough for a trace to show.
_TARGET_WEIGHTS = {
    1e-1: 0.3,
    3e-2: 0.6,
    1e-2: 1.0,
    3e-3: 0.8,
    1e-3: 1.0,
    3e-4: 0.5,
    1e-4: 0.4,
    1e-5: 0.3,
    1e-6: 0.3,
}
_SCV_WEIGHT = 0.5
_AMPLE = 8000
"""With this many arrivals, a loss of 1e-3 is several customers."""
_SLACK = 3.0
"""Places added to both buffers before they are compared, as 1 against 2 is no large miss."""
_LARGE_MISS = 0.55
"""Towards this logarithm of a ratio a miss counts up to threefold, so that the worst ones are evened out."""
_EXACT_AT = np.array([*range(8), 8, 10, 12, 16, 20, 24, 32, 40, 48, 64])


class Mismatch:
    """Residuals whose sum of squares is about the mean squared logarithm of the ratio of buffers."""

    def __init__(self, gaps: Floats):
        self.count = count = len(gaps) + 1
        # The replay's losses are whole numbers. With this rounded too, the unit alters no step of the search.
        self.scv = float(f"{round(gaps.var(), 4):.4g}")
        self.evidence = min(count / _AMPLE, 1.0)
        """How much the trace can show, as a share of what a long one does."""
        # In a short trace, the curves of neighbouring loads differ by little but chance.
        taken = slice(None) if self.evidence > 0.4 else slice(1, None, 2)
        self.loads = LOADS[taken]
        self.targets = np.array([target for target in _TARGET_WEIGHTS if target * count >= 1])
        self.wanted = self._logarithms(replay_curves(gaps, self.loads))
        weights = np.outer(_LOAD_WEIGHTS[taken], [_TARGET_WEIGHTS[target] for target in self.targets])
        self.weights = np.append(weights, _SCV_WEIGHT)
        # Every replay stops losing at some buffer, as the traffic would not: there, too much is half a miss.
        self.beyond = np.tile(self.targets < 1e-3, len(self.loads))
        self.work = 0.0
        """A count of the arithmetic done. Unlike a clock, it ends a search at the same point every time."""

    def __call__(self, regimes: Regimes) -> Floats:
        process = regimes.process
        curves = loss_curves(process, self.loads, _EXACT_AT, self.targets[-1])
        # A fixed overhead, and an elimination for each number of arrivals that one service may see.
        self.work += 3000 + process.phases**3 * (20 - process.d0.min())
        misses = self._logarithms(curves) - self.wanted
        misses[self.beyond & (misses > 0)] *= 0.5
        # The curves say little about long silences. The variability of the gaps settles those.
        spread = np.log((regimes.scv + 0.2) / (self.scv + 0.2))
        weighted = self.weights * np.append(misses, spread)
        weighted[:-1] *= 1 + 2 * np.tanh((weighted[:-1] / _LARGE_MISS) ** 2)
        return np.nan_to_num(weighted, nan=1e3) / np.linalg.norm(self.weights)

    def _logarithms(self, curves: list[LossCurve]) -> Floats:
        return np.log(np.concatenate([curve.buffers_for(self.targets) for curve in curves]) + _SLACK)
