"""A second class with a server of its own, beside a finite first buffer.

Between drops the second class is a plain M/M/1 queue, independent of the phases. With T for their generator,
everything is then a function of T, and the queue's known spectrum writes each function as a product or a
positive sum of terms 1 / (rate - T). Each term is one tridiagonal solve, and nothing is subtracted.

A finite buffer is halved again and again, as in cyclic reduction: the middle level of a range follows from
its two ends. That takes O(states x log(places)).
"""

from __future__ import annotations

import math

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.interruption import slices
from dimension.markov.birth_death import last_share
from dimension.markov.blocks import ZERO, axpy
from dimension.markov.busy_period import busy_period
from dimension.markov.trees import Tree, factor, resolve
from dimension.models.renovation.phases import Phases, Queue, Second, cost
from dimension.models.solver import Cost

_SOLVE = 20
"""The operations of one solve, for each phase."""


def solve(phases: Phases, shares: Floats, second: Queue) -> Second:
    """`shares` is the distribution of the phase."""
    arrival, service, places = second
    if places is None:
        return _unlimited(phases, shares, second)
    levels, (alive, time) = stationary(phases, shares, second), np.zeros((2, len(shares)))
    for start, end in slices(places, 2 * _SOLVE * len(shares)):
        _add_finishers(phases.tree, levels[places - end : places - start], service, alive, time)
    return Second.of(levels, phases, arrival, arrival * alive.sum())._replace(delay=time.sum() / alive.sum())


def _unlimited(phases: Phases, shares: Floats, second: Queue) -> Second:
    """A customer finishes if no drop comes within a time that is distributed as a busy period."""
    tree, (arrival, service, _) = phases.tree, second
    rates, weights, endless, _ = busy_period(arrival, service, float(tree.kill @ shares) / len(shares) ** 2)
    Cost(60 * len(rates) * len(shares), 100 * len(shares)).require()
    present = _mixed(tree, shares, np.append(rates, 0.0), np.append(weights, endless))
    finishing = _mixed(tree, shares, rates, weights * rates).sum()
    emptied = _mixed(tree, phases.source, rates, weights)[0]
    return Second(
        blocked=0.0,
        dropped=float(present @ tree.kill),
        throughput=arrival * finishing,
        occupancy=arrival * present.sum(),
        idle=max(service - arrival, 0) / service * shares[0] + second.load * emptied,
        delay=_mixed(tree, present, rates, weights * rates).sum() / finishing,
    )


def stationary(phases: Phases, shares: Floats, second: Queue) -> Floats:
    """The probabilities by length and by phase, by cyclic reduction from the two end levels.

    The middle of a range of even length 2 h follows from its ends, with r = (arrival / service)^h:

        p(middle) = (r p(low) + p(high)) / (1 + r) * product over odd k of rate(k) (rate(k) - T)^-1
    """
    tree, (arrival, service, _), places = phases.tree, second, second.places or 0
    cost(len(shares), places, halving=True).require()
    levels, (rates, weights) = np.zeros((places + 1, len(shares))), _spectrum(arrival, service, places + 1)
    levels[places] = _delayed(tree, shares * last_share(arrival, service, places), rates)
    levels[0] = shares * last_share(service, arrival, places) + _mixed(
        tree, phases.source, rates, weights / rates
    )

    # Ranges of one length are all filled together. `starts` holds the lower end of each.
    starts, length = np.zeros(1, np.int64), places
    while length > 1:
        (rates, weights), half = _spectrum(arrival, service, length), length // 2
        against = math.exp(-half * math.log1p(abs(arrival - service) / min(arrival, service)))
        below, above = (1.0, against) if arrival > service else (against, 1.0)
        for first, last in slices(len(starts), 100 * len(shares)):
            own = starts[first:last]
            low, high = levels[own], levels[own + length]
            if length % 2:  # take one level off the bottom
                falling = _delayed(tree, high * last_share(service, arrival, length - 1), rates)
                levels[own + 1] = falling + _mixed(tree, low, rates, weights)
            else:
                levels[own + half] = _delayed(
                    tree, (below * low + above * high) / (1 + against), rates[::2].copy()
                )
        starts, length = (starts + 1, length - 1) if length % 2 else (np.append(starts, starts + half), half)
    return levels


@kernel
def _spectrum(arrival: float, service: float, length: int) -> tuple[Floats, Floats]:
    """The decay rates of an M/M/1 queue between two levels this far apart, and their weights next to an end:

    rate(k) = arrival + service - 2 sqrt(arrival service) cos(k pi / length)
    weight(k) = (2 arrival / length) sin(k pi / length)^2
    """
    middle = math.sqrt(arrival) * math.sqrt(service)
    gap = ((arrival - service) / (math.sqrt(arrival) + math.sqrt(service))) ** 2
    rates, weights = np.empty(length - 1), np.empty(length - 1)
    for k in range(1, length):
        rates[k - 1] = gap + 4 * middle * math.sin(math.pi * k / (2 * length)) ** 2
        weights[k - 1] = 2 * arrival / length * math.sin(math.pi * min(k, length - k) / length) ** 2
    return rates, weights


def _mixed(tree: Tree, rows: Floats, rates: Floats, weights: Floats) -> Floats:
    """Partial fractions: for each row, the sum over k of weights(k) row (rates(k) - T)^-1."""
    block, total = np.atleast_2d(rows), np.zeros(rows.shape)
    for start, end in slices(len(rates), _SOLVE * rows.size + 100):
        _add_fractions(tree, block, rates[start:end], weights[start:end], np.atleast_2d(total))
    return total


def _delayed(tree: Tree, rows: Floats, rates: Floats) -> Floats:
    """Run the phases for an exponential time of each rate, in place, and keep what is not dropped."""
    for start, end in slices(len(rates), _SOLVE * rows.size + 100):
        _run(tree, np.atleast_2d(rows), rates[start:end])
    return rows


@kernel
def _add_fractions(tree: Tree, rows: Floats, rates: Floats, weights: Floats, total: Floats) -> None:
    """total += weights(k) rows (rates(k) - T)^-1, for each k."""
    for k in range(len(rates)):
        pivots = factor(tree, rates[k])
        for index in range(len(rows)):
            term = rows[index].copy()
            resolve(tree, pivots, term, weights[k])
            axpy(total[index], ZERO, term, ZERO, len(term), 1.0)


@kernel
def _run(tree: Tree, rows: Floats, rates: Floats) -> None:
    """rows = rows rate (rate - T)^-1, for each rate."""
    for rate in rates:
        pivots = factor(tree, rate)
        for index in range(len(rows)):
            resolve(tree, pivots, rows[index], rate)


@kernel
def _add_finishers(tree: Tree, levels: Floats, service: float, alive: Floats, time: Floats) -> None:
    """The share of arrivals that see all whom they find served, and then themselves; and their time.

    With S = service (service - T)^-1 for one service with no drop, Horner's rule gives the sums over j of
    p(j) S^(j+1) and of (j + 1) p(j) S^(j+2) / service. The highest levels come first.
    """
    size, pivots = levels.shape[1], factor(tree, service)
    for level in range(len(levels) - 1, -1, -1):
        axpy(alive, ZERO, levels[level], ZERO, size, 1.0)
        resolve(tree, pivots, alive, service)
        axpy(time, ZERO, alive, ZERO, size, 1 / service)
        resolve(tree, pivots, time, service)
