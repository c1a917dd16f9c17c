"""Linear systems of a killed Markov chain whose states form a tree, in linear time and without subtraction.

State 0 is the root, and every other state comes after its parent. With T for the generator, a solve with
`shift - T` is `factor`, then `gather` toward the root, a value for the root, and `spread` outward. The root
is left to the caller because it is where the chains of interest differ from a tree.

For a row vector on the left, gather with `down` and spread with `up`. For a column, do the opposite.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.markov.scaling import flushed


class Tree(NamedTuple):
    parents: Integers
    up: Floats
    """The rate into each state from its parent."""
    down: Floats
    """The rate from each state to its parent."""
    kill: Floats


@kernel
def factor(tree: Tree, shift: float) -> Floats:
    """GTH elimination from the leaves: one over each pivot, but the root's pivot itself, which may be 0.

    escape(s) = kill(s) + shift + sum over children c of up(c) escape(c) / pivot(c)
    pivot(s) = escape(s) + down(s)
    """
    parents, up, down, kill = tree
    pivots = np.empty(len(kill))
    for state in range(len(kill)):
        pivots[state] = kill[state] + shift
    for state in range(len(kill) - 1, 0, -1):
        escape = pivots[state]
        pivots[state] = 1 / (escape + down[state])
        pivots[parents[state]] += up[state] * escape * pivots[state]
    return pivots


@kernel
def gather(parents: Integers, rates: Floats, pivots: Floats, values: Floats) -> None:
    """Forward substitution, from the leaves: x(parent) += x(s) rates(s) / pivot(s)."""
    for state in range(len(values) - 1, 0, -1):
        values[parents[state]] += flushed(values[state] * (rates[state] * pivots[state]))


@kernel
def spread(parents: Integers, rates: Floats, pivots: Floats, values: Floats) -> None:
    """Back substitution, from the root: x(s) = (x(s) + x(parent) rates(s)) / pivot(s)."""
    for state in range(1, len(values)):
        value = values[state] * pivots[state] + values[parents[state]] * (rates[state] * pivots[state])
        values[state] = flushed(value)


@kernel
def resolve(tree: Tree, pivots: Floats, row: Floats, scale: float) -> None:
    """Replace a row vector with scale * row (shift - T)^-1, given the pivots of that shift."""
    for state in range(len(row)):
        row[state] *= scale
    gather(tree.parents, tree.down, pivots, row)
    row[0] /= pivots[0]
    spread(tree.parents, tree.up, pivots, row)


@kernel
def before_root(tree: Tree, pivots: Floats, column: Floats, at_root: float) -> float:
    """Replace a column of reward rates with the rewards until the root is reached, where they are `at_root`.

    The result is the root's own rate of reward, with that of its excursions included.
    """
    gather(tree.parents, tree.up, pivots, column)
    rate, column[0] = column[0], at_root
    spread(tree.parents, tree.down, pivots, column)
    return rate
