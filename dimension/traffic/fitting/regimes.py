"""The family of processes that is fitted: traffic that moves among a tree of regimes.

Each regime has its own rate. After an arrival, the traffic may move to the regime's parent or to one of its
children, so that short bursts can ride on long ones. A fast regime stands for ties, and a slow one for
silences. Stages make a regime's gaps, or the number of arrivals in its runs, steadier than exponential.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.traffic.map import MAP

FASTEST = 64.0
"""No phase is left faster than this many times the mean rate, which keeps uniformization cheap."""


class Shape(NamedTuple):
    parent: int
    gap_stages: int = 1
    run_stages: int = 1

    @property
    def phases(self) -> int:
        return self.gap_stages * self.run_stages


@dataclass(frozen=True, eq=False)
class Regimes:
    """A process of rate 1. Any real parameters give a valid one."""

    shapes: tuple[Shape, ...]
    parameters: Floats
    """Three logarithms for each regime after the first: its gap over the first's, the odds of entering it
    from its parent, and the odds of going back."""

    @classmethod
    def erlang(cls, stages: int) -> Regimes:
        return cls((Shape(-1, stages),), np.empty(0))

    @property
    def phases(self) -> int:
        return sum(shape.phases for shape in self.shapes)

    def moved(self, step: Floats) -> Regimes:
        return replace(self, parameters=self.parameters + step)

    def reshaped(self, regime: int, shape: Shape) -> Regimes:
        return replace(self, shapes=(*self.shapes[:regime], shape, *self.shapes[regime + 1 :]))

    def branched(self, parent: int, gap: float, run: float, share: float, gap_stages: int = 1) -> Regimes:
        """With one more regime. Its gap, and its share of the arrivals, are relative to its parent's."""
        parent_gap = self.parameters[3 * parent - 3] if parent else 0.0
        added = [parent_gap + np.log(gap), np.log(share / run), -np.log(run)]
        return Regimes((*self.shapes, Shape(parent, gap_stages)), np.append(self.parameters, added))

    @cached_property
    def _odds(self) -> Floats:
        odds = np.zeros((len(self.shapes), len(self.shapes)))
        for child, logarithms in enumerate(self.parameters.reshape(-1, 3), 1):
            parent = self.shapes[child].parent
            odds[parent, child], odds[child, parent] = np.exp(logarithms[1:].clip(-30, 10))
        return odds

    @cached_property
    def runs(self) -> Floats:
        """The mean number of arrivals in one visit to each regime."""
        return [shape.run_stages for shape in self.shapes] + 1 / (self._odds.sum(axis=1) + 1e-300)

    @cached_property
    def shares(self) -> Floats:
        """Each regime's share of the arrivals. On a tree, every link is crossed equally often both ways."""
        weights = np.ones(len(self.shapes))
        for child, (parent, *_) in enumerate(self.shapes[1:], 1):
            weights[child] = weights[parent] * self._odds[parent, child] / self._odds[child, parent]
        weights *= (self._odds.sum(axis=1) + 1e-300) * self.runs
        return weights / weights.sum()

    @cached_property
    def gaps(self) -> Floats:
        """The mean gap in each regime: the shortest allowed, and a part of the time that is left over."""
        shortest = np.array([shape.gap_stages for shape in self.shapes]) / FASTEST
        relative = np.exp(np.append(0, self.parameters[::3]).clip(-30, 30))
        return shortest + relative * (1 - self.shares @ shortest) / (self.shares @ relative)

    @property
    def scv(self) -> float:
        spreads = np.array([1 + 1 / shape.gap_stages for shape in self.shapes])
        return float(self.shares @ (spreads * self.gaps**2)) - 1

    @cached_property
    def process(self) -> MAP:
        d0, d1 = np.zeros((2, self.phases, self.phases))
        entries = np.cumsum([0, *(shape.phases for shape in self.shapes[:-1])])
        for entry, shape, gap, run, odds in zip(
            entries, self.shapes, self.gaps, self.runs, self._odds, strict=True
        ):
            rate, onward = shape.gap_stages / gap, shape.run_stages / run
            for first in range(entry, entry + shape.phases, shape.gap_stages):
                last = first + shape.gap_stages - 1
                for phase in range(first, last):
                    d0[phase, phase + 1] = rate
                d1[last, first] = rate * (1 - onward)
                if last + 1 < entry + shape.phases:
                    d1[last, last + 1] = rate * onward
                elif odds.any():
                    d1[last, entries] += rate * onward * odds / odds.sum()
        np.fill_diagonal(d0, -d0.sum(axis=1) - d1.sum(axis=1))
        return MAP(d0, d1)
