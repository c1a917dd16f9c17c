"""The jump-priority queue with exponential service, under Poisson arrivals and under any MAP."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dimension import limits
from dimension.arrays import Floats
from dimension.errors import InputError
from dimension.metrics import Wanted
from dimension.models.decision import DecisionProcess
from dimension.models.delays import LONGEST, Delay, DelaySolver, ErlangMixture
from dimension.models.jump_priority import elimination, merging, reduction
from dimension.models.jump_priority.arrivals import JointArrivals
from dimension.models.jump_priority.chain import JumpChain
from dimension.models.jump_priority.decisions import JumpDecisions
from dimension.models.jump_priority.modulated import ModulatedChain, ModulatedDecisions
from dimension.models.jump_priority.tagged import SecondDelay
from dimension.models.solver import Cost, Solution, TooLarge, require_memory
from dimension.traffic.arrivals import poisson_rate
from dimension.traffic.map import MAP
from dimension.traffic.streams import arriving, markovian_obstacle

if TYPE_CHECKING:
    from dimension.models.jump_priority.model import JumpPriority

_MOST_OPERATIONS, _MOST_IN_A_LEVEL = 3e10, 1e9
"""Under MAP arrivals. A larger model is simulated, which takes a second where this would take minutes."""


class _JumpSolver(DelaySolver):
    """What follows from the stationary distribution."""

    model: JumpPriority

    @property
    @abstractmethod
    def probabilities(self) -> Floats:
        """p[j, i, phase]."""

    @abstractmethod
    def decision_process(self) -> DecisionProcess: ...

    @cached_property
    def chain(self) -> JumpChain:
        mean_time = arriving(self.model.streams)[0].service.mean_time
        (first, second), (rows, columns) = self.model.arrival_rates, self.model.policy_shape
        common = self.model.buffer is not None
        return JumpChain(first * mean_time, second * mean_time, rows - 1, columns - 1, common, mean_time)

    @cached_property
    def processes(self) -> list[MAP]:
        """A Poisson class has one phase, however it was written."""
        found = []
        for each in self.model.classes:
            rate = poisson_rate(each.arrivals)
            found.append(each.arrivals.process if rate is None else MAP.poisson(rate))
        return [process for process in found if process]

    @property
    def _phases(self) -> int:
        return math.prod(each.phases for each in self.processes)

    @property
    def states(self) -> float:
        return math.prod(self.model.policy_shape) * self._phases

    @cached_property
    def arrivals(self) -> JointArrivals:
        return JointArrivals.of(*(each.scaled(self.chain.mean_time) for each in self.processes))

    @cached_property
    def jumps(self) -> Floats:
        """The policy, [j, i]."""
        return self.model.policy_values(*self.chain.cells()[:2])

    def distributions(self) -> dict[str, Floats]:
        joint = self.probabilities.sum(axis=2)
        return {f"{name} buffer": joint.sum(axis=other) for other, name in enumerate(self.model.names)}

    def delay(self, index: int) -> Delay | None:
        chain, name = self.chain, self.model.names[index]
        if (
            not (chain.first, chain.second)[index]
            or not self.means(None)[f"{name}.delay"] < LONGEST * chain.mean_time
        ):
            return None
        require_memory(80 * self.states)
        if index == 0:
            finding = self.probabilities @ self.arrivals.first.sum(axis=1)
            return ErlangMixture((finding * chain.cells()[2]).sum(axis=0), chain.mean_time)
        alone = JointArrivals.of(self.processes[0].scaled(chain.mean_time), MAP.poisson(0))
        return SecondDelay(chain, self.arrivals, alone, self.probabilities, self.jumps)


class JumpPrioritySolver(_JumpSolver):
    """Poisson arrivals."""

    def unsupported(self) -> str | None:
        return markovian_obstacle(self.model.streams, one_speed=True)

    def cost(self) -> Cost:
        rows, columns = self.model.policy_shape
        return elimination.cost(rows - 1, columns - 1, common=self.model.buffer is not None)

    def means(self, wanted: Wanted) -> dict[str, float]:
        return self.chain.metrics(
            self.model.names, elimination.averages(self.chain, self.model.policy_values)
        )

    @cached_property
    def probabilities(self) -> Floats:
        return elimination.distribution(self.chain, self.model.policy_values)[1][:, :, None]

    def decision_process(self) -> DecisionProcess:
        return JumpDecisions(self.chain, self.model.names, self.model.decision_states)

    def merged(self) -> Solution:
        if obstacle := self.unsupported():
            raise InputError(f"'merging' does not apply, because {obstacle}. Leave the method out.", "method")
        return merging.solve(self.chain, self.model.names, self.model.policy_values, self.means(None))


class ModulatedJumpSolver(_JumpSolver):
    """MMPP and MAP arrivals, which include fitted traces."""

    gives_way = True

    def unsupported(self) -> str | None:
        streams = arriving(self.model.streams)
        for stream in streams:
            if stream.replayed:
                return f"{stream.name} replays a trace"
            if not stream.service.exponential:
                return "the service time is not exponential"
        if len({stream.service.mean_time for stream in streams}) > 1:
            return "the classes differ in size, and so in service time"
        cost, level = self.cost(), reduction.level_operations(self.chain.rows + 1, self._phases)
        if cost.operations > _MOST_OPERATIONS or cost.bytes > limits.SOLVER_BYTES or level > _MOST_IN_A_LEVEL:
            return f"buffers this large have too many states to solve with {self._phases:,} arrival phases"
        return None

    def cost(self) -> Cost:
        return reduction.cost(self.chain, self._phases)

    def means(self, wanted: Wanted) -> dict[str, float]:
        return self.chain.metrics(self.model.names, self._averages, poisson=False)

    @cached_property
    def _averages(self) -> Floats:
        return ModulatedChain(self.chain, self.arrivals).averages(self.probabilities, self.jumps[:, :, None])

    @cached_property
    def probabilities(self) -> Floats:
        return reduction.distribution(self.chain, self.arrivals, np.ascontiguousarray(self.jumps[:, :, None]))

    def decision_process(self) -> DecisionProcess:
        if obstacle := self.unsupported():
            raise TooLarge.because(obstacle)
        modulated = ModulatedChain(self.chain, self.arrivals)
        return ModulatedDecisions(modulated, self.model.names, self.model.decision_states)
