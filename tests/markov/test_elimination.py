"""GTH elimination on dense, banded and tree storage, against exact arithmetic."""

import mpmath
import numpy as np
import pytest

from dimension.markov import gth, skyline, trees
from tests.support.reference import close

SIZE = 9


def stiff(seed, shape):
    """Rates that span forty orders of magnitude."""
    return 10 ** np.random.default_rng(seed).uniform(-40, 0, shape)


def exact_fundamental(moves, exits):
    with mpmath.workdps(700):
        matrix = -mpmath.matrix(moves.tolist())
        for i, leaving in enumerate(exits):
            matrix[i, i] = leaving + mpmath.fsum(np.delete(moves[i], i))
        return np.array((matrix**-1).tolist(), dtype=float)


@pytest.mark.parametrize("seed", range(3))
def test_the_fundamental_matrix_of_a_nearly_closed_set(seed):
    moves, exits = stiff(seed, (SIZE, SIZE)), stiff(seed + 10, SIZE) * 1e-200
    assert gth.fundamental(moves, exits) == close(exact_fundamental(moves, exits), 1e-13)


def test_censoring_keeps_the_rates_and_rewards_of_the_other_states():
    table = stiff(0, (SIZE, SIZE + 2))
    through = table[4:, :4] @ exact_fundamental(table[:4, :4], table[:4, 4:SIZE].sum(axis=1))
    expected = table[4:, 4:] + through @ table[:4, 4:]
    gth.eliminate(table, np.zeros(SIZE), 4, 4)
    assert table[4:, 4:] == close(expected, 1e-13)


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("ratio", [1e-35, 1, 1e35])
def test_a_stationary_distribution_that_spans_the_range_of_a_double(ratio, unit):
    rates = (ratio * np.eye(SIZE, k=1) + np.eye(SIZE, k=-1)) * unit
    weights = float(ratio) ** np.arange(SIZE)
    assert gth.stationary(rates) == close(weights / weights.sum(), 1e-13)


def test_transient_states_get_nothing_and_two_closed_classes_are_refused():
    assert gth.stationary(np.array([[0, 5, 0], [0, 0, 1], [0, 3, 0]])) == close([0, 0.75, 0.25])
    with pytest.raises(ValueError, match="2 closed classes"):
        gth.stationary(np.eye(2))


def test_banded_storage():
    rows, columns = np.nonzero(np.triu(np.tril(np.ones((SIZE, SIZE)), 1), -2))
    moves, exits = np.zeros((SIZE, SIZE)), stiff(1, SIZE) * 1e-100
    moves[rows, columns] = stiff(2, len(rows)) ** 0.25
    shape = skyline.Skyline.around(rows, columns, SIZE)
    factors, forward, backward = np.zeros(shape.entries), stiff(3, SIZE), stiff(4, SIZE)
    factors[shape.base[rows] + columns] = moves[rows, columns]
    times = exact_fundamental(moves, exits)
    expected = forward @ times, times @ backward
    skyline.factor(shape, factors, exits)
    skyline.visits(shape, factors, forward)
    skyline.totals(shape, factors, backward)
    assert (forward, backward) == (close(expected[0], 1e-13), close(expected[1], 1e-13))


def test_tree_storage():
    parents, children = np.array([0, 0, 0, 1, 1, 2, 5, 5, 7]), np.arange(1, SIZE)
    tree, row = trees.Tree(parents, *stiff(5, (3, SIZE))), stiff(6, SIZE)
    moves = np.zeros((SIZE, SIZE))
    moves[parents[1:], children], moves[children, parents[1:]] = tree.up[1:], tree.down[1:]
    expected = row @ exact_fundamental(moves, tree.kill)
    trees.resolve(tree, trees.factor(tree, 0.0), row, 1.0)
    assert row == close(expected, 1e-13)
