"""One matrix in all scenarios: its true costs and excesses, and their gradients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dimension.arrays import Floats
from dimension.search.policy.program import Program
from dimension.search.tolerances import EQUALITY, MARGIN


class Iterate:
    """The rows are the pieces of the cost, and then each constraint's excess relative to its size."""

    def __init__(self, programs: Sequence[Program], matrix: Floats):
        self.programs, self.matrix = programs, matrix
        self.evaluations = [program.evaluate(matrix) for program in programs]
        self.pieces = len(programs[0].costs)
        base, averages = programs[0], self.evaluations[0].averages
        self._rows = [(0, *base.forms.gradient(piece, averages)) for piece in base.costs]
        for index, program in enumerate(programs):
            averages = self.evaluations[index].averages
            for each in program.constraints:
                value, weights = program.forms.gradient(each.excess, averages)
                size = program.size(each, averages)
                spare = -EQUALITY / 2 if each.equality else MARGIN * float(abs(weights) @ averages) / size / 4
                self._rows.append((index, value / size + spare, weights / size))
        self.values = np.nan_to_num([row[1] for row in self._rows], nan=1e300, posinf=1e300, neginf=-1e300)
        self.excess = float(self.values[self.pieces :].max(initial=-math.inf))
        self.cost = float(self.values[: self.pieces].max()) if self.pieces else self.excess

    @property
    def rank(self) -> tuple[float, float]:
        """Smaller is better."""
        return max(self.excess, 0.0), self.cost

    @cached_property
    def gradients(self) -> Floats:
        """For each row, in the shape of the matrix."""
        rows = [self.programs[at].gradient(self.evaluations[at], weights) for at, _, weights in self._rows]
        return np.array(rows).reshape(len(rows), *self.matrix.shape)

    @cached_property
    def scales(self) -> Floats:
        """What a change in each row should be measured against."""
        terms = [float(abs(weights) @ self.evaluations[index].averages) for index, _, weights in self._rows]
        return np.maximum(np.nan_to_num(terms, posinf=0), 1e-250)

    @property
    def impact(self) -> Floats:
        """About how far the opposite choice in each state would move any row, relative to its scale."""
        return (abs(self.gradients) / self.scales[:, None, None]).sum(axis=0)
