"""Percentiles of the customers of all replications together, with intervals that allow for correlation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.simulation.intervals import UNKNOWN, Interval, count_interval, t_quantile

_COARSENESS = 43
"""The low bits of a double that a bin ignores, which leaves it 0.2% wide at most."""
_MOST_BINS = 2**14
"""Times below 2**-32 of the longest share one."""
_ENOUGH_SPELLS, _FEWEST_SPELLS = 20, 4


class Histogram(NamedTuple):
    """The bins that hold any time, in order."""

    counts: Floats
    least: Floats
    greatest: Floats

    @classmethod
    def of(cls, times: Floats, exact: bool = False) -> Histogram:
        if exact or not len(times):
            values, counts = np.unique(times, return_counts=True)
            return cls(counts.astype(float), values, values)
        return cls(*_bin(times))

    @classmethod
    def pooled(cls, parts: Sequence[Histogram]) -> Histogram:
        counts, least, greatest = map(np.concatenate, zip(*parts, strict=True))
        if len(parts) == 1 or not len(counts):
            return parts[0]
        order = least.argsort(kind="stable")
        starts = np.flatnonzero(np.diff(least[order].view(np.int64) >> _COARSENESS, prepend=-1))
        joined = np.add.reduceat(counts[order], starts), np.maximum.reduceat(greatest[order], starts)
        return cls(joined[0], least[order][starts], joined[1])


@kernel
def _bin(times: Floats) -> Floats:
    """The count, the least and the greatest in each bin. A positive double's bits are in its own order."""
    keys, top = times.view(np.int64), 0
    for key in keys:
        top = max(top, key)
    bins, lowest = np.zeros((_MOST_BINS, 3)), (top >> _COARSENESS) - _MOST_BINS + 1
    for n in range(len(times)):
        place, time = max((keys[n] >> _COARSENESS) - lowest, 0), max(times[n], 0.0)
        bins[place, 1] = min(bins[place, 1], time) if bins[place, 0] else time
        bins[place, 2] = max(bins[place, 2], time)
        bins[place, 0] += 1
    used = 0
    for place in range(_MOST_BINS):
        used += bins[place, 0] > 0
    found, used = np.empty((3, used)), 0
    for place in range(_MOST_BINS):
        if bins[place, 0]:
            found[0, used], found[1, used], found[2, used] = bins[place, 0], bins[place, 1], bins[place, 2]
            used += 1
    return found


class Percentiles:
    """Of independent groups of replications.

    Long delays come in spells. The groups show how large those are, and so how uncertain the share beyond a
    percentile is, and that share's interval is read back through the distribution. Where too few spells
    reach so far, their size is taken from a lower percentile, and the tail is continued from there as an
    exponential one.
    """

    def __init__(self, groups: Sequence[Histogram]):
        self._groups, self._all = groups, Histogram.pooled(groups)
        self._ranks = self._all.counts.cumsum()
        self._sizes = np.array([each.counts.sum() for each in groups])
        self._total = float(self._sizes.sum())

    def value(self, share: float) -> float:
        return float(self._all.least[self._place(1 - share)]) if self._total else math.nan

    def interval(self, share: float) -> Interval:
        tail, value = 1 - share, self.value(share)
        if len(self._groups) == 1:
            return value, value
        known, spell = tail, self._spell(tail)
        if spell is None:
            return value, float(self._all.greatest[self._place(tail)])
        while known * self._total < _ENOUGH_SPELLS * spell and known < 0.2:
            known *= 2
            spell = max(spell, self._spell(known) or 0)
        if known * self._total < _FEWEST_SPELLS * spell:
            return UNKNOWN
        width = t_quantile(len(self._groups) - 1) * math.sqrt(spell * tail * share / self._total)
        fewer, more = count_interval(tail, width, spell / self._total)
        low, high = self._all.least[self._place(more)], self._all.greatest[self._place(fewer)]
        if known > tail:
            nearer = min(4 * known, 0.9)
            scale = (self.value(1 - known) - self.value(1 - nearer)) / math.log(nearer / known)
            continued = self.value(1 - known) + scale * math.log(known / tail)
            low = max(min(low, value - scale * math.log(more / tail)), self.value(1 - min(more, 1)) / 2)
            high = max(high, value + scale * math.log(more / tail), continued)
        return float(low), float(high)

    def _place(self, tail: float) -> int:
        """The first bin beyond which no more than this share lies."""
        return min(int(self._ranks.searchsorted((1 - tail) * self._total - 1e-6)), len(self._ranks) - 1)

    def _spell(self, tail: float) -> float | None:
        """The variance of the count beyond a percentile, over that of independent customers.

        None where the groups are all alike, as when nothing random touches this class.
        """
        edge = self._all.greatest[self._place(tail)]
        beyond = np.array(
            [each.counts[each.least.searchsorted(edge, "right") :].sum() for each in self._groups]
        )
        share, count = beyond.sum() / self._total, len(beyond)
        if np.ptp(beyond) == 0 == np.ptp(self._sizes):
            return None
        variance = ((beyond - share * self._sizes) ** 2).sum() * count / (count - 1)
        return max(variance / (self._total * share * (1 - share)), 1.0) if share else 1.0
