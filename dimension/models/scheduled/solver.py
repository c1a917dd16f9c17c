"""The scheduled queue with Markovian arrivals: under any policy, and faster under strict priority."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dimension import limits
from dimension.arrays import Floats
from dimension.errors import InputError
from dimension.metrics import Wanted
from dimension.models.classes import capacity
from dimension.models.decision import metrics_from
from dimension.models.policies import Constant
from dimension.models.scheduled import priority, unlimited
from dimension.models.scheduled.chain import AVERAGES, OWN, EmbeddedChain, LongRun, cost, ratios
from dimension.models.scheduled.policies import Priority
from dimension.models.scheduled.tables import LOST, ScaledTraffic
from dimension.models.solver import Cost, Solution, Solver, TooLarge

if TYPE_CHECKING:
    from dimension.models.scheduled.model import Scheduled

_FEW_LENGTHS = 100


class ScheduledSolver(Solver):
    """Any policy and finite buffers, by the chain at departures."""

    model: Scheduled

    @cached_property
    def traffic(self) -> ScaledTraffic:
        return ScaledTraffic.of(self.model.streams)

    @cached_property
    def sizes(self) -> list[float]:
        """Of both buffers. A class with no arrivals needs none."""
        given = [*(capacity(each.buffer) for each in self.model.classes), 0]
        return [size if rate else 0 for size, rate in zip(given, self.traffic.rates, strict=False)]

    @property
    def buffers(self) -> list[int]:
        """With a finite stand-in for one that is unlimited."""
        return [4 * unlimited.SHORTEST if size == math.inf else int(size) for size in self.sizes]

    @cached_property
    def favourite(self) -> int | None:
        """The class that goes first under strict priority, or None under another policy.

        Where one class never waits, every policy is the same, and it is that one.
        """
        for amounts in (self.traffic.rates, self.sizes):
            if 0 in amounts:
                return amounts.index(0)
        if isinstance(policy := self.model.policy, Priority | Constant):
            one = np.ones(1, np.int64)
            return {1.0: 0, 0.0: 1}.get(policy.probabilities(one, one, self.model.names))
        return None

    @property
    def gives_way(self) -> bool:  # type: ignore[override]
        return math.inf in self.sizes or not self.traffic.one_service

    def unsupported(self) -> str | None:
        if replay := self._replay():
            return replay
        if math.inf in self.sizes:
            if self.favourite is None:
                return "an unlimited buffer is solved exactly only under strict priority"
            return f"it {TooLarge.FAULT}"
        return self._excess()

    def _replay(self) -> str | None:
        replayed = (name for name, trace in self.model.traces.items() if trace.fit is None)
        return next((f"{name} replays a trace" for name in replayed), None)

    def _excess(self) -> str | None:
        try:
            if self.gives_way:
                self.cost().require()
        except TooLarge as error:
            return f"it {TooLarge.FAULT}: {error.reason}"
        return None

    def cost(self) -> Cost:
        return cost(self.buffers, self.traffic.phases, sum(self.buffers))  # one service may fill both buffers

    def solve(self, wanted: Wanted = None) -> Solution:
        return self._solution(self.long_run()[1].averages)

    def _solution(self, averages: Floats) -> Solution:
        return Solution(metrics_from(ratios(self.traffic, *self.model.names), AVERAGES, averages))

    def solve_sizes(self, path: str, sizes: Sequence[int]) -> list[Solution] | None:
        return PrioritySolver(self.model).solve_sizes(path, sizes)

    def distributions(self) -> dict[str, Floats]:
        chain, run = self.long_run()
        return self._labelled([chain.lengths(run, index) for index in (0, 1)])

    def _labelled(self, lengths: Sequence[Floats]) -> dict[str, Floats]:
        """A class with no arrivals gets all its places back, and an unstable one is left out."""
        unstable = self.model.unstable_classes()
        return {
            f"{each.name} buffer": shares if each.buffer == "unlimited" else _padded(shares, each.buffer + 1)
            for each, shares in zip(self.model.classes, lengths, strict=False)
            if each.name not in unstable
        }

    def chain(self) -> EmbeddedChain:
        if obstacle := self._replay():
            raise InputError(f"The model has no exact solution, because {obstacle}. Simulate it instead.")
        return EmbeddedChain(self.traffic, self.buffers)

    def long_run(self) -> tuple[EmbeddedChain, LongRun]:
        chain = self.chain()
        policy = self.model.policy_matrix()[:, :, None] if min(chain.buffers) > 0 else 1.0
        return chain, chain.long_run(chain.serves_first(policy))


class PrioritySolver(ScheduledSolver):
    """Strict priority, by cycles: where a buffer is unlimited, or that is the quicker way."""

    @cached_property
    def _order(self) -> slice:
        """Puts the higher class first, and back again."""
        return slice(None, None, -1 if self.favourite == 1 else 1)

    @cached_property
    def _ranked(self) -> ScaledTraffic:
        return self.traffic.swapped if self.favourite == 1 else self.traffic

    def unsupported(self) -> str | None:
        # This is asked at every design of a search, so what needs no look at the traffic comes first.
        if math.prod(capacity(each.buffer) + 1 for each in self.model.classes) < _FEW_LENGTHS:
            return "the whole chain is small"
        if obstacle := self._replay():
            return obstacle
        if self.favourite is None:
            return "the policy is not strict priority"
        if math.inf not in self.sizes:
            if min(self.sizes) == 0:
                return "one buffer is already solved in linear time"
            whole, own = (
                (each.bytes > limits.SOLVER_BYTES, each.operations) for each in (super().cost(), self.cost())
            )
            if whole < own:
                return "the whole chain is quicker, or the only one that fits"
        return self._excess()

    def cost(self) -> Cost:
        return priority.cost(self._ranked, self.buffers[self._order])

    def solve(self, wanted: Wanted = None) -> Solution:
        if math.inf in self.sizes:
            return self._solution(unlimited.averages(self._ranked, self.sizes[self._order]))
        buffers = self.buffers[self._order]
        return self._solution(priority.chain_for(self._ranked, buffers).averages(buffers[1]))

    def _solution(self, averages: Floats) -> Solution:
        averages[OWN[0]], averages[OWN[1]] = [averages[own].copy() for own in OWN][self._order]
        return super()._solution(averages)

    def solve_sizes(self, path: str, sizes: Sequence[int]) -> list[Solution] | None:
        favourite, (first, _) = self.favourite, self.sizes[self._order]
        if favourite is None or first == math.inf or not self._ranked.rates[1]:
            return None
        if (
            path != f"{self.model.names[1 - favourite]}.buffer"
            or not 0 <= min(sizes) <= max(sizes) <= limits.BUFFER
        ):
            return None
        with suppress(TooLarge):  # the smaller sizes may still be solved one by one
            chain = priority.chain_for(self._ranked, (int(first), max(sizes)))
            return [self._solution(chain.averages(size)) for size in sizes]
        return None

    def distributions(self) -> dict[str, Floats]:
        """An unlimited buffer is followed until it loses under 1e-9, or to where that takes a second."""
        buffers, sizes = self.buffers[self._order], self.sizes[self._order]
        while True:
            chain = priority.chain_for(self._ranked, buffers)
            losses = [chain.averages(buffers[1])[own][LOST] for own in OWN]
            longer = [
                2 * now if size == math.inf and loss > 1e-9 else now
                for now, size, loss in zip(buffers, sizes, losses, strict=True)
            ]
            if longer == buffers or priority.cost(self._ranked, longer).seconds > 1:
                return self._labelled(chain.lengths(buffers[1])[self._order])
            buffers = longer


def _padded(shares: Floats, length: int) -> Floats:
    return np.pad(shares, (0, length - len(shares)))
