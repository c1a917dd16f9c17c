"""The slotted queue, class by class from the highest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dimension import limits
from dimension.arrays import Floats
from dimension.metrics import Wanted
from dimension.models.slotted import exact
from dimension.models.solver import Cost, Solution, Solver, TooLarge

if TYPE_CHECKING:
    from dimension.models.slotted.model import Slotted


class SlottedSolver(Solver):
    model: Slotted

    def _solved(self) -> list[exact.ClassResult]:
        return list(exact.solve(self.model.queues, self.model.service.probability))

    def unsupported(self) -> str | None:
        # How far a long buffer is ever filled shows only in solving. Each step checks its cost before it
        # takes any memory, and what it finds is kept for `solve`.
        solved = 0
        try:
            for _ in exact.solve(self.model.queues, self.model.service.probability):
                solved += 1
        except TooLarge:
            whose = self.model.names[solved] + " and the classes above it" * bool(solved)
            return f"the states of {whose} are too many to solve exactly"
        return None

    def solve(self, wanted: Wanted = None) -> Solution:
        return Solution(exact.metrics(self.model.names, self._solved()))

    def cost(self) -> Cost:
        """The estimate behind the refusals, at the levels that `unsupported` found to be reached."""
        costs = [each.reduction.cost(each.size) for each in self._solved() if each.reduction]
        return Cost(sum(each.operations for each in costs), sum(each.bytes for each in costs))

    def solve_sizes(self, path: str, sizes: Sequence[int]) -> list[Solution] | None:
        """One pass serves every size of the last class's buffer."""
        names, service = self.model.names, self.model.service.probability
        *queues, (traffic, _) = self.model.queues
        valid = all(type(size) is int and 1 <= size <= limits.BUFFER for size in sizes)
        if path != f"{names[-1]}.buffer" or not valid:
            return None
        if traffic.table_rows > min(sizes, default=0) + 1:  # the table is cut, and so differs by size
            return None
        try:
            above, largest_first = list(exact.solve(queues, service)), sorted(sizes, reverse=True)
            own = {n: exact.solve_class((traffic, n), queues, above, service) for n in largest_first}
        except TooLarge:
            return None
        return [Solution(exact.metrics(names, [*above, own[size]])) for size in sizes]

    def distributions(self) -> dict[str, Floats]:
        """Of the stable queues. An unlimited one's ends where the rest is too rare to matter."""
        return {
            name: own.reduction.distribution(own.size) if own.reduction else np.eye(1, (size or 0) + 1)[0]
            for name, own, (_, size) in zip(self.model.names, self._solved(), self.model.queues, strict=True)
            if own.occupancy < math.inf
        }
