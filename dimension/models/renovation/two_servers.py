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
from dimension.markov.birth_death import last_share
from dimension.markov.blocks import ZERO, axpy
from dimension.markov.busy_period import busy_period
from dimension.markov.trees import Tree, factor, resolve
from dimension.models.renovation.phases import Phases, Queue, Second, cost
from dimension.models.solver import Cost


def solve(phases: Phases, shares: Floats, second: Queue) -> Second:
    """`shares` is the distribution of the phase."""
    arrival, service, places = second
    if places is None:
        return _unlimited(phases, shares, second)
    cost(len(shares), places, halving=True).require()
    levels = _levels(phases.tree, phases.source, shares, arrival, service, places)
    finishing, time = _finishers(phases.tree, levels, service)
    return Second.of(levels, phases, arrival, arrival * finishing)._replace(delay=time / finishing)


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


@kernel
def _mixed(tree: Tree, row: Floats, rates: Floats, weights: Floats) -> Floats:
    """Partial fractions: the sum over k of weights(k) row (rates(k) - T)^-1."""
    total = np.zeros(len(row))
    for k in range(len(rates)):
        term = row.copy()
        resolve(tree, factor(tree, rates[k]), term, weights[k])
        axpy(total, ZERO, term, ZERO, len(row), 1.0)
    return total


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


@kernel
def _delayed(tree: Tree, row: Floats, rates: Floats, stride: int) -> None:
    """Run the phases for an exponential time of each rate, and keep what is not dropped:

    row = row rate (rate - T)^-1,    for every `stride`-th rate
    """
    for k in range(0, len(rates), stride):
        resolve(tree, factor(tree, rates[k]), row, rates[k])


@kernel
def _levels(
    tree: Tree, source: Floats, shares: Floats, arrival: float, service: float, places: int
) -> Floats:
    """The probabilities by length and by phase, by cyclic reduction from the two end levels.

    The middle of a range of even length 2 h follows from its ends, with r = (arrival / service)^h:

        p(middle) = (r p(low) + p(high)) / (1 + r) * product over odd k of rate(k) (rate(k) - T)^-1
    """
    size = len(shares)
    levels = np.zeros((places + 1, size))
    rates, weights = _spectrum(arrival, service, places + 1)
    axpy(levels[places], ZERO, shares, ZERO, size, last_share(arrival, service, places))
    _delayed(tree, levels[places], rates, 1)
    for k in range(places):
        weights[k] /= rates[k]
    axpy(levels[0], ZERO, shares, ZERO, size, last_share(service, arrival, places))
    axpy(levels[0], ZERO, _mixed(tree, source, rates, weights), ZERO, size, 1.0)

    # Ranges of one length are all filled together. `starts` holds the lower end of each.
    starts, count, length = np.zeros(places, np.int64), 1, places
    while length > 1:
        rates, weights = _spectrum(arrival, service, length)
        half = length // 2
        decay = half * math.log1p(abs(arrival - service) / min(arrival, service))
        along, against = 1 / (1 + math.exp(-decay)), math.exp(-decay) / (1 + math.exp(-decay))
        for index in range(count):
            low, high = starts[index], starts[index] + length
            if length % 2:  # take one level off the bottom
                axpy(
                    levels[low + 1], ZERO, levels[high], ZERO, size, last_share(service, arrival, length - 1)
                )
                _delayed(tree, levels[low + 1], rates, 1)
                axpy(levels[low + 1], ZERO, _mixed(tree, levels[low], rates, weights), ZERO, size, 1.0)
                starts[index] += 1
            else:
                axpy(
                    levels[low + half], ZERO, levels[low], ZERO, size, along if arrival > service else against
                )
                axpy(
                    levels[low + half],
                    ZERO,
                    levels[high],
                    ZERO,
                    size,
                    against if arrival > service else along,
                )
                _delayed(tree, levels[low + half], rates, 2)
                starts[count + index] = low + half
        count, length = (count, length - 1) if length % 2 else (2 * count, half)
    return levels


@kernel
def _finishers(tree: Tree, levels: Floats, service: float) -> tuple[float, float]:
    """The share of arrivals that see all whom they find served, and then themselves; and their time.

    With S = service (service - T)^-1 for one service with no drop, Horner's rule gives the sums over j of
    p(j) S^(j+1) and of (j + 1) p(j) S^(j+2) / service.
    """
    size = levels.shape[1]
    pivots, alive, time = factor(tree, service), np.zeros(size), np.zeros(size)
    for level in range(len(levels) - 2, -1, -1):
        axpy(alive, ZERO, levels[level], ZERO, size, 1.0)
        resolve(tree, pivots, alive, service)
        axpy(time, ZERO, alive, ZERO, size, 1 / service)
        resolve(tree, pivots, time, service)
    return alive.sum(), time.sum()
