"""The constrained Markov decision process of one point in one scenario, and its linear relaxation.

Each goal is opened into smooth pieces. Those that are linear-fractional in the occupation measure go to
column generation: phase 1 finds a policy that meets them or proves that none does, and phase 2 minimizes the
cost. Leaving the other pieces out relaxes the problem, so its bound still holds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.expressions import tree
from dimension.expressions.intervals import enclose
from dimension.expressions.tree import Expression, Name, Number, Operation
from dimension.models.base import Model
from dimension.models.controlled import ControlledModel
from dimension.models.decision import PolicyEvaluation
from dimension.search.policy.column_generation import ColumnGeneration, PolicyMixture
from dimension.search.policy.fractional import Formulation, Fractional, pieces, with_constants
from dimension.search.problem import Problem
from dimension.search.silence import remainder
from dimension.search.stop_criterion import StopCriterion
from dimension.search.tolerances import DUALITY_GAP, MARGIN


class Constraint(NamedTuple):
    """A smooth piece of a requirement, which holds where it is at most 0."""

    excess: Expression
    size: Expression
    """What slack is measured against."""
    equality: bool
    ratio: Fractional | None
    """The excess, if it is linear-fractional. It is then at most 0 where its numerator is."""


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
        paths, absent = problem.paths_in(model), problem.absent_in(model)
        self.constraints = [
            Constraint(piece, with_constants(each.limit, paths), each.symbol == "==", self.forms.ratio(piece))
            for each in filter(None, (whole.without(absent) for whole in problem.requirements))
            for piece in pieces(with_constants(each.excess, paths))
            if tree.names(piece)
        ]
        self.cost = with_constants((cost and remainder(cost, absent)) or Number(0.0), paths)
        self.costs = pieces(self.cost) if tree.names(self.cost) else []
        self._ratios = list(filter(None, map(self.forms.ratio, self.costs)))
        self._rows = [each.ratio.numerator for each in self.constraints if each.ratio]
        self.linear = len(self._ratios) == len(self.costs) and len(self._rows) == len(self.constraints)

    def goal(self, averages: Floats) -> tuple[list[Fractional], list[Floats]]:
        """The costs and constraints of the relaxation, which leaves out whatever is not a ratio."""
        if self._ratios:
            return self._ratios, self._rows
        equalities = [each.ratio.numerator for each in self.constraints if each.ratio and each.equality]
        ratios = [Fractional(n + d, d) for n, d in self._violations(averages, equalities=False)]
        return ratios or [self.forms.linear(self.forms.one)], equalities

    def relax(
        self, stop: StopCriterion, *, thorough: bool = False, gap: float = DUALITY_GAP
    ) -> RelaxedSolution:
        """Unless thorough, it stops improving the nearest miss as soon as a miss is certain."""
        generation = ColumnGeneration(self.process, stop)
        averages = np.max([column.averages for column in generation.pool], axis=0)
        violations = self._violations(averages, equalities=True)
        if violations:
            # Whether a ratio can be at most 0 does not depend on its divisor.
            rows = [numerator / max(denominator @ averages, 1e-250) for numerator, denominator in violations]
            margin = 0 if any(limit.equality for limit in self.constraints) else 2 * MARGIN
            tight = [self.forms.linear(row + margin * abs(row)) for row in rows]
            nearest = generation.minimize(tight, enough=0, hopeless=1e-3)
            if nearest.value > 0:
                nearest = generation.minimize(list(map(self.forms.linear, rows)), enough=-1e-9, hopeless=0)
                if nearest.bound > 0:
                    return RelaxedSolution(generation.minimize(violations) if thorough else nearest, math.inf)
        mixture = generation.minimize(*self.goal(averages), gap=gap)
        bound = mixture.bound if self._ratios else -math.inf
        if mixture.value == math.inf:  # the limits can be met with nothing to spare, if at all
            return RelaxedSolution(nearest, bound)
        return RelaxedSolution(mixture, bound if self.linear else max(bound, self._enclosure(generation)))

    def _violations(self, averages: Floats, *, equalities: bool) -> list[Fractional]:
        """Each constraint's excess, relative to its size."""
        return [
            Fractional(each.ratio.numerator / self.size(each, averages), each.ratio.denominator)
            for each in self.constraints
            if each.ratio and (equalities or not each.equality)
        ]

    def size(self, limit: Constraint, averages: Floats) -> float:
        size = abs(self.forms.gradient(limit.size, averages)[0])
        return size if 1e-250 < size < math.inf else 1.0

    def _enclosure(self, generation: ColumnGeneration) -> float:
        """A bound for what is not a ratio: interval arithmetic on the least and most of each metric."""

        def least(expression: Expression) -> float:
            ratio = self.forms.ratio(expression)
            return generation.minimize([ratio], self._rows).bound if ratio else -math.inf

        curved = [each.excess for each in self.constraints if not each.ratio]
        names = tree.names(*curved, *(self.costs if len(self._ratios) < len(self.costs) else ()))
        known = {n: (max(least(Name(n)), 0.0), -least(Operation("neg", (Name(n),)))) for n in names}
        return (
            math.inf if any(enclose(each, known)[0] > 0 for each in curved) else enclose(self.cost, known)[0]
        )

    def gradient(self, evaluation: PolicyEvaluation, weights: Floats) -> Floats:
        """Of weights @ averages, in the entries of a matrix that cannot see the phase.

        By the policy gradient theorem, it is each state's occupation times its advantage.
        """
        scale = max(abs(weights).max(), 1e-300)
        with np.errstate(all="ignore"):
            advantages, _ = self.process.advantages(evaluation, weights / scale)
            gradient = (evaluation.occupation * advantages).sum(axis=2) * scale
        return np.nan_to_num(gradient, posinf=0, neginf=0) * self.model.decision_states

    def evaluate(self, matrix: Floats) -> PolicyEvaluation:
        return self.process.evaluate(matrix[:, :, None] * self.process.decision_states)
