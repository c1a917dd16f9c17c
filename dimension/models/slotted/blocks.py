"""The parts of one class's chain that are the same at every queue length.

A level is a queue length. A phase is a state of the class's source and one of its environment, numbered
`source state * environment states + environment state`. A slot's *increment* is its uncontrolled batch less
the customer who finishes, if one does. The chain is skip-free downwards: it falls only when the increment is
-1, which takes a free environment and a source state that can send nothing. Such a pair is a *down-crossing
phase*, or crossing for short. Ishizaki's example has just one.

The chain is killed with probability KILLING in each slot, and results are averages over its 1e289 slots.
That equals the long run to every digit, and it leaves no special cases: no system is singular even where
the chain is periodic or reducible, and no total overflows whatever the load.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.interruption import checkpoint
from dimension.markov.skyline import Skyline, factor_in_slices, totals
from dimension.models.slotted.environment import Environment
from dimension.traffic.batches import BatchChain, mean_sizes

KILLING = 2.0**-960


class Level(NamedTuple):
    """One slot at a level. The controlled batch, which depends on the level, is not yet part of it."""

    environment: Environment
    transitions: Floats
    batches: Floats
    finishing: Floats
    """By environment state, the probability that a customer finishes."""
    free: Floats
    """By phase, 1 where no higher class is present."""
    increments: Floats
    """By phase, the probabilities of an increment of -1, of 0, and of more."""
    falls: Floats
    """By crossing and phase, the probability of making that crossing."""
    entries: Floats
    """By crossing and phase, where the crossing leads."""
    inner: Integers
    """The phases that can follow another at the same level. Only they need a linear system."""
    shape: Skyline
    stay_from: Integers
    stay_to: Integers
    """An index into `inner`."""
    stay_at: Integers
    """The move's place in the skyline, or -1 if it starts outside `inner`."""
    stay_chances: Floats
    """The moves' probabilities with an increment of -1, and of 0."""


def level(environment: Environment, chain: BatchChain, service: float) -> Level:
    """The blocks where a customer who has the server finishes with this probability."""
    transitions, states = chain.transitions, len(environment.free)
    finishing = service * environment.free
    increments = _increments(chain, finishing)
    sources, targets, chances = _moves(environment, transitions, increments[:2])

    inner, stay_to = np.unique(targets, return_inverse=True)
    place = np.full(states * len(transitions), -1)
    place[inner] = np.arange(len(inner))
    rows = place[sources]
    inside = rows >= 0
    shape = Skyline.around(rows[inside], stay_to[inside], len(inner))
    stay_at = np.full(len(rows), -1)
    stay_at[inside] = shape.base[rows[inside]] + stay_to[inside]
    phase = np.arange(len(place)).reshape(-1, states).T.ravel()

    free, quiet = np.flatnonzero(environment.free), np.flatnonzero(chain.batches[:, 0])
    falls, entries = np.zeros((2, len(free), len(quiet), len(transitions), states))
    for crossing, state in enumerate(free):
        leaving = environment.sources == state
        falls[crossing, :, :, state] = (transitions[:, quiet] * increments[0, quiet, state]).T
        onward = np.bincount(environment.targets[leaving], environment.chances[leaving], states)
        entries[crossing, np.arange(len(quiet)), quiet] = onward
    return Level(
        environment,
        transitions,
        np.ascontiguousarray(chain.batches),
        finishing,
        np.tile(environment.free, len(transitions)).astype(float),
        (transitions @ increments).reshape(3, -1),
        falls.reshape(-1, len(place)),
        entries.reshape(-1, len(place)),
        phase[inner],
        shape,
        phase[sources],
        stay_to,
        stay_at,
        chances,
    )


def full_buffer(blocks: Level, chain: BatchChain) -> Floats:
    """What a full buffer does from each phase until its next crossing, which no size or feedback changes.

    The rows are (I - T)^-1 r, where T holds the moves whose increment is not -1. The rewards r give the
    probability of each crossing, and then the slots, those with the server free, those with no crossing, and
    the sum of their increments.
    """
    environment, finishing = blocks.environment, blocks.finishing
    size = len(blocks.free)
    sources, targets, chances = _moves(
        environment, chain.transitions, _increments(chain, finishing)[1:].sum(axis=0, keepdims=True)
    )
    shape = Skyline.around(sources, targets, size)
    values = np.bincount(shape.base[sources] + targets, chances[0], shape.entries).astype(float, copy=False)
    phase = np.arange(size).reshape(-1, len(finishing)).T.ravel()
    factor_in_slices(shape, values, blocks.increments[0, phase] + KILLING)

    gains = np.outer(mean_sizes(chain.batches), 1 - finishing)
    gains += np.outer(mean_sizes(chain.batches[:, 1:]), finishing)
    uncrossed, gained = blocks.increments[1] + blocks.increments[2], (chain.transitions @ gains).ravel()
    rewards = np.vstack([blocks.falls, np.ones(size), blocks.free, uncrossed, gained])
    for row in rewards:
        checkpoint()
        ordered = row[phase]
        totals(shape, values, ordered)
        row[phase] = ordered
    return rewards


def _increments(chain: BatchChain, finishing: Floats) -> Floats:
    """The probabilities of an increment of -1, 0 and more, by new source state and old environment state."""
    none, one, more = (chain.batches[:, part].sum(axis=1) for part in np.s_[:1, 1:2, 2:])
    return np.array(
        [
            np.outer(none, finishing),
            np.outer(none, 1 - finishing) + np.outer(one, finishing),
            np.outer(one, 1 - finishing) + more[:, None],
        ]
    )


def _moves(
    environment: Environment, transitions: Floats, weights: Floats
) -> tuple[Integers, Integers, Floats]:
    """The moves between phases that have any of these weights, with a row of chances for each.

    Here the environment's state counts first in a phase's number, which keeps the moves near the diagonal.
    """
    states = len(transitions)
    old, new = np.nonzero(transitions)
    outer, own = np.nonzero((weights.sum(axis=0) > 0).T[:, new][environment.sources])
    source, old, new = environment.sources[outer], old[own], new[own]
    chances = environment.chances[outer] * transitions[old, new] * weights[:, new, source]
    return source * states + old, environment.targets[outer] * states + new, np.ascontiguousarray(chances)
