"""Strict priority for the first class, by the chain (second length, phase) at the ends of cycles.

A cycle serves at most one of the second class, so this chain is of M/G/1 type, with blocks of only as many
rows as phases. It is reduced from the bottom, and that does not depend on where the buffer ends. So one pass
serves every size up to a cap, and each size then takes one back substitution.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.interruption import SLICE, checkpoint, slices
from dimension.markov.blocks import LANES, ZERO, axpy
from dimension.markov.gth import eliminate
from dimension.markov.mg1 import ReducedLevel, back_substitute, no_level, reduce_in_slices, reduce_level
from dimension.markov.scaling import HUGE, TINY
from dimension.models.scheduled.chain import IDLE, ONE, OWN, averaged, by_length, idle_rewards
from dimension.models.scheduled.counts import Budget
from dimension.models.scheduled.cycles import LEAK, cycles_of
from dimension.models.scheduled.tables import (
    KEPT,
    ScaledTraffic,
    at_least,
    occupancy,
    remembered,
    rounded_up,
    tables_for,
)
from dimension.models.solver import Cost
from dimension.traffic.service import Lognormal

_SETUP_OPERATIONS = 1.5e6
_USUAL_REACH = 4000
"""The arrivals in one cycle beyond which their probability usually underflows."""


def cap_for(size: int) -> int:
    """The second buffer rounded up, so that one pass serves its neighbours too."""
    return max(16, 1 << (size - 1).bit_length()) if size <= 1024 else rounded_up(size, 1)


def cost(traffic: ScaledTraffic, buffers: Sequence[int]) -> Cost:
    """Of a chain and one size. How far a service and a cycle reach is a guess until they are worked out."""
    (first, second), phases = buffers, traffic.phases
    cap, starts = cap_for(second), phases if traffic.one_service else 2 * phases
    heavy = any(isinstance(each, Lognormal) and not each.constant for each in traffic.services)
    spread = 1 if heavy else traffic.second_moments[0] / traffic.durations[0] ** 2
    terms, jump = (cap, first) if heavy else (25 * spread**2, min(first, 170 * spread**2))
    reach = cap if heavy else min(cap, _USUAL_REACH)
    products = reach * min(terms, reach / 2) * (jump + 1) * (first * starts * phases**2 / LANES + 30)
    levels = cap * (reach * (1 - reach / cap / 2) * phases**2 * (phases + 20) / LANES + 1000)
    window = min(cap, 7 * terms) * (first + 1) * phases * starts
    memory = 64 * window + 16 * (first + 1) * (jump + 2) * phases**2 + 48 * cap * phases * (phases + 2)
    return Cost(_SETUP_OPERATIONS + products + levels + 100 * second * phases, memory)


class Openings(NamedTuple):
    """How often cycles start, up to a common factor."""

    empty: Floats
    """[phase]: after an idle period, by the phase at its start."""
    queued: Floats
    """[number still waiting, phase]: with a customer from the second buffer."""
    whole: Floats
    """[class, phase]: all of them, by who is served first."""


class PriorityChain:
    """For one size of the first buffer, and every size of the second up to a cap."""

    def __init__(self, traffic: ScaledTraffic, first: int, cap: int):
        cost(traffic, (first, cap)).require()
        self.traffic, self.first, budget = traffic, first, Budget()
        tables = tables_for(traffic, (first, cap))
        self.cycles = cycles_of(traffic, tables, first, cap, budget)
        self.idling, self._starting, self._idle_rewards = *tables[1:], idle_rewards(traffic, tables)
        self._spent = [each.spent[0] for each in tables.services]
        self._lower, self._tops = _reduced(self.cycles.counts, tables.starting, cap, budget)

    def openings(self, size: int) -> Openings:
        checkpoint()
        phases = self.traffic.phases
        starts, units = np.arange(size + 2) * phases, np.zeros(size + 1, np.int64)
        weights = back_substitute(starts, self._lower[1 : size + 1].ravel(), self._tops[size], units)
        weights = weights.reshape(-1, phases) / weights.sum()
        whole = np.einsum("p,cpq->cq", weights[0], self._starting)
        whole[1] += weights[1:].sum(axis=0)
        return Openings(weights[0], weights[1:], whole)

    def totals(self, openings: Openings) -> Floats:
        """What these cycles, and the idle periods between them, add to each average."""
        (empty, queued, whole), cycles, rate = openings, self.cycles, self.traffic.rates[1]
        totals = np.einsum("p,pa->a", empty, self._idle_rewards) + np.einsum(
            "cp,cpa->a", whole, cycles.totals
        )
        for starts, rewards, own in zip(
            self._by_length(openings), cycles.rewards, cycles.totals, strict=True
        ):
            table = by_length(rewards, len(queued), rate, own[:, ONE], len(starts))
            totals[OWN[1]] += np.einsum("np,npr->r", starts, table)
        if totals[ONE] * LEAK > 1e-15 and totals[IDLE] < 1e-200 * totals[ONE]:  # only the leak ends a cycle
            totals[IDLE] = totals[OWN[1].start + KEPT] = 0
        return totals

    def averages(self, size: int) -> Floats:
        return averaged(self.totals(self.openings(size)))

    def lengths(self, size: int) -> list[Floats]:
        """The distribution of each class's number waiting, at an arbitrary time."""
        openings, cycles = self.openings(size), self.cycles
        first, second = np.zeros(self.first + 1), np.zeros(size + 1)
        first[0] = second[0] = openings.empty @ self._idle_rewards[:, IDLE]
        if self.first:
            sequels = np.einsum("cp,cpiq->iq", openings.whole, cycles.sequels)
            first += occupancy(sequels, self._spent[0], self.first)
        for opener, starts in enumerate(self._by_length(openings)):
            first += occupancy(openings.whole[opener, None], self._spent[opener], self.first)
            second += occupancy(starts, cycles.spent[opener], size)
        return [first / first.sum(), second / second.sum()]

    def _by_length(self, openings: Openings) -> tuple[Floats, Floats]:
        """For each opening class, [how many of the second class wait, phase]."""
        first, second = np.einsum("p,cpq->cq", openings.empty, self._starting)[:, None]
        return first, np.concatenate([second + openings.queued[:1].sum(axis=0), openings.queued[1:]])


_small_chains = remembered(64, PriorityChain)
_large_chains = remembered(2, PriorityChain)


def chain_for(traffic: ScaledTraffic, buffers: Sequence[int]) -> PriorityChain:
    """A chain that serves these buffers, and is the same whatever was asked for before."""
    first, cap = buffers[0], cap_for(buffers[1])
    small = (first + cap) * traffic.phases**2 <= 2**15
    return (_small_chains if small else _large_chains)(traffic, first, cap)


def _reduced(counts: Floats, starting: Floats, cap: int, budget: Budget) -> tuple[Floats, Floats]:
    """L(n) of `markov.mg1` for each level, and the weights of its phases where it is the top one."""
    counts = np.pad(counts, [(0, 0), (0, 0), (0, max(2 - counts.shape[2], 0)), (0, 0)])
    _, phases, reach, _ = counts.shape
    width = reach * phases**2 * (phases + 20)
    budget.charge(cap * width * max(1 - reach / cap / 2, 0.5), 8 * phases**2 * (cap + 12 * reach))
    exactly = np.array([np.einsum("cpq,cqlr->plr", starting, counts), counts[1]]) * HUGE
    rows = np.stack([exactly, at_least(exactly, axis=2)], axis=1).reshape(2, 2, phases, -1)
    lower, tops = np.zeros((cap + 1, phases, phases)), np.empty((cap + 1, phases))
    strips, level = np.empty((2, rows[0, 0].size)), no_level(ZERO)
    for start, end in slices(cap + 1, width / LANES + 1000):
        if width / LANES <= SLICE:
            level = _reduce(start, end, rows, strips, lower, tops, level)
        else:
            block = lower[start] if start else np.zeros((phases, 0))
            level = reduce_in_slices(_strip(start, cap, rows, strips), level, block, np.zeros(phases))
            _close(level, tops[start])
    return lower, tops


@kernel
def _reduce(
    start: int, end: int, rows: Floats, strips: Floats, lower: Floats, tops: Floats, level: ReducedLevel
) -> ReducedLevel:
    """Censor out the levels from `start` to before `end`."""
    cap, phases = len(tops) - 1, tops.shape[1]
    for n in range(start, end):
        block = lower[n] if n else np.zeros((phases, 0))
        level = reduce_level(_strip(n, cap, rows, strips), level, block, np.zeros(phases))
        _close(level, tops[n])
    return level


@kernel
def _strip(n: int, cap: int, rows: Floats, strips: Floats) -> Floats:
    """The moves of level n, to min(max(n - 1, 0) + l, cap). `rows` is [n > 0, whether l or more, phase]."""
    own, phases = rows[min(n, 1)], rows.shape[2]
    width = min(rows.shape[3], (cap + 1 - max(n - 1, 0)) * phases)
    flat = strips[n % 2, : phases * width]
    flat.fill(0.0)
    for s in range(phases):
        axpy(flat, s * width, own[0, s], ZERO, width - phases, 1.0)
        axpy(flat, (s + 1) * width - phases, own[1, s], width - phases, phases, 1.0)
    return flat.reshape(phases, width)


@kernel
def _close(level: ReducedLevel, top: Floats) -> None:
    """Were this level the top one, it would keep all that rises: solve the sum over m >= n of U(n, m)."""
    phases, strip, above = len(top), level.strip, level.above
    moves = np.empty((phases, phases))
    for s in range(phases):
        for t in range(phases):
            share = 0.0
            for at in range(above + t, strip.shape[1], phases):
                share += strip[s, np.uint64(at)]
            moves[s, t] = strip[s, above - phases + t] * TINY + level.rising[s] * share
    eliminate(moves, np.zeros(phases), phases, ZERO)
    for t in range(phases):
        top[t] = moves[0, t]
