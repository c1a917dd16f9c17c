"""Stationary distributions by state reduction.

Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov chains".
"""

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel


def stationary(rates: Floats) -> Floats:
    """The stationary distribution of a generator or a stochastic matrix with one closed class.

    The diagonal is ignored. Every probability is accurate relative to its own size.
    """
    closed = closed_classes(rates)
    if len(closed) != 1:
        raise ValueError(f"the chain has {len(closed)} closed classes, so no single stationary distribution")
    probabilities = np.zeros(len(rates))
    probabilities[closed[0]] = _reduce(np.array(rates[np.ix_(closed[0], closed[0])], dtype=float, order="C"))
    return probabilities


def closed_classes(rates: Floats) -> list[Integers]:
    """The sets of states that the chain never leaves once it is in them."""
    reaches = (rates > 0) | np.eye(len(rates), dtype=bool)
    for _ in range(len(rates).bit_length()):
        steps = reaches.astype(np.float32)
        reaches = steps @ steps > 0
    recurrent = ~(reaches & ~reaches.T).any(axis=1)
    return [np.flatnonzero(reaches[first]) for first in sorted(set(reaches[recurrent].argmax(axis=1)))]


@kernel
def _reduce(rates: Floats) -> Floats:
    size = len(rates)
    leaving = np.zeros(size)
    for last in range(size - 1, 0, -1):
        for j in range(last):
            leaving[last] += rates[last, j]
        if leaving[last] > 0:  # zero only by underflow
            for j in range(last):
                rates[last, j] /= leaving[last]
        for i in range(last):
            through = rates[i, last]
            if through > 0:
                for j in range(last):
                    rates[i, j] += through * rates[last, j]
    # The states found so far always sum to 1, so that no ratio overflows.
    weights = np.ones(size)
    for state in range(1, size):
        entering = 0.0
        for i in range(state):
            entering += weights[i] * rates[i, state]
        total = entering + leaving[state]
        weights[state] = entering / total if total > 0 else 0.0
        kept = leaving[state] / total if total > 0 else 1.0
        for i in range(state):
            weights[i] *= kept
    return weights
