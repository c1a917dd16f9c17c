"""A search over thresholds on a broken line, for where no gradient is to be had."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from dimension.models.base import Model
from dimension.models.controlled import ControlledModel
from dimension.search.axes import Point
from dimension.search.policy import knots
from dimension.search.policy.trials import trial_of
from dimension.search.problem import Problem
from dimension.search.trials import ScoredTrial, best, score

_MOST_PROBES = 80


def probes(problem: Problem, point: Point, model: Model, thorough: bool) -> Iterator[ScoredTrial]:
    """Each policy tried. The knots move together or one at a time, by a step that halves when none helps."""
    assert isinstance(model, ControlledModel)

    @cache
    def at(shares: Point) -> ScoredTrial:
        return score(
            problem, trial_of(problem, point, knots.policy(model, str(problem.open_policy), shares), None)
        )

    def better(candidate: Point, incumbent: Point) -> bool:
        return best([at(incumbent), at(candidate)]) is not at(incumbent)

    here, step = knots.STANDARD[0], 0.25
    for shares in knots.STANDARD:
        yield at(shares)
        here = shares if better(shares, here) else here
    directions = np.vstack([np.ones(len(here)), np.eye(len(here))])
    while thorough and step * model.policy_shape[0] > 0.5 and at.cache_info().currsize < _MOST_PROBES:
        start = here
        for direction, sign in product(directions, (step, -step)):
            moved = tuple(np.clip(here + sign * direction, 0, 1).tolist())
            yield at(moved)
            here = moved if better(moved, here) else here
        step /= 2 if here == start else 1
