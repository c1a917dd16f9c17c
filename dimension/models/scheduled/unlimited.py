"""Strict priority for the first class, where a buffer is unlimited.

Under a heavy tail, or a load near 1, no finite buffer comes close to the mean length of an unlimited one. But
the phases in which cycles start soon stop depending on its size. So a finite one is doubled until they do.
The work that it lost is then put back, and the mean length follows from the drift of its square, which is 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from dimension.arrays import Floats
from dimension.markov.capacity import spare
from dimension.markov.gth import deviation, stationary
from dimension.markov.scaling import TINY
from dimension.models.scheduled import priority, workload
from dimension.models.scheduled.chain import ONE, OWN, averaged
from dimension.models.scheduled.counts import Budget
from dimension.models.scheduled.cycles import Cycles, cycles_of
from dimension.models.scheduled.tables import LOST, WAITING, ScaledTraffic, remembered, rounded_up, tables_to
from dimension.models.solver import require_work
from dimension.traffic.map import MAP

SHORTEST = 16
"""The first size that stands in for an unlimited buffer."""

_MOST_OPERATIONS = 5e10
_AGREEMENT = 1e-10
_NEGLIGIBLE = 1e-18
"""A buffer that loses this share, for each customer in it, has the mean length of an unlimited one."""
_THINNING = 2.0**-80


def averages(traffic: ScaledTraffic, buffers: Sequence[float]) -> Floats:
    """Those of `chain.AVERAGES`. An unstable class has lost nobody, and keeps the share that is served."""
    first, second = buffers
    if first == math.inf and not spare(1.0, 1.0, traffic.loads[:1]):
        return np.array([1, 0, 0, 1 / traffic.loads[0], math.inf, 1, 0, second])
    if second < math.inf:
        return _limit(lambda size: _first_unlimited(traffic, size, int(second)))
    if first < math.inf and traffic.rates[0]:
        return _limit(lambda size: _second_unlimited(traffic, int(first), size))
    return _lossless(traffic).copy()


def spare_capacity(traffic: ScaledTraffic, first: float) -> float:
    """One less the second class's arrivals in a cycle, were it always waiting; or 0 if it cannot keep up."""
    if first == math.inf or not traffic.rates[0]:
        left = spare(1.0, 1.0, traffic.loads)
        return left and left / spare(1.0, 1.0, traffic.loads[:1])
    moments = _moments(traffic, int(first))
    left = 1 - traffic.rates[1] * float(_shares(moments) @ moments.totals[1, :, ONE])
    return max(left if left > 1e-13 else 0.0, spare(1.0, 1.0, traffic.loads))


def _limit(solve: Callable[[int], tuple[Floats, bool]]) -> Floats:
    """Double a size until the averages stay as they are, or the solver knows that they will."""
    size, before = SHORTEST, None
    while True:
        found, final = solve(size)
        if final or (before is not None and np.allclose(found, before, _AGREEMENT, 1e-290)):
            return found
        size, before = 2 * size, found


def _chain(traffic: ScaledTraffic, *sizes: int) -> priority.PriorityChain:
    require_work(priority.cost(traffic, sizes).operations, _MOST_OPERATIONS, "operations")
    return priority.chain_for(traffic, sizes)


def _never_fills(own: Floats) -> bool:
    """Its own mean length is then the better one, since the formulas subtract."""
    return bool(own[LOST] <= _NEGLIGIBLE * own[WAITING])


def _first_unlimited(traffic: ScaledTraffic, size: int, second: int) -> tuple[Floats, bool]:
    """Each one lost from the first buffer would have added a busy period, with the second buffer full."""
    chain = _chain(traffic, size, second)
    openings = chain.openings(second)
    totals = chain.totals(openings)
    added = totals[OWN[0]][LOST] * traffic.loads[0] / spare(1.0, 1.0, traffic.loads[:1])
    totals[ONE] += added
    totals[OWN[1]] += added * np.array([1, 0, second])
    found = averaged(totals)
    if not (ample := _never_fills(found[OWN[0]])):
        idle, starts = openings.empty @ chain.idling / totals[ONE], openings.whole[1] / totals[ONE]
        found[OWN[0]][WAITING] = workload.mean_lengths(traffic, idle, starts)[0]
    found[OWN[0]][:WAITING] = 0, 1
    return found, ample and added <= 1e-13 * totals[OWN[1]][LOST]


def _second_unlimited(traffic: ScaledTraffic, first: int, size: int) -> tuple[Floats, bool]:
    """Each customer lost from the second buffer would have opened a cycle, which brings yet more."""
    moments, left = _moments(traffic, first), spare_capacity(traffic, first)
    shares, own = _shares(moments), moments.totals[1]
    if not left:
        found = averaged(shares @ own)
        found[OWN[1]] = 0, 1 / (shares @ own[:, ONE] * traffic.rates[1]), math.inf
        return found, True
    chain = _chain(traffic, first, size)
    openings = chain.openings(size)
    totals = chain.totals(openings)
    more = shares * totals[OWN[1]][LOST] * traffic.rates[1] / left
    totals += more @ own
    found = averaged(totals)
    if not (ample := _never_fills(found[OWN[1]])):
        whole, waited = openings.whole + np.outer([0, 1], more), openings.queued.sum(axis=0) + more
        found[OWN[1]][WAITING] = _by_cycles(moments, whole, waited, left) / totals[ONE]
    found[OWN[1]][:WAITING] = 0, 1
    return found, ample


def _nobody_lost(traffic: ScaledTraffic) -> Floats:
    sizes, left = (SHORTEST if traffic.rates[0] else 0, SHORTEST), spare(1.0, 1.0, traffic.loads)
    if left > 0.5 and priority.cost(traffic, sizes).seconds < 1:
        found = priority.chain_for(traffic, sizes).averages(SHORTEST)
        if all(_never_fills(found[own]) for own in OWN):
            return np.array([1, left, 0, 1, found[OWN[0]][WAITING], 0, 1, found[OWN[1]][WAITING]])
    idle, starts = workload.lossless(traffic)
    first, second = workload.mean_lengths(traffic, idle, starts)
    return np.array([1, left, 0, 1, first, 0, 1 if left else starts.sum() / traffic.rates[1], second])


_lossless = remembered(16, _nobody_lost)


def _by_cycles(moments: Cycles, whole: Floats, waited: Floats, left: float) -> float:
    """The time spent waiting in an unlimited second buffer, over cycles that start so often.

    A cycle takes the time t and brings L arrivals. Let P move the phase, c = mean t / left, and g solve
    (I - P) g = t + c (E[L] - 1). At the ends of cycles c n^2 / 2 + n g has no drift, so the time that is
    spent by those who wait from the start of a cycle is

        sum over cycles of E[c L (L - 1) / 2 + L g(next phase)]  -  sum over those from the buffer of g
    """
    counts = np.zeros((2, len(waited), 3, len(waited)))
    counts[:, :, : moments.counts.shape[2]] = moments.counts
    once, pairs = counts[:, :, 1] / _THINNING, counts[:, :, 2].sum(axis=2) / _THINNING**2
    shares, times = _shares(moments), moments.totals[1, :, ONE]
    weight = shares @ times / left
    bias = deviation(counts[1].sum(axis=1), shares, times + weight * once[1].sum(axis=1))
    arriving = moments.spent[:, 1:2, :, 0].sum(axis=1) / _THINNING
    return max(float((whole * (weight * pairs + once @ bias + arriving)).sum() - waited @ bias), 0.0)


def _thinned(traffic: ScaledTraffic, size: int) -> Cycles:
    """Cycles that count each arrival of the second class with a tiny chance e.

    They count k with the probability e^k E[L choose k], which gives L's moments with no tail cut off.
    """
    process = traffic.processes[1]
    rare = traffic.with_second("thinned", MAP.of(process.d0 + process.d1, process.d1 * _THINNING))
    return cycles_of(rare, tables_to(rare, rounded_up(size, rare.phases), 2), size, 2, Budget())


_moments = remembered(64, _thinned)


def _shares(cycles: Cycles) -> Floats:
    """The phases in which cycles start, while the second class is always waiting."""
    return stationary(cycles.counts[1].sum(axis=1) + TINY)
