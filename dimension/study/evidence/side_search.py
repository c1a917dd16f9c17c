"""Side questions, each put to the search with a quota of designs."""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import replace

from dimension.errors import InputError
from dimension.expressions.tree import Number
from dimension.models.paths import assign
from dimension.search.axes import Axis, Choices, Continuum, as_number, end_of
from dimension.search.driver import Search
from dimension.search.evaluator import design_of
from dimension.search.goals import Objective
from dimension.search.methods import Effort, effort
from dimension.search.problem import Problem
from dimension.search.stop_criterion import StopCriterion
from dimension.search.trials import Sampling
from dimension.study.evidence.findings import Answer
from dimension.study.evidence.probe import Probe

ANYTHING_THAT_FITS = (Objective("", Number(0.0)),)
"""As the objectives of a side search, this makes it stop at the first design that meets the requirements."""

_SOLVES_FOR_A_POLICY = 40
_FEWEST_DESIGNS = 25


def quota(probe: Probe, problem: Problem, seconds: float) -> int:
    """The designs that a side search may examine. Raises LeftOut if they are too few to search with."""
    each = _SOLVES_FOR_A_POLICY if problem.solves_policy else 1
    fewest = (
        min(problem.size, _FEWEST_DESIGNS) if problem.discrete and not probe.customers else _FEWEST_DESIGNS
    )
    larger = {path: size + size // 2 for path, size in probe.model.finite_buffers.items()}
    varied = {axis.path: larger[axis.path] for axis in problem.axes if axis.path in larger and end_of(axis)}
    return probe.rough(4).affords(seconds, each * fewest, varied) // each


def ask(probe: Probe, problem: Problem, seconds: float) -> Answer:
    """Search from the plan's design. What it finds is evaluated afresh, and counts only if it then fits."""
    designs, first = quota(probe, problem, seconds), problem.objectives == ANYTHING_THAT_FITS
    enumerable = (
        problem.discrete and not problem.noisy and (problem.cost_is_design_only or problem.size < designs)
    )
    problem = replace(problem, trials=None, time_limit=None, method=None if enumerable else "local-search")
    stop = StopCriterion(designs=designs + 1, first_feasible=first)
    polished = min(designs // (2 if enumerable else 1), effort(problem).polished)
    start = tuple(coordinate(axis, probe.design.values.get(axis.path)) for axis in problem.axes)
    try:
        search = Search(problem, stop=stop, side_effort=Effort(designs, min(designs // 3, 24), polished))
        result = search.run([start], [Sampling(probe.rough(4).customers, probe.design.sampling.seed + 1)])
        if stop.interrupted:  # the search keeps its best design at Ctrl-C, but the user wants all this to end
            raise KeyboardInterrupt
        if not result.chosen:
            return Answer(None, result.bound == math.inf)
        values = design_of(problem, result.chosen[0].trial)
        found = replace(probe, problem=problem).evaluate(assign(problem.model, values), values)
    except InputError:
        return Answer(None, False)
    return Answer(None, False) if found.broken else Answer(found, result.optimal)


def coordinate(axis: Axis, value: object) -> float:
    """Where a value lies on an axis, or the nearest place below it."""
    number = as_number(value)
    if isinstance(axis, Choices):
        return next((place for place, each in enumerate(axis.values) if as_number(each) == number), 0)
    if not math.isfinite(number):
        return 0
    if not isinstance(axis, Continuum):
        return min(max(round((number - axis.low) / axis.step), 0), end_of(axis))
    parts = 2**40
    return bisect_right(range(1, parts), number, key=lambda part: axis.value(part / parts)) / parts
