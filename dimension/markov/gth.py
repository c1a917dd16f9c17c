"""Dense Gaussian elimination with GTH pivots. `skyline` and `trees` do the same on sparser storage.

Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov chains".
"""

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.interruption import slices
from dimension.markov.blocks import ZERO
from dimension.markov.scaling import TINY


def stationary(rates: Floats) -> Floats:
    """The stationary distribution of a generator or a stochastic matrix with one closed class.

    The diagonal is ignored. Every probability is accurate relative to its own size.
    """
    closed = closed_classes(rates)
    if len(closed) != 1:
        raise ValueError(f"the chain has {len(closed)} closed classes, so no single stationary distribution")
    moves, probabilities = rates[np.ix_(closed[0], closed[0])], np.zeros(len(rates))
    times = fundamental(moves / (abs(moves).max() or 1), np.zeros(len(moves)))
    weights = times[times[0].argmax()]  # from the likeliest state, so that the start favours no rare one
    probabilities[closed[0]] = weights / weights.sum()
    return probabilities


def closed_classes(rates: Floats) -> list[Integers]:
    """The sets of states that the chain never leaves once it is in them."""
    reaches = (rates > 0) | np.eye(len(rates), dtype=bool)
    for _ in range(len(rates).bit_length()):
        steps = reaches.astype(np.float32)
        reaches = steps @ steps > 0
    recurrent = ~(reaches & ~reaches.T).any(axis=1)
    return [np.flatnonzero(reaches[first]) for first in sorted(set(reaches[recurrent].argmax(axis=1)))]


def fundamental(moves: Floats, exits: Floats) -> Floats:
    """The fundamental matrix of a set of states: the time spent in each, from each, before leaving the set.

    Moves and exits are rates, or probabilities, which give numbers of visits. The diagonal is ignored.
    """
    times, leaving = moves.astype(float, order="C"), exits + TINY
    for start, end in slices(len(times), times.size):
        _pivot(times, leaving, start, end, ZERO)
    return times


def deviation(moves: Floats, shares: Floats, rewards: Floats) -> Floats:
    """Poisson's equation: the rewards yet to come from each state, less their average, with a mean of 0.

    `shares` is the stationary distribution of these rates or probabilities.
    """
    others, values = np.arange(len(moves)) != shares.argmax(), np.zeros(rewards.shape)
    times = fundamental(moves[np.ix_(others, others)], moves[others, shares.argmax()])
    values[others] = np.einsum("ab,b...->a...", times, (rewards - shares @ rewards)[others])
    return values - shares @ values


@kernel
def eliminate(table: Floats, exits: Floats, count: int, keep_from: int) -> None:
    """Censor the first `count` states out of a chain, in place. Columns past the last state hold rewards.

    The GTH pivot of state k is all that leaves it, so nothing is subtracted:

        pivot = exits(k) + sum over states j > k of T(k, j)
        T(i, j) += T(i, k) T(k, j) / pivot,    and the same for exits(i)

    Only the rows and columns from `keep_from` on are of use afterwards. With `count` that is Gaussian
    elimination. With 0 it is Gauss-Jordan inversion, and the censored block becomes its fundamental matrix.
    Every state leaks TINY, so for a closed set each row of that is HUGE times the stationary distribution.
    """
    for k in range(len(table)):
        exits[k] += TINY
    _pivot(table, exits, ZERO, count, keep_from)


@kernel
def _pivot(table: Floats, exits: Floats, start: int, end: int, keep_from: int) -> None:
    """The steps of `eliminate` for the states from `start` to before `end`."""
    states, columns = table.shape
    for k in range(start, end):
        pivot, first = exits[k], min(keep_from, k + 1)
        for j in range(k + 1, states):
            pivot += table[k, j]
        table[k, k] = 1.0
        for j in range(np.uint64(first), np.uint64(columns)):  # unsigned, as in `axpy`
            table[k, j] /= pivot
        exits[k] /= pivot
        for i in range(first, states):
            through = table[i, k]
            if i != k and through > 0:
                table[i, k] = 0.0
                exits[i] += through * exits[k]
                for j in range(np.uint64(first), np.uint64(columns)):
                    table[i, j] += through * table[k, j]
