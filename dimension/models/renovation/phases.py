"""The first class as the second sees it: a chain of phases that now and then drops everybody.

The first class never notices the second, so the rate at which drops land in each phase is known beforehand.
A drop can then be treated as the end of the chain, and those landings as a source of fresh, empty queues.
Phase 0 is the one in which no first-class customer is present.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.markov import trees
from dimension.markov.birth_death import birth_death
from dimension.markov.busy_period import busy_period
from dimension.markov.trees import Tree
from dimension.models.solver import Cost, require_memory

NEGLIGIBLE = 1e-17
"""A probability that a double cannot tell from 0 beside 1."""


class Queue(NamedTuple):
    """One class. Its places include the one in service, and are None if unlimited."""

    arrival: float
    service: float
    places: int | None

    @property
    def load(self) -> float:
        return self.arrival / self.service


class Phases(NamedTuple):
    tree: Tree
    """Its killing is the drop."""
    source: Floats
    """The rate at which drops land in each phase."""


class Second(NamedTuple):
    """What a solver finds for the second class."""

    blocked: float
    dropped: float
    throughput: float
    occupancy: float
    idle: float
    """The probability of an empty queue in phase 0."""
    delay: float = math.nan
    lengths: Floats | None = None
    """The distribution of the number present, in a finite buffer."""

    @classmethod
    def of(cls, levels: Floats, phases: Phases, arrival: float, throughput: float) -> Second:
        """From the probabilities by length, and by phase."""
        lengths, shares = np.arange(len(levels), dtype=float), levels.sum(axis=1)
        dropped = float(lengths @ levels @ phases.tree.kill) / arrival
        return cls(shares[-1], dropped, throughput, lengths @ shares, levels[0, 0], lengths=shares)


def cost(phases: int, places: int, *, halving: bool) -> Cost:
    """Of a finite second buffer: a few solves on the phases for each level, or one for each halving too."""
    per_state = max(20 * math.log2(places + 1), 40) if halving else 40
    return Cost(per_state * (places + 1) * (phases + 2), 8 * (places + 10) * (phases + 6))


def occupied(levels: Floats) -> Floats:
    """The levels that admit an arrival, as far as any is found in them. Those who finish find no more."""
    tails = levels[-2::-1].sum(axis=1).cumsum()
    return levels[: np.count_nonzero(tails > NEGLIGIBLE * tails[-1])]


def counts(first: Queue) -> Floats:
    """The distribution of the number in a finite first buffer, as far as a double can tell it from 0."""
    places = first.places or 0
    if first.load < 1:
        places = min(places, math.ceil(-750 / math.log(first.load)) if first.load else 0)
    require_memory(120 * places)
    return birth_death(np.full(places, first.arrival), np.full(places, first.service))


def single(drop_rate: float) -> Phases:
    """Drops that form a Poisson process, and a server that is always there."""
    none, drops = np.zeros(1), np.full(1, drop_rate, float)
    return Phases(Tree(np.zeros(1, np.int64), none, none, drops), drops)


def path(first: Queue, drop: float, shares: Floats) -> Phases:
    """A finite first buffer, whose phase is its length."""
    size = len(shares)
    rates = np.outer((first.arrival, (1 - drop) * first.service, drop * first.service), np.ones(size))
    rates[:, 0] = 0
    return Phases(Tree(np.arange(-1, size - 1), *rates), np.append(shares[1:] * rates[2, 1:], 0.0))


def star(first: Queue, drop: float) -> Phases:
    """An unlimited first buffer, where all that matters is whether it is empty.

    Each busy period takes one of a mixture of exponential times, and each of those is a phase. What remains
    of a busy period after a drop is a geometric number of whole ones, which is a mixture of the same times.
    """
    load, kill = first.load, drop * first.service
    idle = (first.service - first.arrival) / first.service
    rates, shares, endless, angles = busy_period(first.arrival, (1 - drop) * first.service, kill)
    near = math.sqrt(load * (1 - drop))
    remaining = idle * shares / (((idle + load * drop) / (1 + near)) ** 2 + 4 * near * angles)
    if endless:  # only a drop ends it
        rates, shares = np.append(rates, 0.0), np.append(shares, endless)
        remaining = np.append(remaining, endless / (idle + load * endless))
    tree = Tree(
        np.zeros(len(rates) + 1, np.int64),
        np.append(0.0, first.arrival * shares),
        np.append(0.0, rates),
        np.append(0.0, np.full(len(rates), kill)),
    )
    return Phases(tree, drop * first.arrival * np.append(idle, load * remaining))


def surviving(phases: Phases, growth: float | None) -> Phases:
    """The phases given that phase 0 comes before the next drop, as it does for everyone who finishes.

    Their weights stay in range even where an overloaded first class makes that too rare for a double.
    `growth` is None for a star. For a path it is the ratio of each landing rate to the one before.
    """
    tree = phases.tree
    pivots = trees.factor(tree, 0.0)
    returns = tree.down * pivots  # to the parent, before a drop
    kill = np.zeros(len(pivots))
    kill[0] = pivots[0]
    conditioned = Tree(tree.parents, tree.up * returns, np.append(0.0, 1 / pivots[1:]), kill)
    if growth is None:
        return Phases(conditioned, phases.source * np.append(1.0, returns[1:]))
    landings = np.append(tree.kill[1], growth * returns[1:]).cumprod(dtype=float)
    landings[-1] = 0
    return Phases(conditioned, landings)
