import numpy as np
import pytest
from scipy.optimize import linprog

from dimension.search.policy.master import solve_master
from tests.support.reference import close


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_a_general_solver_on_well_scaled_problems(seed):
    random = np.random.default_rng(seed)
    pieces, rows, columns = random.integers(1, 4), random.integers(0, 4), random.integers(1, 9)
    costs, limits = (random.integers(-3, 4, (count, columns)) / 3 for count in (pieces, rows))
    matrix = np.block([[costs, -np.ones((pieces, 1))], [limits, np.zeros((rows, 1))]])
    level = np.eye(columns + 1)[-1]
    expected = linprog(
        level, matrix, np.zeros(len(matrix)), [1 - level], [1], [(0, None)] * columns + [(None, None)]
    )
    mix = solve_master(costs, limits - 1e-12)
    assert mix.feasible == expected.success
    if mix.feasible:
        assert (costs @ mix.shares).max() == pytest.approx(expected.fun, abs=1e-9)
        assert (mix.cost_duals @ costs + mix.constraint_duals @ limits).min() == pytest.approx(
            expected.fun, abs=1e-9
        )


def test_keeps_its_digits_across_forty_orders_of_magnitude():
    mix = solve_master(np.array([[2e-20, 1e-30]]), np.array([[-1e-25, 1e15]]))
    assert list(mix.shares) == close([1, 1e-40], 1e-15)
