"""A second class that is served only in phase 0.

Its queue can then shrink in that phase alone, so a level is re-entered from above through a single state,
and each level is a system on the tree of phases plus one column. The cost is linear in the states, and an
unlimited buffer takes one scalar root.
"""

from __future__ import annotations

import math

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.interruption import slices
from dimension.markov.scaling import common_scale, rescale
from dimension.markov.trees import Tree, before_root, factor, gather, spread
from dimension.models.renovation import transforms
from dimension.models.renovation.phases import Phases, Queue, Second, cost, occupied


def solve(phases: Phases, second: Queue, empty: float) -> Second:
    """An unlimited buffer with no drops needs `empty`, the probability that it is empty given phase 0."""
    if second.places is None:
        return _Unlimited(phases, second, empty).solve()
    levels = _levels(phases, second)
    return Second.of(levels, phases, second.arrival, second.service * levels[1:, 0].sum())


def delay(phases: Phases, second: Queue) -> float:
    """Of those who finish, given phases that drop nobody before they next reach phase 0.

    One who finds j others waits for phase 0 and then for j + 1 services, each of which may end in a drop.
    """
    tree = phases.tree
    pivots, waits = factor(tree, 0.0), np.ones(len(tree.kill))
    ends = second.service + pivots[0]
    each = before_root(tree, pivots, waits, 0.0) / ends
    if second.places is None:
        queue = _Unlimited(phases, second)
        found = queue.discounted(queue.lowest(), pivots[0] / ends)
        services = queue.discounted(found, pivots[0] / ends).sum()
    else:
        levels = _levels(phases, second)[:-1]
        lengths = np.arange(len(levels))
        weights = np.exp(-math.log1p(pivots[0] / second.service) * lengths)
        found, services = weights @ levels, (weights * (lengths + 1)) @ levels.sum(axis=1)
    return float(found @ waits / found.sum() + services / found.sum() * each)


def transform(phases: Phases, second: Queue) -> transforms.Transform:
    """Of that delay, given the same phases."""
    if second.places is not None:
        return transforms.one_server(phases.tree, occupied(_levels(phases, second)), second.service)
    queue = _Unlimited(phases, second)
    return transforms.one_server_unlimited(phases.tree, queue.lowest(), queue.descents, *second[:2])


def _levels(phases: Phases, second: Queue) -> Floats:
    """The probabilities by the second class's length, and by phase."""
    places = second.places or 0
    cost(len(phases.source), places, halving=False).require()
    tree, size, count = phases.tree, len(phases.source), places + 1
    levels, exits, exponents = np.zeros((count, size)), np.empty(count), np.zeros(count, np.int64)
    dropped, row = tree.kill.copy(), phases.source.copy()
    for start, end in slices(count, 20 * (size + 2)):
        _downward(tree, second.arrival, second.service, places - start, places - end, levels, exits, dropped)
    for start, end in slices(count, 20 * (size + 2)):
        _upward(tree, second.arrival, start, end, levels, exits, row, exponents)
    levels *= common_scale(exponents)[:, None]
    levels /= levels.sum()
    return levels


@kernel
def _downward(
    tree: Tree,
    arrival: float,
    service: float,
    start: int,
    end: int,
    returns: Floats,
    exits: Floats,
    dropped: Floats,
) -> None:
    """Level reduction from the top, on the chain of Zaryadov and Gorbunova (2015).

    With the levels above j censored out, g(j) is the chance of getting from each phase to phase 0
    before a drop, and exits(j) the rate at which phase 0 is left for good, downward or by a drop. In phase 0
    g is 1, and elsewhere

        (arrival - T) g(j-1) = arrival g(j) service / exits(j)

    The chance of a drop is carried in the same way, in `dropped`, since 1 - g would cancel.
    """
    size, places = len(tree.kill), len(exits) - 1
    pivots = factor(tree, arrival if start < places else 0.0)
    for level in range(start, end, -1):
        if level == places - 1:
            pivots = factor(tree, arrival)
        before_root(tree, pivots, returns[level], 1.0)
        lost = before_root(tree, pivots, dropped, 0.0)
        exits[level] = lost + (service if level else 0.0)
        falls, ends = service / exits[level], lost / exits[level]
        for phase in range(size if level else 0):
            returns[level - 1, phase] = arrival * falls * returns[level, phase]
            dropped[phase] = tree.kill[phase] + arrival * (dropped[phase] + ends * returns[level, phase])


@kernel
def _upward(
    tree: Tree,
    arrival: float,
    start: int,
    end: int,
    levels: Floats,
    exits: Floats,
    row: Floats,
    exponents: Integers,
) -> None:
    """Overwrite the results of `_downward` with the stationary weights, and give each level an exponent.

    With `row` as f = arrival p(j-1), or the source at level 0, this is forward substitution:

        p(j, 0) = f g(j) / exits(j),    and off phase 0,    p(j) (arrival - T) = f
    """
    count, size = levels.shape
    pivots = factor(tree, arrival)
    for level in range(start, end):
        if level == count - 1:
            pivots = factor(tree, 0.0)
        entering = 0.0
        for phase in range(size):
            entering += row[phase] * levels[level, phase]
        gather(tree.parents, tree.down, pivots, row)
        row[0] = entering / exits[level] if exits[level] else 1.0  # with no drops, any scale will do
        spread(tree.parents, tree.up, pivots, row)
        exponents[level] = rescale(row) + (exponents[level - 1] if level else 0)
        for phase in range(size):
            levels[level, phase], row[phase] = row[phase], arrival * row[phase]


class _Unlimited:
    """Each level is the one below times a matrix R, which is never formed."""

    def __init__(self, phases: Phases, second: Queue, empty: float = 0.0):
        (self.tree, self.source), self.empty = phases, empty
        self.arrival, self.service, _ = second
        self.drops = factor(self.tree, 0.0)[0]
        """The rate of drops, on a clock that runs only in phase 0."""
        odds = _drop_odds(self.tree, self.arrival, self.service) if self.drops else 0.0
        self.falls, self.ends = 1 / (1 + odds), odds / (1 + odds)
        """Whether the queue gets one shorter before a drop, from phase 0, and whether not."""
        self.descents = np.zeros(len(self.source))
        """The first of those, from every phase."""
        before_root(self.tree, factor(self.tree, self.arrival * self.ends), self.descents, self.falls)

    def solve(self) -> Second:
        lowest = self.lowest()
        everyone = self.discounted(lowest, 0.0)
        total = everyone.sum()
        at_least = self._above(everyone / total, 0.0)  # the sum over j >= 1 of P(length >= j, phase)
        return Second(
            blocked=0.0,
            dropped=float(at_least @ self.tree.kill) / self.arrival,
            throughput=self.service * self._above(lowest / total, 0.0)[0],
            occupancy=at_least.sum(),
            idle=lowest[0] / total,
        )

    def lowest(self) -> Floats:
        """Level 0, up to a factor."""
        row = self._solve(self.source, self.arrival, self.service * self.ends / self.falls)
        return row / row.sum()

    def discounted(self, row: Floats, discount: float) -> Floats:
        """The sum of row (z R)^j over j >= 0, where z = 1 - discount.

        z must be 1, or else the probability that a service ends before a drop.
        """
        return row + self._above(row, discount)

    def _above(self, row: Floats, discount: float) -> Floats:
        """The same over j >= 1. The root's pivot is a difference, which the equation for `ends` removes."""
        if discount:
            stretch = self._stretch(self.arrival * discount) / self._stretch(self.arrival * self.ends)
            pivot = self.service * stretch * (discount / self.ends) / self.falls
            return self._solve(
                row * self.arrival * (self.service / (self.service + self.drops)),
                self.arrival * discount,
                pivot,
            )
        if self.drops:
            return self._solve(row * self.arrival, 0.0, self.drops / self.ends)
        return self._solve(row * self.arrival, 0.0, self.service * self.empty)

    def _stretch(self, shift: float) -> float:
        """Real time per unit of time in phase 0, discounted at this rate, of excursions with no drop."""
        returns = np.zeros(len(self.source))
        before_root(self.tree, factor(self.tree, 0.0), returns, 1.0)
        return before_root(self.tree, factor(self.tree, shift), returns, 0.0)

    def _solve(self, row: Floats, shift: float, pivot: float) -> Floats:
        """One level's system, in which an excursion to the levels above comes back in phase 0."""
        tree, row = self.tree, row.copy()
        pivots, returns = factor(tree, shift), self.arrival * self.descents
        before_root(tree, pivots, returns, 1.0)
        entering = row @ returns
        gather(tree.parents, tree.down, pivots, row)
        row[0] = entering / pivot if pivot else 1.0
        spread(tree.parents, tree.up, pivots, row)
        return row


def _drop_odds(tree: Tree, arrival: float, service: float) -> float:
    """The odds that a drop comes before the queue gets one shorter."""
    low, high = factor(tree, 0.0)[0] / service, factor(tree, arrival)[0] / service
    for start, end in slices(66, 10 * len(tree.kill)):  # one halving for each bit of a double, and to spare
        low, high = _bisect(tree, arrival, service, low, high, end - start)
    return math.sqrt(low) * math.sqrt(high)


@kernel
def _bisect(
    tree: Tree, arrival: float, service: float, low: float, high: float, steps: int
) -> tuple[float, float]:
    """Bisection of the logarithm of those odds x.

    service x = the pivot of phase 0 in (arrival x / (1 + x) - T)
    """
    for _ in range(steps):
        odds = math.sqrt(low) * math.sqrt(high)
        if not low < odds < high:
            break
        if factor(tree, arrival * (odds / (1 + odds)))[0] > service * odds:
            low = odds
        else:
            high = odds
    return low, high
