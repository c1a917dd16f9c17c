"""Sequential linear programming in a trust region, for a problem that is not linear.

At a matrix x, with the exact gradients J of the cost pieces f and of the constraints g, a step d solves

    minimize max(f + J_f d)   subject to   g + J_g d <= 0,   |d| <= radius,   0 <= x + d <= 1,

or minimizes max(g + J_g d) while a constraint is broken. Each entry has its own trust radius. Each step is
checked on the true model, so the solver's tolerance costs at worst a step, and a feasible iterate stays so.
"""

from __future__ import annotations

import numpy as np

from dimension.arrays import Flags, Floats
from dimension.search.policy.iterate import Iterate
from dimension.search.stop_criterion import StopCriterion

_MOST_ENTRIES = 1500
"""A step moves only the entries that matter most."""


def improve(here: Iterate, stop: StopCriterion, steps: int) -> Iterate:
    radius = np.full(here.matrix.shape, 0.25)
    last_move, slow = np.zeros_like(radius), 0
    for _ in range(steps):
        if stop.expired or radius.max() < 1e-10 or slow >= 4 or not len(here.values):
            break
        there = _step(here, radius)
        if there is None:
            break
        if there.rank >= here.rank:
            radius /= 3
            continue
        gain = here.excess - there.excess if here.excess > 0 else here.cost - there.cost
        slow = slow + 1 if gain < 1e-7 * abs(here.excess if here.excess > 0 else here.cost) else 0
        # An entry that turns back is near its best value, and one that goes on has further to go.
        move = there.matrix - here.matrix
        radius = np.minimum(radius * np.where(move * last_move < 0, 0.5, 1.5), 1)
        here, last_move = there, move
    return here


def _step(here: Iterate, radius: Floats) -> Iterate | None:
    """The linear step, corrected for curvature if it breaks a limit. None where no direction helps."""
    pull = here.impact * radius
    count = min(_MOST_ENTRIES, int((pull > 1e-12 * pull.max()).sum()))
    entries = np.argsort(-pull, axis=None, kind="stable")[:count]
    if not len(entries):
        return None
    seeking = here.excess > 0 or not here.pieces
    is_cost = (np.arange(len(here.values)) >= here.pieces) == seeking
    rows = np.flatnonzero(is_cost | (not seeking))
    jacobian = here.gradients.reshape(len(here.values), -1)[:, entries]
    start, limit = here.matrix.flat[entries], radius.flat[entries]
    values = here.values - is_cost * here.values[is_cost].max()
    low, high, there = np.maximum(-limit, -start), np.minimum(limit, 1 - start), None
    for _ in range(4):
        move = _linear_move(values[rows], jacobian[rows], is_cost[rows], low, high)
        if move is None:
            break
        matrix = here.matrix.copy()
        matrix.flat[entries] = (start + move).round(15).clip(0, 1)
        there = Iterate(here.programs, matrix)
        if seeking or there.excess <= 0:
            break
        values = np.where(is_cost, values, there.values - jacobian @ move + 0.05 * there.excess)
    return there


def linear_step(here: Iterate, radius: Floats) -> Floats | None:
    """The matrix that is predicted to be best within the radius, or else to miss by least."""
    entries = np.flatnonzero(radius)
    jacobian = here.gradients.reshape(len(here.values), -1)[:, entries]
    start, limit = here.matrix.flat[entries], radius.flat[entries]
    low, high, is_piece = (
        np.maximum(-limit, -start),
        np.minimum(limit, 1 - start),
        np.arange(len(here.values)) < here.pieces,
    )
    for is_cost, rows in (is_piece, np.ones_like(is_piece)), (~is_piece, ~is_piece):
        if is_cost.any() and len(entries):
            values = here.values - is_cost * here.values[is_cost].max()
            move = _linear_move(values[rows], jacobian[rows], is_cost[rows], low, high)
            if move is not None:
                matrix = here.matrix.copy()
                matrix.flat[entries] += move
                return matrix
    return None


def _linear_move(
    values: Floats, jacobian: Floats, is_cost: Flags, low: Floats, high: Floats
) -> Floats | None:
    """Minimize the largest cost row, keeping the others at most 0. Everything is scaled to about 1."""
    from scipy.optimize import linprog

    width = np.maximum(high - low, 1e-300)
    swings = np.maximum(abs(jacobian * width).sum(axis=1), 1e-300)
    swings[is_cost] = swings[is_cost][values[is_cost].argmax()]
    with np.errstate(over="ignore"):
        matrix = np.column_stack([(jacobian * width / swings[:, None]).clip(-1e9, 1e9), -1.0 * is_cost])
        room = (-values / swings).clip(-1e12, 1e12)
    bounds = [*zip(low / width, high / width, strict=True), (None, None)]
    result = linprog(
        np.eye(1, len(bounds), len(bounds) - 1)[0], matrix, room, bounds=bounds, options={"presolve": False}
    )
    return result.x[:-1] * width if result.success else None
