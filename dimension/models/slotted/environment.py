"""What a class sees of those above it: one Markov chain, in some states of which the server is free."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.models.slotted.traffic import SlotTraffic

Queue = tuple[SlotTraffic, int]
"""A class's traffic, and its buffer."""


class Extent(NamedTuple):
    """Upper limits on an environment's size, known before it is built."""

    states: float = 1
    free: float = 1
    moves: float = 1
    below: float = 1
    """How far a state's moves reach below the diagonal, on average."""
    above: float = 1
    outermost: bool = False
    """Whether the states are ordered by the last class's queue first."""

    def joined(self, traffic: SlotTraffic, size: int) -> Extent:
        """With one more class below, in whichever order makes elimination cheaper."""
        chain, own = traffic.chain, len(traffic.chain.shares)
        controlled = traffic.largest_batch + 1 - chain.batches.shape[1]
        changes = min(int((chain.batches > 0).sum(axis=1).max()) + controlled + 1, size + 1)
        moves = self.moves * (size + 1) * int(np.count_nonzero(chain.transitions)) * changes
        sizes = (self.states * (size + 1) * own, self.free * traffic.quiet_states, moves)
        # The new queue falls only from the few free states, so ordering by it keeps `below` short.
        rise = min(traffic.largest_batch, size) + 1
        outer = Extent(*sizes, (self.below + self.free) * own, self.states * rise * own, True)
        inner = Extent(*sizes, self.below * (size + 1) * own, self.above * (size + 1) * own, False)
        return min(outer, inner, key=lambda extent: extent.below * extent.above)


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
        environment, extent = cls.constant(True), Extent()
        for queue in queues:
            extent = extent.joined(*queue)
            environment = environment._joined(*queue, service, extent.outermost)
        return environment

    def _joined(self, traffic: SlotTraffic, size: int, service: float, outermost: bool) -> Environment:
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
            before = index[self.sources[outer, None], length[own], state[own]]
            after = index[self.targets[outer, None], new_length[own], new_state[own]]
            moves.append((before.ravel(), after.ravel(), np.outer(self.chances[outer], chance[own]).ravel()))
        sources, targets, chances = map(np.concatenate, zip(*moves, strict=True))

        free_states, start = np.zeros(possible.sum(), bool), np.zeros(possible.sum())
        free_states[index[self.free, 0][:, possible[0, 0]]] = True
        state, batch = np.nonzero(batches[0])  # the first slot's arrivals find the queue empty
        first = np.outer(self.start, chain.shares[state] * batches[0, state, batch])
        np.add.at(start, index[:, np.minimum(batch, size), state], first)
        return Environment(sources, targets, chances, free_states, start)


def _own_moves(
    traffic: SlotTraffic, batches: Floats, service: float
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
