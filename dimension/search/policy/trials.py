"""A policy as a trial. The optimizer's own figures are never reported: it is evaluated like any other."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from dimension.search.axes import Point
from dimension.search.policy.codec import pack, unpack
from dimension.search.problem import Problem
from dimension.search.trials import LARGEST, Sampling, ScoredTrial, Trial, best, measurements


def trial_of(problem: Problem, point: Point, policy: dict[str, Any], bound: float | None) -> Trial:
    models = problem.models(problem.design(point) | {"policy": policy})
    return Trial(point, measurements(problem, models, Sampling()), pack(policy), bound)


def reread(problem: Problem, trial: Trial) -> Trial:
    """The same policy, for the metrics of another problem."""
    return trial_of(problem, trial.point, unpack(trial.policy), trial.bound)


def proved_best(tried: Iterable[ScoredTrial]) -> Trial:
    """The best of these, where no other policy can beat them all. Its cost is then its own bound."""
    chosen = best(tried)
    assert chosen
    return replace(chosen.trial, bound=min(chosen.cost, LARGEST) if chosen.met else math.inf)
