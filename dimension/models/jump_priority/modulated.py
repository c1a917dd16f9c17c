"""The long-run averages under MAP arrivals, and the choice to jump for a controller that sees the phases.

Such arrivals do not see time averages, so each class's own averages weigh a phase by its arrival rate.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from dimension.arrays import Flags, Floats
from dimension.models.decision import PolicyEvaluation, Ratio
from dimension.models.jump_priority import chain as column
from dimension.models.jump_priority import reduction
from dimension.models.jump_priority.arrivals import JointArrivals
from dimension.models.jump_priority.chain import AVERAGES, JumpChain
from dimension.models.solver import require_memory

_ENDING = 1e6
"""The rate at which the chain ends in the reference state. Any would do, and a high one gathers least."""


class ModulatedChain:
    """Arrays are laid out [j, i, phase], where a policy may have one entry for all phases."""

    def __init__(self, chain: JumpChain, arrivals: JointArrivals):
        self.chain, self.arrivals = chain, arrivals
        self.first, self.second = (
            rates.sum(axis=1) / mean if mean else np.ones(len(rates))
            for rates, mean in ((arrivals.first, chain.first), (arrivals.second, chain.second))
        )
        """Each phase's arrival rate, relative to the class's mean."""

    def averages(self, p: Floats, jumps: Floats) -> Floats:
        if jumps.shape[2] > 1:
            staying, jumping = (p * (1 - jumps)) @ self.second, (p * jumps) @ self.second
        else:
            staying, jumping = (p @ self.second) * np.array([1 - jumps[:, :, 0], jumps[:, :, 0]])
        terms = self._terms(slice(None), p @ np.ones(p.shape[2]), p @ self.first, staying, jumping)
        found = np.array([(weights * value).sum() for weights, value in terms])
        return found / found[column.ONE]

    def rewards(self, levels: slice, jumps: Floats) -> Floats:
        """What each state adds to each average, along a last axis."""
        own = jumps[levels]
        shape = (*own.shape[:2], self.arrivals.phases)
        terms = self._terms(levels, np.ones(shape), self.first, (1 - own) * self.second, own * self.second)
        return np.stack([np.broadcast_to(weights * value[:, :, None], shape) for weights, value in terms], 3)

    def _terms(
        self, levels: slice, time: Floats, first: Floats, staying: Floats, jumping: Floats
    ) -> list[tuple[Floats, Floats]]:
        """For each average, whose view of a cell it takes, and its value there."""
        i, j, room, queues = (each[levels] if len(each) > 1 else each for each in self.chain.cells())
        terms = {
            "one": (time, np.ones((1, 1))),
            "idle": (time, i + j == 0),
            "first_lost": (first, ~room),
            "first_kept": (first, room),
            "first_place": (first, room * (i + 1)),
            "second_lost": (staying, ~queues),
            "second_queued": (staying, queues),
            "second_jumped": (jumping, room),
            "jump_place": (jumping, i + 1),
            "first_length": (time, i),
            "second_length": (time, j),
        }
        return [terms[name] for name in AVERAGES]


class ModulatedDecisions:
    """Choice 1 is to jump. It is made on the phases from which the arrival comes."""

    averages: tuple[str, ...] = AVERAGES

    def __init__(self, modulated: ModulatedChain, names: Sequence[str], decision_states: Flags):
        chain, phases = modulated.chain, modulated.arrivals.phases
        reduction.cost(chain, phases, 1 + len(AVERAGES)).require()
        require_memory(600 * decision_states.size * phases)
        self.modulated = modulated
        self.decision_states = np.repeat(decision_states[:, :, None], phases, axis=2)
        self.ratios: Mapping[str, Ratio] = chain.ratios(names, poisson=False)

    def evaluate(self, policy: Floats) -> PolicyEvaluation:
        modulated = self.modulated
        jumps = np.ascontiguousarray((policy * self.decision_states).swapaxes(0, 1))
        p = reduction.distribution(modulated.chain, modulated.arrivals, jumps)
        detail = _Totals(modulated, jumps, int(p.argmax()))
        return PolicyEvaluation(policy, modulated.averages(p, jumps), p.swapaxes(0, 1), detail)

    def advantages(self, evaluation: PolicyEvaluation, weights: Floats) -> tuple[Floats, Floats]:
        weights = np.where(np.arange(len(weights)) == column.ONE, 0.0, weights)  # a constant moves nothing
        return self._compared(evaluation, weights, -1), self._compared(evaluation, abs(weights), 1)

    def _compared(self, evaluation: PolicyEvaluation, weights: Floats, sign: int) -> Floats:
        """As `decisions._advantages`, with the relative value of the phase in which the arrival ends."""
        modulated, (i, _, _, queues) = self.modulated, self.modulated.chain.cells()
        costs = weights.copy()
        costs[column.ONE] = sign * weights @ evaluation.averages
        with np.errstate(invalid="ignore", over="ignore"):  # a policy's trap can be deeper than any double
            after = evaluation.detail.by_average @ costs @ modulated.arrivals.second.T
            jumping = (weights[column.SECOND_JUMPED] + weights[column.JUMP_PLACE] * (i + 1))[:, :, None]
            staying = np.where(queues, weights[column.SECOND_QUEUED], weights[column.SECOND_LOST])[:, :, None]
            jumping = jumping * modulated.second + np.roll(after, -1, axis=1)
            staying = staying * modulated.second + np.concatenate([after[1:], after[-1:]])
            return np.where(self.decision_states, (jumping + sign * staying).swapaxes(0, 1), 0.0)


class _Totals:
    """What each average gathers on the way to a reference state, worked out when it is first needed.

    That is the likeliest state, because the way to a rare one is so long that rounding would swamp the rest.
    """

    def __init__(self, modulated: ModulatedChain, jumps: Floats, likeliest: int):
        self._modulated, self._jumps, self._likeliest = modulated, jumps, likeliest

    @cached_property
    def by_average(self) -> Floats:
        modulated, ending = self._modulated, np.zeros((*self._jumps.shape, 1))
        ending.flat[self._likeliest] = _ENDING

        def rewards(levels: slice) -> Floats:
            return np.concatenate([ending[levels], modulated.rewards(levels, self._jumps)], axis=3)

        return reduction.gathered(modulated.chain, modulated.arrivals, self._jumps, rewards)[..., 1:]
