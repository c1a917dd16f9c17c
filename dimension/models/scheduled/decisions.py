"""The choice of whom to serve, as a semi-Markov decision process.

A state's relative value is the cost, less its average, gathered on the way to a reference state. That is the
likeliest state, because the way to a rare one is so long that rounding would swamp the value. Values are
linear in the weights, so they are found once for each average, and any weights then cost one product.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from dimension.arrays import Flags, Floats
from dimension.compiled import kernel
from dimension.interruption import slices
from dimension.markov.blocks import ZERO, add_product
from dimension.markov.mg1 import accumulate
from dimension.models.decision import PolicyEvaluation, Ratio
from dimension.models.scheduled.chain import AVERAGES, ONE, OWN, EmbeddedChain, LongRun, ratios
from dimension.models.scheduled.elimination import Levels, add_service
from dimension.models.solver import require_memory


class SchedulingDecisions:
    """Choice 1 is to serve the first class."""

    averages: tuple[str, ...] = AVERAGES

    def __init__(self, chain: EmbeddedChain, names: Sequence[str], decision_states: Flags):
        require_memory(600 * decision_states.size * chain.traffic.phases)
        if min(chain.buffers) > 0:
            require_memory(600 * chain.states + 8 * sum(chain.levels.storage))
        self.chain = chain
        self.decision_states = np.repeat(decision_states[:, :, None], chain.traffic.phases, axis=2)
        self.ratios: Mapping[str, Ratio] = ratios(chain.traffic, *names)

    def evaluate(self, policy: Floats) -> PolicyEvaluation:
        rows, columns, _ = self.chain.shape  # fewer than the policy's, if a class has no arrivals
        whole = self.chain.serves_first(policy[:rows, :columns])
        run = self.chain.long_run(whole)
        occupation = np.zeros(self.decision_states.shape)
        occupation[:rows, :columns] = run.departures / self.chain.traffic.mean_time
        return PolicyEvaluation(policy, run.averages, occupation, _Values(self.chain, whole, run))

    def advantages(self, evaluation: PolicyEvaluation, weights: Floats) -> tuple[Floats, Floats]:
        advantages, sizes = np.zeros(self.decision_states.shape), np.zeros(self.decision_states.shape)
        if min(self.chain.buffers) > 0:
            differences, sums = evaluation.detail.by_average
            advantages[1:, 1:] = np.einsum("ijpa,a->ijp", differences, weights)
            sizes[1:, 1:] = np.einsum("ijpa,a->ijp", sums, abs(weights))
        return advantages, sizes


class _Values:
    """The relative values of one policy, worked out when they are first needed."""

    def __init__(self, chain: EmbeddedChain, policy: Floats, run: LongRun):
        self._chain, self._policy, self._averages = chain, policy, run.averages
        self._likeliest = int(run.departures.argmax())

    @cached_property
    def by_average(self) -> tuple[Floats, Floats]:
        """Advantages and their sizes, [i - 1, j - 1, phase, average]."""
        first, second = self._gathered()
        gathered = np.array([first[:-1, 1:], second[1:, :-1]]) * self._chain.traffic.mean_time
        expected = gathered[..., ONE, None] * self._averages
        values, sizes = gathered - expected, gathered + expected
        sizes[..., ONE] = 0  # a constant moves nothing
        return values[0] - values[1], sizes[0] + sizes[1]

    def _gathered(self) -> tuple[Floats, Floats]:
        """What each average gathers from the start of a service of each class until the reference state."""
        chain, levels, first = self._chain, self._chain.levels, self._policy[..., None]
        serving = np.zeros((len(chain.rewards), *chain.shape, len(AVERAGES)))
        for own, duration, rewards in zip(serving, chain.traffic.durations, chain.rewards, strict=False):
            own[..., ONE], own[..., OWN[0]], own[..., OWN[1]] = duration, rewards[0][:, None], rewards[1]
        by_state = np.zeros_like(serving[0])
        by_state[1:] = first[1:] * serving[0, :-1]
        by_state[:, 1:] += (1 - first[:, 1:]) * serving[-1, :, :-1]
        after_idling = np.einsum("cpq,cqa->pa", chain.tables.starting, serving[[0, -1], 0, 0])
        by_state[0, 0] = chain.idle_rewards + after_idling

        reference = int(chain.numbers.flat[self._likeliest])
        costs = np.empty((chain.states, len(AVERAGES)))
        costs[chain.numbers] = by_state
        costs[reference] = 0
        totals = accumulate(levels.starts, levels.ends, chain.factors(self._policy, reference), costs)
        cells = chain.shape[0] * chain.shape[1]
        for own, service in zip(serving, chain.tables.services, strict=False):
            for start, end in slices(cells, 10 * sum(levels.storage) / cells):
                _add_sequel(own, start, end, totals, service.arrivals, levels)
        return serving[0], serving[-1]


@kernel
def _add_sequel(
    serving: Floats, start: int, stop: int, totals: Floats, arrivals: Floats, levels: Levels
) -> None:
    """To what the services from these cells gather, add the mean totals of the states in which they end:

    serving(i, j) += sum over k, l of A(k, l) totals(i + k, j + l)
    """
    _, columns, phases, kinds = serving.shape
    for cell in range(start, stop):
        i, j = divmod(cell, columns)
        base, end = levels.starts[i + j], levels.ends[i + j]
        endings = np.zeros((phases, end - base))
        for phase in range(phases):
            add_service(endings[phase], base, 1.0, i, j, arrivals[phase], levels)
        add_product(serving[i, j], ZERO, endings, totals[base:end], ZERO, kinds)
