"""A class's two streams, in the form that the solver works on and its caches compare."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property, lru_cache

import numpy as np

from dimension import limits
from dimension.arrays import Floats
from dimension.traffic.batches import BatchArrivals, BatchChain, mean_sizes
from dimension.traffic.feedback import Feedback, SourceFeedback, TableFeedback

_NO_FEEDBACK = SourceFeedback.model_construct(sources=0, probability=0.0, decay=1.0)


class SlotTraffic:
    """Equal traffic is one object, so all that is derived from it is worked out once."""

    def __init__(self, arrivals: BatchArrivals, feedback: Feedback | None):
        self.arrivals = arrivals
        self.feedback = (
            feedback.shortest() if isinstance(feedback, TableFeedback) else feedback or _NO_FEEDBACK
        )
        self._key: Hashable = (arrivals.identity(), self.feedback.identity())
        self._hash = hash(self._key)

    @staticmethod
    def of(arrivals: BatchArrivals, feedback: Feedback | None) -> SlotTraffic:
        return _first_equal(SlotTraffic(arrivals, feedback))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SlotTraffic) and other._key == self._key

    @cached_property
    def chain(self) -> BatchChain:
        return self.arrivals.chain

    @cached_property
    def uncontrolled_rate(self) -> float:
        return float(self.chain.shares @ mean_sizes(self.chain.batches))

    @cached_property
    def most_rate(self) -> float:
        return self.uncontrolled_rate + max(self.feedback.means)

    @cached_property
    def least_rate(self) -> float:
        return self.uncontrolled_rate + min(self.feedback.means)

    @cached_property
    def final_rate(self) -> float:
        """The arrivals in a slot when the queue is very long."""
        return self.uncontrolled_rate + self.feedback.means[-1]

    @cached_property
    def controlled(self) -> bool:
        return max(self.feedback.means) > 0

    @cached_property
    def table_rows(self) -> int:
        """From this queue length on, a longer queue never draws more traffic."""
        return len(self.feedback.batches) if isinstance(self.feedback, TableFeedback) else 1

    @cached_property
    def largest_batch(self) -> int:
        """Of both streams together."""
        return self.chain.batches.shape[1] + self.feedback.rows(0, 1).shape[1] - 2

    @cached_property
    def quiet_states(self) -> int:
        """How many of the chain's states can send nothing, or 1 if none can."""
        return max(int(np.count_nonzero(self.chain.batches[:, 0])), 1)

    def batches(self, lengths: int) -> Floats:
        """The distribution of both batches' sum, by the queue's length and the chain's new state."""
        own, rows = self.chain.batches, self.feedback.rows(0, lengths)
        sums = np.zeros((lengths, len(own), self.largest_batch + 1))
        for size, chances in enumerate(rows.T):
            sums[:, :, size : size + own.shape[1]] += chances[:, None, None] * own
        return sums


class _Pooled(SlotTraffic):
    """Two streams without feedback, as one."""

    def __init__(self, first: SlotTraffic, second: SlotTraffic):
        self.feedback, self._parts = _NO_FEEDBACK, (first, second)
        self._key, self._hash = self._parts, hash(self._parts)

    @cached_property
    def chain(self) -> BatchChain:
        first, second = (part.chain for part in self._parts)
        batches = np.array([np.convolve(one, other) for one in first.batches for other in second.batches])
        return BatchChain(
            np.kron(first.transitions, second.transitions), batches, np.kron(first.shares, second.shares)
        )


def pooled(first: SlotTraffic, second: SlotTraffic) -> SlotTraffic | None:
    """The sum of the two, unless either has feedback or their joint chain is too large."""
    states = len(first.chain.shares) * len(second.chain.shares)
    if first.controlled or second.controlled or states > limits.PHASES:
        return None
    return _first_equal(_Pooled(first, second))


@lru_cache(maxsize=256)
def _first_equal(traffic: SlotTraffic) -> SlotTraffic:
    return traffic
