"""The best threshold for each level, with no randomization."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.models.controlled import ControlledModel
from dimension.search.policy import shapes
from dimension.search.policy.iterate import Iterate
from dimension.search.policy.program import Program
from dimension.search.policy.sequential_lp import linear_step
from dimension.search.stop_criterion import StopCriterion

MOST_ENUMERATED = 8_000
_EDGE = 1e-6
"""A relative excess that no rounding, and no margin, can account for."""
_MOVES = 240
_TRIES = 24
_MANY_LEVELS = 100
"""Too many to move only one or two at a time."""
_PATIENCE = 5


def count(model: ControlledModel) -> int:
    least, most = shapes.threshold_ranges(model)
    return math.prod((most - least + 1).tolist())


def all_of(model: ControlledModel) -> Iterator[Integers]:
    least, most = shapes.threshold_ranges(model)
    return map(np.array, product(*map(range, least, most + 1)))


def every(programs: Sequence[Program], stop: StopCriterion) -> Iterator[Integers]:
    """All threshold policies that may meet the limits, the cheapest first, and then the nearest miss.

    Those at the very edge of a limit are included, so the caller must ask each for its true verdict.
    """
    ranked: list[tuple[float, float, list[int]]] = []
    for thresholds in all_of(programs[0].model):
        if stop.expired:
            break
        here = _at(programs, thresholds)
        ranked.append((here.excess if here.excess > _EDGE else 0.0, here.cost, thresholds.tolist()))
    for excess, _, levels in sorted(ranked):
        yield np.array(levels)
        if excess:
            return


def search(
    programs: Sequence[Program], starts: Sequence[Integers], stop: StopCriterion, steps: int, solves: int
) -> Integers:
    """From each start, make the best move of one or two levels, until none helps or the solves are spent."""
    if len(starts[0]) > _MANY_LEVELS:
        solves //= 4
        swept = sorted(_sweep(programs, start, stop, min(steps, solves)) for start in starts[:3])
        starts = [*(np.array(levels) for _, levels in swept), *starts]
    found, unspent = [], iter(range(solves))
    for thresholds in map(np.array, dict.fromkeys(tuple(start.tolist()) for start in starts)):
        here = _at(programs, thresholds)
        for _ in range(steps):
            moves = zip(unspent, _promising(here, thresholds), strict=False)
            tries = ((_at(programs, moved), moved) for _, moved in moves if not stop.expired)
            better = next(((there, moved) for there, moved in tries if _gains(there, here)), None)
            if better is None:
                break
            here, thresholds = better
        found.append((here.rank, thresholds.tolist()))
    return np.array(min(found)[1])


def _sweep(
    programs: Sequence[Program], thresholds: Integers, stop: StopCriterion, steps: int
) -> tuple[tuple[float, float], list[int]]:
    """Move every level at once, as the gradients advise, and give the best rank met and its thresholds.

    Each step is a linear program in a trust radius. Few entries come out randomized, and they are rounded.
    """
    here, radius = _at(programs, thresholds), 2
    visited = [(here.rank, thresholds.tolist())]
    while len(visited) <= steps and min(visited) in visited[-_PATIENCE:] and not stop.expired:
        moved = _all_levels(here, thresholds, radius) if len(here.values) else None
        if moved is None or any(moved.tolist() == levels for _, levels in visited):
            break
        there = _at(programs, moved)
        radius = radius if there.rank < here.rank else 1
        here, thresholds = there, moved
        visited.append((here.rank, thresholds.tolist()))
    return min(visited)


def _all_levels(here: Iterate, thresholds: Integers, radius: int) -> Integers | None:
    """The entries within the radius of each threshold may change, and each level keeps their sum."""
    model = here.programs[0].model
    offsets = np.arange(model.policy_shape[0])[:, None] - thresholds - 0.5
    matrix = linear_step(here, (abs(offsets) < radius) * 1.0 * model.decision_states)
    if matrix is None:
        return None
    change = (matrix - here.matrix).sum(axis=0) * (1 if model.below_threshold else -1)
    return thresholds + np.rint(change).astype(int)


def _at(programs: Sequence[Program], thresholds: Integers) -> Iterate:
    return Iterate(programs, shapes.matrix_of(programs[0].model, thresholds))


def _gains(there: Iterate, here: Iterate) -> bool:
    return there.rank < (here.rank[0] * (1 - 1e-9), here.cost - 1e-9 * abs(here.cost))


def _promising(here: Iterate, thresholds: Integers) -> Iterator[Integers]:
    """Single and paired moves, in the order that the gradients predict."""
    if not len(here.values):
        return
    levels, targets, changes = _moves(here, thresholds)
    first, second = np.triu_indices(len(levels))
    usable = (first == second) | (levels[first] != levels[second])
    first, second = first[usable], second[usable]
    predicted = here.values[:, None] + changes[:, first] + changes[:, second] * (first != second)
    excess = predicted[here.pieces :].max(axis=0, initial=-math.inf)
    cost = predicted[: here.pieces].max(axis=0) if here.pieces else excess
    # Large moves are predicted poorly, so half the tries go to single ones.
    order = np.lexsort((cost, np.maximum(excess, 0)))
    singles = order[first[order] == second[order]]
    for index in dict.fromkeys([*order[:_TRIES], *singles[: _TRIES // 2]]):
        moved = thresholds.copy()
        moved[levels[[first[index], second[index]]]] = targets[[first[index], second[index]]]
        yield moved


def _moves(here: Iterate, thresholds: Integers) -> tuple[Integers, Integers, Floats]:
    """The level, new threshold and predicted change of each row, for the moves that matter most."""
    model = here.programs[0].model
    least, most = shapes.threshold_ranges(model)
    raising = here.gradients * (1 if model.below_threshold else -1)
    moves = []
    for level, now in enumerate(thresholds.tolist()):
        for target in sorted(
            {*(now + step for step in (-8, -4, -2, -1, 1, 2, 4, 8)), least[level], most[level]} - {now}
        ):
            if least[level] <= target <= most[level]:
                passed = raising[:, min(now, target) + 1 : max(now, target) + 1, level]
                moves.append((level, target, passed.sum(axis=1) * np.sign(target - now)))
    changes = np.array([change for _, _, change in moves]).reshape(len(moves), len(here.values)).T
    sizes = (abs(changes) / here.scales[:, None]).sum(axis=0)
    # An even spread of sizes, since the small moves are what fills the last of the slack.
    order = np.argsort(-sizes, kind="stable")[: max(int((sizes > 1e-10).sum()), min(len(moves), _MOVES))]
    kept = order[np.unique(np.linspace(0, len(order) - 1, min(_MOVES, len(order))).astype(int))]
    levels, targets = (np.array([move[part] for move in moves], int)[kept] for part in (0, 1))
    return levels, targets, changes[:, kept]
