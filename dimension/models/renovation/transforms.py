"""The delay of a second-class customer who finishes, from its Laplace transform.

Arrivals are Poisson, so they find the stationary distribution p(j, phase).
The solves are those of `markov.trees`, with a complex shift for each point along a second axis.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.interruption import slices
from dimension.markov.inversion import TimeDistribution
from dimension.markov.trees import Tree

Transform = Callable[[Floats], Floats]
"""E[exp(-s delay); it finishes], up to a factor."""

_USUAL_TERMS = 1500


class InvertedDelay(NamedTuple):
    build: Callable[[], Transform]
    mean: float
    term_operations: float
    """For one value of the transform."""

    @property
    def operations(self) -> float:
        return _USUAL_TERMS * self.term_operations

    def quantiles(self, shares: Sequence[float], most: float) -> list[float]:
        transform = self.build()
        finishing = transform(np.zeros(1, complex)).real

        def complement(points: Floats) -> Floats:
            found = [transform(points[start:end]) for start, end in slices(len(points), self.term_operations)]
            return 1 - np.concatenate(found) / finishing

        return list(
            map(TimeDistribution(complement, self.mean, most / self.term_operations).quantile, shares)
        )


def one_server(tree: Tree, levels: Floats, service: float) -> Transform:
    """With w for the way to phase 0, and c for a service with its interruptions: sum of p(j) w c^(j+1)."""

    def transform(points: Floats) -> Floats:
        waits, pivot = _waits(tree, points)
        powers = np.broadcast_to(service / (service + pivot), (len(levels), len(points))).cumprod(axis=0)
        return ((levels @ waits.view(float)).view(complex) * powers).sum(axis=0)

    return transform


def one_server_unlimited(
    tree: Tree, lowest: Floats, descents: Floats, arrival: float, service: float
) -> Transform:
    """The same where p(j) = p(0) R^j, and R = arrival M^-1. With g for the descents, and e for phase 0,

    M = arrival - T + (service e - arrival g) e',    sum of (c R)^j w = w + c arrival (M - c arrival)^-1 w.
    """

    def transform(points: Floats) -> Floats:
        waits, pivot = _waits(tree, points)
        each, pivots = service / (service + pivot), _factor(tree, arrival * pivot / (service + pivot))
        solved, returns = waits.copy(), np.outer(arrival * descents, np.ones_like(points))
        _gather(tree, pivots, solved)
        _gather(tree, pivots, returns)
        root = solved[0] / (pivots[0] + service - returns[0])
        solved += returns * root
        solved[0] = root
        _spread(tree, pivots, solved)
        return each * (lowest @ (waits + each * arrival * solved))

    return transform


def two_servers(tree: Tree, levels: Floats, service: float) -> Transform:
    """With S = service (s + service - T)^-1 for one service with no drop: the sum of p(j) S^(j+1) 1."""

    def transform(points: Floats) -> Floats:
        pivots = _factor(tree, points + service)
        alive, total = np.ones_like(pivots), np.zeros_like(points)
        for start, end in slices(len(levels), 10 * alive.size):
            _serve(tree, pivots, levels[start:end], service, alive, total)
        return total

    return transform


def _waits(tree: Tree, points: Floats) -> tuple[Floats, Floats]:
    """The transform of the time to phase 0 from each phase, and that phase's pivot."""
    pivots = _factor(tree, points)
    waits = np.zeros_like(pivots)
    waits[0] = 1
    _spread(tree, pivots, waits)
    return waits, pivots[0]


def _factor(tree: Tree, shifts: Floats) -> Floats:
    _eliminate(tree, pivots := tree.kill[:, None] + shifts)
    return pivots


@kernel
def _eliminate(tree: Tree, pivots: Floats) -> None:
    """As `trees.factor`, in place on kill + shift."""
    for state in range(len(pivots) - 1, 0, -1):
        for point in range(pivots.shape[1]):
            escape = pivots[state, point]
            pivots[state, point] = 1 / (escape + tree.down[state])
            pivots[tree.parents[state], point] += tree.up[state] * escape * pivots[state, point]


@kernel
def _gather(tree: Tree, pivots: Floats, columns: Floats) -> None:
    """Forward substitution, from the leaves: x(parent) += x(s) up(s) / pivot(s)."""
    for state in range(len(pivots) - 1, 0, -1):
        parent, up = tree.parents[state], tree.up[state]
        for point in range(pivots.shape[1]):
            columns[parent, point] += columns[state, point] * pivots[state, point] * up


@kernel
def _spread(tree: Tree, pivots: Floats, columns: Floats) -> None:
    """Back substitution, from the root: x(s) = (x(s) + x(parent) down(s)) / pivot(s)."""
    for state in range(1, len(pivots)):
        parent, down = tree.parents[state], tree.down[state]
        for point in range(pivots.shape[1]):
            columns[state, point] = (columns[state, point] + columns[parent, point] * down) * pivots[
                state, point
            ]


@kernel
def _serve(tree: Tree, pivots: Floats, levels: Floats, service: float, alive: Floats, total: Floats) -> None:
    """For each level in turn, alive = S alive, and total += p(j) alive."""
    for level in range(len(levels)):
        _gather(tree, pivots, alive)
        for point in range(len(total)):
            alive[0, point] /= pivots[0, point]
        _spread(tree, pivots, alive)
        for state in range(len(alive)):
            for point in range(len(total)):
                value = alive[state, point] * service
                alive[state, point] = value if abs(value.real) + abs(value.imag) > 1e-280 else 0.0
                total[point] += levels[level, state] * value
