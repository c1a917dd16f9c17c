"""The jump-priority queue with Poisson arrivals and exponential service."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dimension.arrays import Floats
from dimension.metrics import Wanted
from dimension.models.jump_priority import elimination, merging
from dimension.models.jump_priority.chain import JumpChain
from dimension.models.solver import Cost, Solution, Solver
from dimension.traffic.streams import arriving, markovian_obstacle

if TYPE_CHECKING:
    from dimension.models.jump_priority.model import JumpPriority


class JumpPrioritySolver(Solver):
    model: JumpPriority

    @property
    def chain(self) -> JumpChain:
        mean_time = arriving(self.model.streams)[0].service.mean_time
        (first, second), (rows, columns) = self.model.arrival_rates, self.model.policy_shape
        common = self.model.buffer is not None
        return JumpChain(first * mean_time, second * mean_time, rows - 1, columns - 1, common, mean_time)

    def unsupported(self) -> str | None:
        return markovian_obstacle(self.model.streams, one_speed=True)

    def solve(self, wanted: Wanted = None) -> Solution:
        chain = self.chain
        return Solution(
            chain.metrics(self.model.names, elimination.averages(chain, self.model.policy_values))
        )

    def cost(self) -> Cost:
        rows, columns = self.model.policy_shape
        return elimination.cost(rows - 1, columns - 1, common=self.model.buffer is not None)

    def distributions(self) -> dict[str, Floats]:
        joint = elimination.distribution(self.chain, self.model.policy_values)[1]
        return {f"{name} buffer": joint.sum(axis=other) for other, name in enumerate(self.model.names)}

    def merged(self) -> Solution:
        return merging.solve(self.chain, self.model.names, self.model.policy_values, self.solve().metrics)
