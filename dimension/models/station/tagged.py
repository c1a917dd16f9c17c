"""The wait of one customer, as the time to absorption of the station's chain together with its place in line.

In a state with q of its class waiting, the customer is m-th, for m from 1 to q. A move of the chain leaves m
alone, unless that queue loses someone: a start of service lowers m, and serves the first; an eviction takes
the last; and an abandonment is any of the q, so it lowers m at the rate (m - 1) theta.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers, sums_by
from dimension.compiled import kernel
from dimension.markov import skyline
from dimension.markov.scaling import TINY
from dimension.metrics import PERCENTILES
from dimension.models.station import percentiles
from dimension.models.station.part import Demand
from dimension.models.station.states import ABANDONS, IS_EVICTED, STARTS, Moves

_MOST_STEPS = 2e7


class TooManySteps(Exception):
    """Uniformization would take too long."""


class _Runs(NamedTuple):
    """Moves between states. For i below `length`, place 1 + shift + i goes to place 1 + i."""

    source: Integers
    target: Integers
    shift: Integers
    length: Integers
    chance: Floats
    first: Floats
    slope: Floats
    """The probability of that in a step is chance (first + slope i)."""


class TaggedCustomer:
    """A customer of class k. `at_once` is the rate of those who never wait, and `served` of all served."""

    most_work = 2e9
    """Of uniformization, in places times steps."""

    def __init__(
        self,
        k: int,
        demand: Demand,
        waiting: Integers,
        moves: Moves,
        flows: Floats,
        at_once: float,
        served: float,
    ):
        self._k, self._demand, self._waiting, self._moves = k, demand, waiting, moves
        self._at_once, self._served = at_once, served
        self._joining = sums_by(moves.target[moves.joins == k], flows[moves.joins == k], len(waiting))
        self._by_step: Floats = np.array([at_once])
        self._present: Floats | None = None

    @cached_property
    def _outflow(self) -> Floats:
        return sums_by(self._moves.source, self._moves.rate, len(self._waiting))

    @cached_property
    def _pace(self) -> float:
        """The rate of uniformization."""
        return max(self._outflow[self._waiting > 0].max(initial=0), self._demand.service.speed)

    def _ending(self, how: int) -> Floats:
        """Each state's chance in a step that the queue loses someone in this way."""
        moves = self._moves
        own = (moves.leaves == self._k) & (moves.how == how)
        return sums_by(moves.source[own], moves.rate[own], len(self._waiting)) / self._pace

    @cached_property
    def _runs(self) -> _Runs:
        queued = self._waiting[self._moves.source] > 0
        moves = Moves._make(column[queued] for column in self._moves)
        waiting, loses = self._waiting[moves.source], moves.leaves == self._k
        abandons, starts = loses & (moves.how == ABANDONS), loses & (moves.how == STARTS)
        chance = np.where(abandons, self._demand.abandons, moves.rate) / self._pace
        first = np.where(abandons, waiting - 1.0, 1.0)
        runs = _Runs(moves.source, moves.target, starts * 1, waiting - loses, chance, first, -1.0 * abandons)
        ones = np.ones(len(first))
        ahead = runs._replace(shift=abandons * 1, first=ones, slope=ones)
        return _Runs(*(np.append(own, other[abandons]) for own, other in zip(runs, ahead, strict=True)))

    def mean_wait(self) -> float:
        """Of those who are served. Places only fall, so each is a transient chain T_m of its own:

            h_m = (I - T_m)^-1 (serving + D_m h_{m-1})        g_m = (I - T_m)^-1 (h_m + D_m g_{m-1})

        D_m moves up a place, h is the probability of service, and g the steps until then, or 0 if lost.
        """
        runs, waiting, count = self._runs, self._waiting, len(self._waiting)
        evicted, abandons, total = self._ending(IS_EVICTED), self._demand.abandons / self._pace, 0.0
        h: Floats = np.zeros(count)
        g, serving = h.copy(), self._ending(STARTS)
        for place in range(1, waiting.max() + 1):
            states, index = np.flatnonzero(waiting >= place), place - 1 - runs.shift
            chances = runs.chance * (runs.first + runs.slope * index) * ((index >= 0) & (index < runs.length))
            stays, rises = (np.flatnonzero((chances > 0) & (runs.shift == shift)) for shift in (0, 1))
            rows, columns = (states.searchsorted(each[stays]) for each in (runs.source, runs.target))
            shape = skyline.Skyline.around(rows, columns, len(states))
            factors = sums_by(shape.base[rows] + columns, chances[stays], shape.entries)
            rising, h, g = (
                sums_by(runs.source[rises], chances[rises] * each[runs.target[rises]], count)
                for each in (np.ones(count), h, g)
            )
            skyline.factor(
                shape, factors, (rising + serving + abandons + evicted * (waiting == place))[states]
            )
            for found, rewards in ((h, serving), (g, h)):
                own = (found + rewards)[states]
                skyline.totals(shape, factors, own)
                found[states] = own
            total, serving = total + (self._joining * (waiting == place)) @ g, np.zeros(count)
        return total / self._pace / self._served

    def started_within(self, time: float) -> float:
        """The rate of those whose service starts within this time."""
        return self._within(time, False)

    def percentile(self, key: str) -> float:
        share, delay = percentiles.SHARES[key] * self._served, key in PERCENTILES
        return percentiles.quantile(lambda time: self._within(time, delay), share, 8 / self._pace)

    def _within(self, time: float, with_service: bool) -> float:
        """By uniformization: the sum of s_j P(N >= j), where s_j start at step j and N steps fit the time."""
        from scipy.special import gammainc

        mean = self._pace * time
        spread = 9 * math.sqrt(mean) + 30
        sure, steps = max(int(mean - spread), 1), int(mean + spread) if time else 1
        by_step = self._steps(steps)
        if with_service:
            by_step = _after_service(by_step, self._demand.service.speed / self._pace, steps)
        return by_step[:sure].sum() + by_step[sure:steps] @ gammainc(
            np.arange(sure, min(steps, len(by_step))), mean
        )

    def _steps(self, count: int) -> Floats:
        """The rate of those who start at each step: at least so many, unless nobody is left by then."""
        runs, waiting, done = self._runs, self._waiting, len(self._by_step)
        ends = waiting.cumsum()
        if self._present is None:
            self._present = sums_by(ends[waiting > 0] - 1, self._joining[waiting > 0], ends[-1])
        most = min(self.most_work / (runs.length.sum() + 4 * len(runs.length) + 1), _MOST_STEPS)
        if count > done and self._present.any():
            stays = np.maximum(1 - self._outflow / self._pace, 0).repeat(waiting)
            more = _uniformize(
                runs,
                ends - waiting,
                stays,
                self._ending(STARTS),
                self._present,
                int(min(count, most)) - done,
                self._by_step.sum(),
            )
            self._by_step = np.append(self._by_step, more)
        if count > _MOST_STEPS * 5 or (count > most and self._present.any()):
            raise TooManySteps
        return self._by_step


@kernel
def _uniformize(
    runs: _Runs, starts: Integers, stays: Floats, serving: Floats, present: Floats, steps: int, served: float
) -> Floats:
    """Power iteration x' = x P in place, until x is negligible. It gives each step's flow into service."""
    source, target, shift, length, chance, first, slope = runs
    found, after = np.zeros(max(steps, 0)), np.empty(len(present))
    for step in range(steps):
        for state in range(len(starts)):
            if serving[state]:
                found[step] += serving[state] * present[starts[state]]
        for at in range(len(present)):
            after[at] = stays[at] * present[at]
        for run in range(len(source)):
            here, there, weight = starts[source[run]] + shift[run], starts[target[run]], chance[run]
            base, rise = first[run], slope[run]
            for i in range(length[run]):
                after[np.uint64(there + i)] += weight * (base + rise * i) * present[np.uint64(here + i)]
        served += found[step]
        for at in range(len(present)):
            present[at] = after[at] if after[at] > TINY else 0.0
        if step % 16 == 15 and present.sum() <= 1e-17 * served:
            present[:] = 0.0
            return found[: step + 1]
    return found


@kernel
def _after_service(by_step: Floats, chance: float, steps: int) -> Floats:
    """Convolution with a geometric service: b_j = (1 - p) b_{j-1} + s_j are in service, and p b_j end."""
    found, serving = np.zeros(steps), 0.0
    for step in range(1, steps):
        serving = serving * (1 - chance) + (by_step[step - 1] if step <= len(by_step) else 0.0)
        found[step] = serving * chance
    return found
