"""The slotted queue, class by class from the highest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from dimension import limits
from dimension.arrays import Floats
from dimension.metrics import Wanted
from dimension.models.base import LowerBound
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

    def lower_bounds(self) -> list[LowerBound]:
        names, queues, service = self.model.names, self.model.queues, self.model.service.probability
        active = [(name, *queue) for name, queue in zip(names, queues, strict=True) if queue[0].most_rate]
        sending = [(name, traffic.least_rate, size) for name, traffic, size in active if traffic.least_rate]
        bounds = [LowerBound({f"{name}.delay": 1}, 1 / service) for name, _, _ in sending]
        # What cannot be served is lost, however far feedback cuts the traffic.
        least = {f"{name}.loss": rate for name, rate, size in sending if size}
        for count in range(1, len(least) + 1):
            weights = dict(list(least.items())[:count])
            if (excess := sum(weights.values()) * (1 - 1e-12) - service) > 0:
                bounds.append(LowerBound(weights, excess))
        if all(size for _, size in queues) and (rate := sum(least.values()) * (1 - 1e-12)) > service:
            bounds.append(LowerBound({"loss": 1}, 1 - service / rate))
        # Without feedback, slot for slot, a class loses no less with a smaller buffer of its own, and no
        # more with smaller buffers above it. With feedback neither need hold.
        smallest: list[exact.Class] = []
        with suppress(TooLarge):
            for name, traffic, size in active:
                if traffic.controlled:
                    break
                if size:
                    *_, best = exact.solve([*smallest, (traffic, size)], service)
                    bounds.append(LowerBound({f"{name}.loss": 1}, best.lost / best.offered * (1 - 1e-11)))
                smallest.append((traffic, 1))
        return bounds
