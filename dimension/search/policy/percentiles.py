"""The best policy where a goal names a delay percentile, which is no ratio of a policy's averages.

The other goals make a relaxation, which gives the bound, and the answer too if the percentiles do not bind.
Otherwise each percentile is taken as a multiple of its class's mean delay, which the optimizer can handle,
and the multiple is corrected from the result. A pattern search over thresholds comes last. Every policy is
judged on its exact percentiles.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from dimension.expressions import tree
from dimension.expressions.tree import Expression, Name, Number, Operation
from dimension.metrics import is_percentile
from dimension.models.controlled import ControlledModel
from dimension.models.evaluation import measure
from dimension.search.axes import Point
from dimension.search.policy import pattern_search, shapes, thresholds
from dimension.search.policy.codec import unpack
from dimension.search.policy.trials import proved_best, reread, trial_of
from dimension.search.problem import Problem
from dimension.search.proof import gap_is_closed
from dimension.search.stop_criterion import StopCriterion
from dimension.search.trials import ScoredTrial, Trial, best, score

Optimizer = Callable[[Problem], Trial]
"""The best policy at the point, for a problem that names no percentile."""

_CORRECTIONS = 5
_WEIGHT = 50.0
"""How many designs a point counts as, if its relaxation does not settle it."""


def best_policy(
    problem: Problem, point: Point, optimize: Optimizer, stop: StopCriterion, thorough: bool
) -> Trial:
    objectives = tuple(each for each in problem.objectives if not _names_one(each.expression))
    requirements = tuple(each for each in problem.requirements if not _names_one(each.excess))
    relaxed = reread(problem, optimize(replace(problem, objectives=objectives, requirements=requirements)))
    bound = relaxed.bound if objectives == problem.objectives or relaxed.bound == math.inf else -math.inf
    tried = [score(problem, replace(relaxed, bound=bound))]

    def settled(scored: ScoredTrial) -> bool:
        return scored.met and (problem.cost_is_design_only or gap_is_closed(problem, scored, bound))

    if bound == math.inf or settled(tried[0]):
        return tried[0].trial
    model = problem.models(problem.design(point))[0]
    assert isinstance(model, ControlledModel)
    few = thresholds.count(model) <= thresholds.MOST_ENUMERATED // (1 if thorough else 20)
    exhaustive = few and problem.open_policy == "thresholds"
    searches = (
        [_every(problem, point, model)]
        if exhaustive
        else [_corrected(problem, tried[0], optimize), pattern_search.probes(problem, point, model, thorough)]
    )
    for scored in (each for search in searches for each in search):
        tried.append(scored)
        if stop.expired or settled(scored):
            break
    else:
        if exhaustive and not any(each.trial.sampled for each in tried):
            return replace(proved_best(tried), weight=_WEIGHT)
    return replace((best(tried) or tried[0]).trial, bound=bound, weight=_WEIGHT)


def _names_one(expression: Expression) -> bool:
    return any(map(is_percentile, tree.names(expression)))


def _every(problem: Problem, point: Point, model: ControlledModel) -> Iterator[ScoredTrial]:
    for levels in thresholds.all_of(model):
        yield score(problem, trial_of(problem, point, shapes.as_policy(model, "thresholds", levels), None))


def _corrected(problem: Problem, here: ScoredTrial, optimize: Optimizer) -> Iterator[ScoredTrial]:
    """A fixed-point iteration on the multiples. After a miss it overshoots, to end within the limits."""
    for _ in range(_CORRECTIONS):
        extra = 1.0 if here.met else 1.002 * min(max(here.limit_ratio, 1.0), 1.1) ** 0.3
        multiples = {name: value * extra for name, value in _multiples(problem, here.trial).items()}
        if not all(0 < each < math.inf for each in multiples.values()):
            return
        before, here = here, score(problem, reread(problem, optimize(_on_means(problem, multiples))))
        yield here
        if here.trial.policy == before.trial.policy:
            return


def _multiples(problem: Problem, trial: Trial) -> dict[str, float]:
    """Each percentile over its mean, in the scenario where it is longest. A silent class's is 1."""
    models = problem.models(problem.design(trial.point) | {"policy": unpack(trial.policy)})
    found = {}
    for name in sorted(filter(is_percentile, problem.metrics)):
        times = np.nan_to_num([each.values[name] for each in trial.measurements])
        mean = measure(models[times.argmax()], [_mean_of(name)]).metrics[_mean_of(name)]
        found[name] = float(times.max()) / mean if times.any() else 1.0
    return found


def _mean_of(percentile: str) -> str:
    return percentile.rpartition("_")[0]


def _on_means(problem: Problem, multiples: Mapping[str, float]) -> Problem:
    def term(name: str) -> Expression:
        return (
            Operation("*", (Number(multiples[name]), Name(_mean_of(name))))
            if name in multiples
            else Name(name)
        )

    return replace(
        problem,
        objectives=tuple(
            replace(each, expression=tree.substitute(each.expression, term)) for each in problem.objectives
        ),
        requirements=tuple(
            replace(
                each, subject=tree.substitute(each.subject, term), limit=tree.substitute(each.limit, term)
            )
            for each in problem.requirements
        ),
    )
