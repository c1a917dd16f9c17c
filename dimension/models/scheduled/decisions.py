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
from dimension.markov.blocks import ZERO, add_product
from dimension.markov.mg1 import accumulate
from dimension.models.decision import PolicyEvaluation, Ratio
from dimension.models.scheduled.chain import AVERAGES, ONE, OWN, EmbeddedChain, LongRun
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
        self.ratios: Mapping[str, Ratio] = chain.ratios(names)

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
        gathered = self._gathered() * self._chain.traffic.mean_time
        expected = gathered[..., ONE, None] * self._averages
        values, sizes = gathered - expected, gathered + expected
        sizes[..., ONE] = 0  # a constant moves nothing
        return values[:-1, 1:] - values[1:, :-1], sizes[:-1, 1:] + sizes[1:, :-1]

    def _gathered(self) -> Floats:
        """What each average gathers from the start of a service until the reference state."""
        chain, levels, first = self._chain, self._chain.levels, self._policy[..., None]
        serving = np.zeros((*chain.shape, len(AVERAGES)))
        serving[..., ONE] = 1
        serving[..., OWN[0]], serving[..., OWN[1]] = chain.rewards[0][:, None], chain.rewards[1][None, :]
        by_state = np.zeros_like(serving)
        by_state[1:] = first[1:] * serving[:-1]
        by_state[:, 1:] += (1 - first[:, 1:]) * serving[:, :-1]
        by_state[0, 0] = chain.idle_rewards + np.einsum("pq,qa->pa", chain.tables.starting, serving[0, 0])

        reference = int(chain.numbers.flat[self._likeliest])
        costs = np.empty((chain.states, len(AVERAGES)))
        costs[chain.numbers] = by_state
        costs[reference] = 0
        totals = accumulate(levels.starts, levels.ends, chain.factors(self._policy, reference), costs)
        _add_sequel(serving, totals, chain.tables.arrivals, levels)
        return serving


@kernel
def _add_sequel(serving: Floats, totals: Floats, arrivals: Floats, levels: Levels) -> None:
    """To what each service gathers, add the mean of the totals of the state in which it ends:

    serving(i, j) += sum over k, l of A(k, l) totals(i + k, j + l)
    """
    rows, columns, phases, kinds = serving.shape
    for i in range(rows):
        for j in range(columns):
            base, end = levels.starts[i + j], levels.ends[i + j]
            endings = np.zeros((phases, end - base))
            for phase in range(phases):
                add_service(endings[phase], base, 1.0, i, j, arrivals[phase], levels)
            add_product(serving[i, j], ZERO, endings, totals[base:end], ZERO, kinds)
