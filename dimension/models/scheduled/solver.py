"""The scheduled queue with Markovian arrivals, by its chain at departures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from dimension.arrays import Floats
from dimension.errors import InputError
from dimension.metrics import Wanted
from dimension.models.base import LowerBound
from dimension.models.classes import sides
from dimension.models.scheduled.bounds import floors
from dimension.models.scheduled.chain import Chain, LongRun
from dimension.models.scheduled.tables import Traffic
from dimension.models.solver import Cost, Solution, Solver

if TYPE_CHECKING:
    from dimension.models.scheduled.model import Scheduled


class ScheduledSolver(Solver):
    model: Scheduled

    def unsupported(self) -> str | None:
        streams = self.model.streams
        for stream in streams:
            if stream.replayed:
                return f"{stream.name} replays a trace"
        if len(streams) == 2 and self.model.service.link_rate and all(self.model.arrival_rates):
            first, second = (stream.service.identity() for stream in streams)
            if first != second:
                return "the classes differ in size, and so in service time"
        return None

    def solve(self, wanted: Wanted = None) -> Solution:
        chain, run = self.long_run()
        return Solution(chain.metrics(self.model.names, run.averages))

    def cost(self) -> Cost:
        phases = math.prod(process.phases for s in self.model.streams if (process := s.arrivals.process))
        states, level = math.prod(sides(self.model)), min(sides(self.model)) * phases
        if len(self.model.classes) == 1:  # at worst, one service can fill the whole buffer
            return Cost(1e9 * (1e-6 * states * phases**2 + 2e-8 * states**2), 0)
        return Cost(1e9 * (1.2e-3 + states * phases * (1e-6 * phases + 4e-9 * level**2)), 0)

    def distributions(self) -> dict[str, Floats]:
        return {f"{name} buffer": shares for name, shares in self.model.queue_lengths().at_any_time.items()}

    def lower_bounds(self) -> list[LowerBound]:
        return floors(
            Traffic.of(self.model.streams), self.model.names, [each.buffer for each in self.model.classes]
        )

    def chain(self) -> Chain:
        if obstacle := self.unsupported():
            raise InputError(f"The model has no exact solution, because {obstacle}. Simulate it instead.")
        return Chain(Traffic.of(self.model.streams), [size - 1 for size in self.model.policy_shape])

    def long_run(self) -> tuple[Chain, LongRun]:
        chain = self.chain()
        policy = self.model.policy_matrix()[:, :, None] if min(chain.buffers) > 0 else 1.0
        return chain, chain.long_run(chain.serves_first(policy))
