"""The scheduled queue with Markovian arrivals, by its chain at departures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from dimension.arrays import Floats
from dimension.errors import InputError
from dimension.metrics import Wanted
from dimension.models.base import LowerBound
from dimension.models.scheduled.bounds import lower_bounds
from dimension.models.scheduled.chain import EmbeddedChain, LongRun, cost
from dimension.models.scheduled.tables import ScaledTraffic
from dimension.models.solver import Cost, Solution, Solver

if TYPE_CHECKING:
    from dimension.models.scheduled.model import Scheduled


class ScheduledSolver(Solver):
    model: Scheduled

    @property
    def buffers(self) -> list[int]:
        return [size - 1 for size in self.model.policy_shape]

    def unsupported(self) -> str | None:
        streams = self.model.streams
        for stream in streams:
            if stream.replayed:
                return f"{stream.name} replays a trace"
        if (
            len(streams) == 2
            and (self.model.service.link_rate or any(s.timed for s in streams))
            and all(self.model.arrival_rates)
        ):
            first, second = (stream.service.identity() for stream in streams)
            if first != second:
                return "the classes differ in size, and so in service time"
        return None

    def solve(self, wanted: Wanted = None) -> Solution:
        chain, run = self.long_run()
        return Solution(chain.metrics(self.model.names, run.averages))

    def cost(self) -> Cost:
        phases = math.prod(process.phases for s in self.model.streams if (process := s.arrivals.process))
        return cost(self.buffers, phases, sum(self.buffers))  # at worst, one service can fill both buffers

    def distributions(self) -> dict[str, Floats]:
        return {f"{name} buffer": shares for name, shares in self.model.queue_lengths().at_any_time.items()}

    def lower_bounds(self) -> list[LowerBound]:
        return lower_bounds(ScaledTraffic.of(self.model.streams), self.model.names, self.buffers)

    def chain(self) -> EmbeddedChain:
        if obstacle := self.unsupported():
            raise InputError(f"The model has no exact solution, because {obstacle}. Simulate it instead.")
        return EmbeddedChain(ScaledTraffic.of(self.model.streams), self.buffers)

    def long_run(self) -> tuple[EmbeddedChain, LongRun]:
        chain = self.chain()
        policy = self.model.policy_matrix()[:, :, None] if min(chain.buffers) > 0 else 1.0
        return chain, chain.long_run(chain.serves_first(policy))
