"""Grows a fit from Poisson arrivals, a regime or a few stages at a time, while each phase earns its place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dimension.arrays import Floats
from dimension.traffic.fitting.mismatch import Mismatch
from dimension.traffic.fitting.regimes import Regimes

MOST_PHASES = 16
_USUAL_PHASES = 8
_PRICE = 0.01
"""Each phase must bring the buffers about this much closer, and twice as much past the usual number."""
_CLOSE = 0.05
"""A mismatch below this is hardly worth reducing."""
_SEARCHES, _BRANCHES, _FINALISTS = 3, 80, 4
"""For a long trace. A short one gets its share of these, and of the work: more would only fit chance."""
_NUDGE = 1e-3
_WORK = 3e7
"""After this much of `Mismatch.work`, several seconds' worth, no further phase is tried."""


@dataclass(frozen=True, eq=False)
class _Candidate:
    regimes: Regimes
    mismatch: Mismatch

    @cached_property
    def residuals(self) -> Floats:
        return self.mismatch(self.regimes)

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    @cached_property
    def jacobian(self) -> Floats:
        nudges = _NUDGE * np.eye(len(self.regimes.parameters))
        changes = [self.mismatch(self.regimes.moved(nudge)) - self.residuals for nudge in nudges]
        return np.reshape(changes, (len(nudges), len(self.residuals))).T / _NUDGE

    @property
    def score(self) -> float:
        return _score(self.cost, self.regimes.phases)


def _score(cost: float, phases: int) -> float:
    return float(np.sqrt(cost + _CLOSE**2)) + _PRICE * (phases + max(phases - _USUAL_PHASES, 0))


def _share(effort: int, mismatch: Mismatch, least: int) -> int:
    return min(effort, max(round(effort * mismatch.evidence), least))


def _allowance(mismatch: Mismatch) -> float:
    return _WORK * max(mismatch.evidence, 0.1) ** 1.5


def grow(mismatch: Mismatch) -> Regimes:
    """The best trade of mismatch against phases that a few greedy searches find."""
    random = np.random.default_rng(0)
    erlangs = [_Candidate(Regimes.erlang(stages), mismatch) for stages in (1, 2, 3, 4, 6, 8, 12, 16)]
    grown = [larger for _ in range(_share(_SEARCHES, mismatch, 1)) for larger in _search(erlangs[0], random)]
    return min(erlangs + grown, key=lambda candidate: candidate.score).regimes


def _search(current: _Candidate, random: np.random.Generator) -> Iterator[_Candidate]:
    """Ever larger fits, until two in a row, or one for a short trace, have not paid for their phases."""
    mismatch, best, setbacks = current.mismatch, current.score, 0
    while setbacks < _share(2, mismatch, 1) and mismatch.work < _allowance(mismatch):
        if best <= _score(0, current.regimes.phases + 1):
            return
        larger = [_Candidate(regimes, mismatch) for regimes in _extensions(current.regimes, mismatch, random)]
        if not larger:
            return
        larger.sort(key=lambda candidate: _predicted_score(current, candidate))
        finalists = [_tuned(candidate, 3) for candidate in larger[: _share(_FINALISTS, mismatch, 2)]]
        current = _tuned(min(finalists, key=lambda finalist: finalist.score), 15)
        best, setbacks = (current.score, 0) if current.score < best else (best, setbacks + 1)
        yield current


def _extensions(regimes: Regimes, mismatch: Mismatch, random: np.random.Generator) -> Iterator[Regimes]:
    """More stages in each regime, and new regimes scattered over every rate, length and rarity."""
    room = MOST_PHASES - regimes.phases
    for index, shape in enumerate(regimes.shapes):
        steadier = [shape._replace(gap_stages=2 * shape.gap_stages)]
        if len(regimes.shapes) > 1:
            steadier.append(shape._replace(run_stages=2 * shape.run_stages))
        if shape.phases <= room:
            yield from (regimes.reshaped(index, new) for new in steadier)
    if not room:
        return
    # Silences, as many as would supply the variability that is missing.
    missing = max(mismatch.scv - regimes.scv, 0.1)
    for parent, (own_gap, own_share) in enumerate(zip(regimes.gaps, regimes.shares, strict=True)):
        for gap in missing * np.array([1.0, 4.0, 16.0]) + 1:
            yield regimes.branched(parent, gap / own_gap, 0.3, missing / (8 * gap**2 * own_share))
    for _ in range(_share(_BRANCHES, mismatch, 16)):
        parent = int(random.integers(len(regimes.shapes)))
        gap = np.exp(random.normal(-0.5, 1.0) * random.choice([0.7, 2.5]))
        run = np.exp(random.uniform(-1, np.log(mismatch.count / 10)))
        share = np.exp(random.uniform(np.log(max(run / mismatch.count, 1e-3)), 1.5))
        stages = random.choice([1, min(regimes.shapes[parent].gap_stages, room)])
        yield regimes.branched(parent, gap, run, share, int(stages))


def _predicted_score(current: _Candidate, larger: _Candidate) -> float:
    """The score that an extension would reach if the old parameters moved as their Jacobian predicts."""
    damping = 0.05 * larger.cost
    step = _step(current.jacobian, larger.residuals, damping)
    left = larger.residuals + current.jacobian @ step
    return _score(float(left @ left + damping * step @ step), larger.regimes.phases)


def _tuned(candidate: _Candidate, rounds: int) -> _Candidate:
    """Levenberg and Marquardt's method. The damping follows the cost, so steps stay of order 1."""
    damping, mismatch = 0.1, candidate.mismatch
    for _ in range(rounds if len(candidate.regimes.parameters) else 0):
        before = candidate
        while candidate is before and damping < 1e3:
            step = _step(before.jacobian, before.residuals, damping * before.cost)
            trial = _Candidate(before.regimes.moved(step), before.mismatch)
            candidate, damping = (trial, damping / 4) if trial.cost < before.cost else (before, damping * 5)
        worthwhile = before.score - candidate.score >= 0.0005 / max(mismatch.evidence, 0.1)
        if not worthwhile or mismatch.work > 1.3 * _allowance(mismatch):
            break
    return candidate


def _step(jacobian: Floats, residuals: Floats, damping: float) -> Floats:
    normal = jacobian.T @ jacobian + (damping + 1e-12) * np.eye(jacobian.shape[1])
    return -np.linalg.solve(normal, jacobian.T @ residuals)
