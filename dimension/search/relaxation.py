"""A problem with fewer requirements can only do better, so its bound holds for the whole problem too."""

from __future__ import annotations

from dataclasses import replace

from dimension.expressions import tree
from dimension.search.problem import Problem


def exact_part(problem: Problem) -> Problem | None:
    """Without the requirements that need simulation, where the model and the objective need none."""
    if not problem.noisy or len(problem.objectives) > 1:
        return None
    solvers = [model.applicable_solver for model in problem.samples]

    def is_exact(names: list[str]) -> bool:
        return all(each and each.gives(name) for each in solvers for name in problem.metrics & set(names))

    kept = tuple(each for each in problem.requirements if is_exact(each.names))
    relaxed = replace(problem, requirements=kept, trials=None, method=None)
    exact = all(is_exact(tree.names(each.cost)) for each in problem.objectives) and not relaxed.simulated
    return relaxed if exact and relaxed.on_metrics else None
