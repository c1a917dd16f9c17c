"""What a class sees of those above it: one Markov chain, in some states of which the server is free."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.models.slotted.traffic import Traffic

Queue = tuple[Traffic, int]
"""A class's traffic, and its buffer."""


class Environment(NamedTuple):
    """The chain as a list of moves. Its states are ordered so that moves stay near the diagonal."""

    sources: Integers
    targets: Integers
    chances: Floats
    free: Flags
    start: Floats

    @classmethod
    def constant(cls, free: bool) -> Environment:
        stay = np.zeros(1, np.int64)
        return cls(stay, stay, np.ones(1), np.array([free]), np.ones(1))

    @classmethod
    def of(cls, queues: Sequence[Queue], service: float) -> Environment:
        environment, longest = cls.constant(True), 0.0
        for queue in queues:
            environment = environment._joined(*queue, service, outermost=stages(*queue) > longest)
            longest = max(longest, stages(*queue))
        return environment

    def _joined(self, traffic: Traffic, size: int, service: float, outermost: bool) -> Environment:
        """With one more class below. A state is (state of these classes, queue length, source state)."""
        chain = traffic.chain
        batches = traffic.batches(size + 1)
        # A queue holds at least the batch that has just come. Leaving out the other states keeps the
        # free ones few, and the cost grows with their number.
        possible = np.arange(size + 1)[:, None] >= np.minimum((chain.batches > 0).argmax(axis=1), size)
        possible = np.broadcast_to(possible, (len(self.free), *possible.shape))
        order = (1, 0, 2) if outermost else (0, 1, 2)
        ordered = possible.transpose(order)
        index = (ordered.cumsum() - 1).reshape(ordered.shape).transpose(order)

        moves = []
        for free in (False, True):
            length, state, new_length, new_state, chance = _own_moves(traffic, batches, service * free)
            own, outer = possible[0, length, state], self.free[self.sources] == free
            moves.append(
                (
                    index[self.sources[outer, None], length[own], state[own]].ravel(),
                    index[self.targets[outer, None], new_length[own], new_state[own]].ravel(),
                    np.outer(self.chances[outer], chance[own]).ravel(),
                )
            )
        sources, targets, chances = map(np.concatenate, zip(*moves, strict=True))

        free_states, start = np.zeros(possible.sum(), bool), np.zeros(possible.sum())
        free_states[index[self.free, 0][:, possible[0, 0]]] = True
        state, batch = np.nonzero(batches[0])  # the first slot's arrivals find the queue empty
        first = np.outer(self.start, chain.shares[state] * batches[0, state, batch])
        np.add.at(start, index[:, np.minimum(batch, size), state], first)
        return Environment(sources, targets, chances, free_states, start)


def stages(traffic: Traffic, size: int) -> float:
    """With states ordered by this queue's length, one state's moves span a share 1 / stages of them."""
    return max((size + 1) / (traffic.largest_batch + 2), 1.0)


def _own_moves(
    traffic: Traffic, batches: Floats, service: float
) -> tuple[Integers, Integers, Integers, Integers, Floats]:
    """Each move of one queue and its source, while a service ends with this probability."""
    lengths, states, width = batches.shape
    changes = np.zeros((lengths, states, width + 1))  # from -1 up
    changes[0, :, 1:] = batches[0]
    changes[1:, :, 1:] = (1 - service) * batches[1:]
    changes[1:, :, :-1] += service * batches[1:]
    for room in range(min(width, lengths)):  # what does not fit leaves the buffer full
        near_full = changes[lengths - 1 - room]
        near_full[:, room + 1] = near_full[:, room + 1 :].sum(axis=1)
        near_full[:, room + 2 :] = 0
    length, new_state, change = np.nonzero(changes)
    chances = traffic.chain.transitions[:, new_state] * changes[length, new_state, change]
    state, move = np.nonzero(chances)
    return length[move], state, (length + change - 1)[move], new_state[move], chances[state, move]
