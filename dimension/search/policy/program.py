"""The question of the best policy at one point, in one scenario, and its linear relaxation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.expressions import tree
from dimension.expressions.intervals import ANYTHING, Interval, enclose
from dimension.expressions.tree import Expression, Name, Number, Operation
from dimension.models.base import Model
from dimension.models.controlled import ControlledModel
from dimension.models.decision import PolicyEvaluation
from dimension.search.goals import absent_names
from dimension.search.policy.column_generation import MARGIN, ColumnGeneration, PolicyMixture
from dimension.search.policy.fractional import Formulation, Fractional, pieces, with_constants
from dimension.search.problem import Problem
from dimension.search.stop_criterion import StopCriterion


class Constraint(NamedTuple):
    """A smooth piece of a requirement, which holds where it is at most 0."""

    excess: Expression
    size: Expression
    """What slack is measured against."""
    equality: bool


class RelaxedSolution(NamedTuple):
    mixture: PolicyMixture
    bound: float
    """On the cost: infinite where no policy meets the requirements."""


class Program:
    """With no cost that the policy moves, the goal is the most slack."""

    def __init__(self, problem: Problem, model: Model, cost: Expression | None):
        assert isinstance(model, ControlledModel)
        self.model, self.process = model, model.decision_process()
        self.forms = Formulation(self.process)
        paths, absent = problem.paths_in(model), absent_names(model)
        self.constraints = [
            Constraint(piece, with_constants(each.limit, paths), each.symbol == "==")
            for each in problem.requirements
            if not any(name in absent for name in each.names)
            for piece in pieces(with_constants(each.excess, paths))
            if tree.names(piece)
        ]
        self.cost = with_constants(cost, paths) if cost else Number(0.0)
        moves = tree.names(self.cost) and not any(name in absent for name in tree.names(self.cost))
        self.costs = pieces(self.cost) if moves else []
        self._constraint_forms = [self.forms.ratio(limit.excess) for limit in self.constraints]
        self._cost_forms = [self.forms.ratio(piece) for piece in self.costs]
        self.linear = all(self._constraint_forms) and all(self._cost_forms)

    def goal(self, averages: Floats) -> tuple[list[Fractional], list[Floats]]:
        """The costs and limits of the relaxation, which leaves out whatever is not a ratio."""
        if any(self._cost_forms):
            return list(filter(None, self._cost_forms)), [
                form.numerator for form in self._constraint_forms if form
            ]
        equalities = [
            form.numerator
            for form, limit in zip(self._constraint_forms, self.constraints, strict=True)
            if form and limit.equality
        ]
        ratios = [
            Fractional(form.numerator + form.denominator, form.denominator)
            for form in self._violations(averages, equalities=False)
        ]
        return ratios or [Fractional(self.forms.one, self.forms.one)], equalities

    def relax(self, stop: StopCriterion, *, thorough: bool = False) -> RelaxedSolution:
        """Unless thorough, it stops improving the nearest miss as soon as a miss is certain."""
        generation = ColumnGeneration(self.process, stop)
        averages = np.max([column.averages for column in generation.pool], axis=0)
        violations = self._violations(averages, equalities=True)
        if violations:
            # Whether a ratio can be at most 0 does not depend on its divisor.
            rows = [numerator / max(denominator @ averages, 1e-250) for numerator, denominator in violations]
            margin = 0 if any(limit.equality for limit in self.constraints) else 2 * MARGIN
            nearest = generation.minimize(
                [Fractional(row + margin * abs(row), self.forms.one) for row in rows], enough=0, hopeless=1e-3
            )
            if nearest.value > 0:
                nearest = generation.minimize(
                    [Fractional(row, self.forms.one) for row in rows], enough=-1e-9, hopeless=0
                )
                if nearest.bound > 0:
                    return RelaxedSolution(generation.minimize(violations) if thorough else nearest, math.inf)
        mixture = generation.minimize(*self.goal(averages))
        bound = mixture.bound if any(self._cost_forms) else -math.inf
        if mixture.value == math.inf:  # the limits can be met with nothing to spare, if at all
            return RelaxedSolution(nearest, bound)
        return RelaxedSolution(
            mixture, bound if self.linear else max(bound, self._bound_by_ranges(generation))
        )

    def _violations(self, averages: Floats, *, equalities: bool) -> list[Fractional]:
        """Each limit's excess, relative to its size."""
        return [
            Fractional(form.numerator / self.size(limit, averages), form.denominator)
            for form, limit in zip(self._constraint_forms, self.constraints, strict=True)
            if form and (equalities or not limit.equality)
        ]

    def size(self, limit: Constraint, averages: Floats) -> float:
        size = abs(self.forms.gradient(limit.size, averages)[0])
        return size if 1e-250 < size < math.inf else 1.0

    def _bound_by_ranges(self, generation: ColumnGeneration) -> float:
        """For what is not a ratio: interval arithmetic on the least and most that each metric can be."""
        constraints = [form.numerator for form in self._constraint_forms if form]
        curved = [
            limit.excess
            for form, limit in zip(self._constraint_forms, self.constraints, strict=True)
            if not form
        ]
        ranges: dict[str, Interval] = {}
        for name in tree.names(*curved, *(() if all(self._cost_forms) else self.costs)):
            sides: Sequence[Expression] = (Name(name), Operation("neg", (Name(name),)))
            low, high = (
                generation.minimize([form], constraints).bound
                if (form := self.forms.ratio(side))
                else -math.inf
                for side in sides
            )
            ranges[name] = (max(low, 0.0), -high)

        def least(expression: Expression) -> float:
            return enclose(expression, lambda name: ranges.get(name, ANYTHING))[0]

        return math.inf if any(least(excess) > 0 for excess in curved) else least(self.cost)

    def gradient(self, evaluation: PolicyEvaluation, weights: Floats) -> Floats:
        """Of weights @ averages, in the entries of a matrix that cannot see the phase."""
        scale = max(abs(weights).max(), 1e-300)
        with np.errstate(all="ignore"):
            gradient = (evaluation.occupation * self.process.advantages(evaluation, weights / scale)[0]).sum(
                axis=2
            ) * scale
        return np.nan_to_num(gradient, posinf=0, neginf=0) * self.model.decision_states

    def evaluate(self, matrix: Floats) -> PolicyEvaluation:
        return self.process.evaluate(matrix[:, :, None] * self.process.decision_states)
