"""The cycles of strict priority, each from one departure that leaves none of the first class to the next.

The second buffer never shrinks within a cycle, and the first class never sees it. So a cycle is a service and
the first class's busy period after it, and all that the second class needs to know is how many of it arrived.

Let V(l) count the departures of a cycle that leave i of the first class behind, in each phase, when l of the
second have arrived. Those with i = 0 end it. With S for its first service and A for one of the first class,

    V(l) = (S(l) + sum over m > 0 of V(l - m) A(m)) (I - A(0))^-1

The count stops at a cap, where A(m) stands for m or more. Nothing is subtracted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.interruption import SLICE
from dimension.markov import skyline
from dimension.markov.blocks import LANES, ZERO, add_product
from dimension.markov.scaling import HUGE, TINY
from dimension.markov.skyline import Skyline
from dimension.models.scheduled.chain import AVERAGES, ONE, OWN, by_length
from dimension.models.scheduled.counts import Budget
from dimension.models.scheduled.tables import ScaledTraffic, ServiceTables, Tables, rewards_of

LEAK = 2.0**-940
"""Each service ends its cycle with this chance more, so that one of an overloaded class stays in range."""

_NEGLIGIBLE = 2.0**-60
_CALL = 100
"""The multiplications that take as long as starting a block product."""


class Cycles(NamedTuple):
    """Each array starts with the class whose service opens the cycle."""

    counts: Floats
    """[class, phase, l, next phase]: the arrivals of the second class."""
    sequels: Floats
    """[class, phase, i, phase]: the later services, which are of the first class, by how many of it wait."""
    spent: Floats
    """[class, l, phase]: the time spent with l arrivals of the second class behind, and those in it."""
    totals: Floats
    """[class, phase, average]: the length of the cycle, and what it adds to the first class's averages."""
    rewards: Floats
    """[class, free places, phase]: the second class's arrivals LOST and KEPT, and their WAITING."""


def cycles_of(traffic: ScaledTraffic, tables: Tables, size: int, cap: int, budget: Budget) -> Cycles:
    """With `size` places for the first class, and counts of the second up to `cap`."""
    phases, services = traffic.phases, tables.services[: 1 if traffic.one_service else 2]
    sums = _sums(services, size, cap, budget)
    length = int(np.flatnonzero(sums.ends.any(axis=(1, 2))).max(initial=0)) + 1
    counts = sums.ends[:length].reshape(length, phases, -1, phases).transpose(2, 3, 0, 1)
    sequels = sums.visits.reshape(phases, size + 1, -1, phases).transpose(2, 3, 1, 0)[:, :, 1:]
    later = sums.spent.reshape(len(services), phases, -1, 2).transpose(0, 2, 1, 3)
    length = int(np.flatnonzero(later.any(axis=(0, 2, 3))).max(initial=0)) + 1
    spent = later[:, : max(length, *(len(each.spent[1]) for each in services))].copy()

    totals, (rate, _), durations = (
        np.zeros((len(services), phases, len(AVERAGES))),
        traffic.rates,
        traffic.durations,
    )
    rewards = [
        by_length(each.rewards[0], size, rate, time) for each, time in zip(services, durations, strict=False)
    ]
    for opener, service in enumerate(services):
        spent[opener, : len(service.spent[1])] += service.spent[1]
        totals[opener, :, ONE] = durations[opener] + durations[0] * sequels[opener].sum(axis=(1, 2))
        totals[opener, :, OWN[0]] = rewards[opener][0] + np.einsum(
            "piq,iqr->pr", sequels[opener], rewards[0][:-1]
        )
    found = counts, sequels, spent, totals, np.array([rewards_of(each) for each in spent])
    return Cycles(*(each[[0, -1]] for each in found))


class _Sums(NamedTuple):
    """V(l) is laid out as [phase, i * starts + start], where a start is an opening class and phase."""

    recent: Floats
    """The latest V(l), in a ring."""
    falls: Floats
    """Beside each, the most that any entry of V(l - 1) is over the same one of V(l)."""
    inflow: Floats
    """The sum in the recurrence, so far. It runs on past a full first buffer."""
    place: Integers
    """The l and m that come next."""
    ends: Floats
    """[l, phase, start]: V(l) where i = 0."""
    visits: Floats
    """The sum of every V(l)."""
    spent: Floats
    """[start, 2 l + (0 for time, 1 for arrivals)]: as in Cycles, but without the opening service."""


class _Terms(NamedTuple):
    """The recurrence below the cap, or at it. A scale on S and A keeps small products from being denormal."""

    opening: Floats
    """S(l), laid out as V(l) is."""
    blocks: Floats
    """[m, k, next phase, phase]: A(m), by the arrivals k of the first class."""
    sizes: Floats
    """The most that any entry of A(m) is over the same one of A(1)."""
    scale: float
    shape: Skyline
    factors: Floats
    """Of I - A(0), on the states i * phases + phase."""


def _sums(services: tuple[ServiceTables, ...], size: int, cap: int, budget: Budget) -> _Sums:
    phases, _, _, jump, reach, _ = services[0].arrivals.shape
    starts, states, jump = len(services) * phases, (size + 1) * phases, min(jump, size + 1)
    longest = max(max(each.arrivals.shape[4], len(each.spent[1])) for each in services)
    band = states * (jump + 1) * phases
    budget.charge(
        4 * band * phases, 8 * (2 * band + 4 * longest * states * starts + 4 * cap * phases * starts)
    )
    window = max(reach, 2)
    sums = _Sums(
        np.zeros((window, phases, (size + 1) * starts)),
        np.ones(window),
        np.zeros((phases, (size + jump) * starts)),
        np.array([0, 1]),
        np.zeros((cap + 1, phases, starts)),
        np.zeros((phases, (size + 1) * starts)),
        np.zeros((starts, 2 * (cap + longest))),
    )
    during = services[0].spent[1].transpose(1, 0, 2).reshape(phases, -1).copy()
    product = jump * (size * starts * phases**2 + _CALL * LANES)
    for at_cap, end in enumerate((cap, cap + 1)):
        terms = _terms(services, size, at_cap)
        while sums.place[0] < end:
            if sums.place[0] >= len(terms.opening) and not sums.recent.any():  # the rest would underflow
                return sums
            budget.charge(product * _advance(sums, terms, during, end, int(SLICE * LANES / product) + 1), 0)
    return sums


def _terms(services: tuple[ServiceTables, ...], size: int, at_cap: int) -> _Terms:
    tables = [_up_to(each.arrivals[:, :, at_cap], size) for each in services]
    phases, jump, reach, _ = tables[0].shape
    leaving = np.full((size + 1, phases), LEAK)
    leaving[0] = 1
    if reach > 1 and not at_cap:
        leaving[1:] += services[0].arrivals[:, 1, 1, 0, 1].sum(axis=1)
    scale = 2.0 ** int(np.log2(HUGE * min(leaving.min(), 1)))  # V(l) is at most 1 / leaving

    opening = np.zeros((max(each.shape[2] for each in tables), phases, size + 1, len(tables), phases))
    for opener, table in enumerate(tables):
        opening[: table.shape[2], :, : table.shape[1], opener] = table.transpose(2, 3, 1, 0) * scale
    blocks = tables[0].transpose(2, 1, 3, 0).copy()
    sizes = (blocks / np.maximum(blocks[min(1, reach - 1)], TINY)).max(axis=(1, 2, 3))

    lengths = np.arange(size + 1).repeat(phases)
    first, end = np.maximum(lengths - 1, 0) * phases, np.clip(lengths + jump - 1, lengths + 1, None) * phases
    end = np.minimum(end, len(lengths))
    shape = Skyline(first, end, np.cumsum(end - first) - end, int((end - first).sum()))
    factors = _within(shape.base, shape.entries, blocks[0])
    skyline.factor_in_slices(shape, factors, leaving.ravel())
    return _Terms(opening.reshape(len(opening), phases, -1), blocks * scale, sizes, scale, shape, factors)


def _up_to(arrivals: Floats, size: int) -> Floats:
    """[phase, k, l, next phase], where k = size means that many or more."""
    return np.concatenate([arrivals[:, 0, :size], arrivals[:, 1, size : size + 1]], axis=1)


@kernel
def _within(base: Integers, entries: int, blocks: Floats) -> Floats:
    """A(0) as a skyline: k arrivals during a service take i to min(i - 1 + k, size)."""
    values, (jump, phases, _) = np.zeros(entries), blocks.shape
    size = len(base) // phases - 1
    for state in range(phases, len(base)):
        i, phase = divmod(state, phases)
        for k in range(jump):
            for following in range(phases):
                values[base[state] + min(i - 1 + k, size) * phases + following] += blocks[k, following, phase]
    return values


@kernel
def _advance(sums: _Sums, terms: _Terms, during: Floats, end: int, most: int) -> int:
    """Go on with the module's recurrence until l = end, or for the most products, and say how many it made.

    In every entry, V(l - m) A(m) is at most V(l - 1) A(1) times `sizes`(m) and the `falls` in between. Where
    that is below rounding the product is left out, so only some dozens are made unless the tail is heavy.
    """
    recent, inflow, place, blocks = sums.recent, sums.inflow, sums.place, terms.blocks
    window, starts, made = len(recent), len(sums.spent), 0
    while place[0] < end and made < most:
        count, fall = place[0], 1.0
        for m in range(1, min(count + 1, len(blocks))):
            if m >= place[1] and not fall * terms.sizes[m] < _NEGLIGIBLE:
                if made == most:
                    place[1] = m
                    return made
                source, made = recent[(count - m) % window], made + 1
                for k in range(blocks.shape[1]):
                    add_product(inflow, k * starts, blocks[m, k], source, starts, source.shape[1] - starts)
            fall *= sums.falls[(count - m) % window]
        _settle(sums, terms, during, count)
        place[0], place[1], made = count + 1, 1, made + 1
    return made


@kernel
def _settle(sums: _Sums, terms: _Terms, during: Floats, count: int) -> None:
    """Turn the inflow into V(l), and add that to the sums. `during` is what a later service spends."""
    recent, inflow, starts = sums.recent, sums.inflow, len(sums.spent)
    now, before = recent[count % len(recent)], recent[(count - 1) % len(recent)]
    phases, size = len(now), now.shape[1] // starts - 1
    busy, fall, unit = np.zeros((starts, phases)), 0.0, 1 / terms.scale
    for start in range(starts):
        row = np.zeros((size + 1) * phases)
        for phase in range(phases):
            for i in range(inflow.shape[1] // starts):
                row[min(i, size) * phases + phase] += inflow[phase, i * starts + start]
            for i in range(size + 1 if count < len(terms.opening) else 0):
                row[i * phases + phase] += terms.opening[count, phase, i * starts + start]
        skyline.visits(terms.shape, terms.factors, row)
        for phase in range(phases):
            for i in range(size + 1):
                at, scaled = i * starts + start, row[i * phases + phase]
                now[phase, at] = value = scaled * unit if scaled >= TINY * terms.scale else 0.0
                sums.visits[phase, at] += value
                if i > 0:
                    busy[start, phase] += value
                    fall = max(fall, max(before[phase, at], TINY) / max(value, TINY))
            sums.ends[count, phase, start] = now[phase, start]
    sums.falls[count % len(recent)] = fall
    add_product(sums.spent, 2 * count, busy, during, ZERO, during.shape[1])
    inflow.fill(0.0)
