"""The arrivals of two classes during one service: the paper's matrices A(k, l).

Time is in units of the mean service. A joint phase is first * (phases of the second) + second. Counts stop
at a cap, whose entry holds all that lies beyond, or earlier where the rest would underflow.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.interruption import checkpoint, slices
from dimension.markov.blocks import LANES, ZERO, add_product
from dimension.markov.gth import fundamental
from dimension.markov.scaling import TINY
from dimension.models.solver import Cost, TooLarge
from dimension.traffic.counts import Counter
from dimension.traffic.map import MAP
from dimension.traffic.quadrature import Quadrature, Rule
from dimension.traffic.service import Distribution, PhaseType

COPIES = 16
"""How many arrays the size of `Counts.joint` may exist at once, those in the cache included."""

_ROUGH_ERROR = 3e-5
"""If the rule on every other node is this good, the whole one is good to about 1e-10."""
_CHEAP = 1e8


class Counts(NamedTuple):
    joint: Floats
    """[k, l, phase at the start, phase at the end]."""
    spent: list[Floats]
    """For each class, [its count, phase at the start]: the time spent at that count, and its arrivals."""


class Budget:
    """The cost of the counts, whose size shows only as they are made."""

    spent = 0.0

    def charge(self, multiplications: float, size: float) -> None:
        """Account for a step, and the bytes that it needs, before it is taken."""
        checkpoint()
        self.spent += multiplications
        Cost(self.spent / LANES, size).require()


def count(processes: Sequence[MAP], service: Distribution, caps: Sequence[int]) -> Counts:
    if service.exponential:
        return _phase_type(processes, np.ones(1), np.zeros((1, 1)), np.ones(1), caps)
    if isinstance(service, PhaseType):
        mean, initial = service.mean_time, service.initial / service.initial.sum()
        return _phase_type(processes, initial, service.generator * mean, service.exit_rates * mean, caps)
    return _general(processes, service, caps)


def superpose(processes: Sequence[MAP]) -> tuple[Floats, Floats, Floats]:
    """On the joint phases: the moves without an arrival, and with one of each class."""
    first, second = processes
    before, after = np.eye(first.phases), np.eye(second.phases)
    silent = np.kron(first.d0, after) + np.kron(before, second.d0)
    return silent, np.kron(first.d1, after), np.kron(before, second.d1)


def _phase_type(
    processes: Sequence[MAP], initial: Floats, generator: Floats, exits: Floats, caps: Sequence[int]
) -> Counts:
    """The service's phase joins the chain, so the time spent at each count follows from those below it."""
    phases, stages = math.prod(each.phases for each in processes), len(initial)
    size, budget = phases * stages, Budget()
    budget.charge(12.0 * size**3, 160 * size**2)
    silent, *arriving = superpose(processes)
    moves = np.kron(silent, np.eye(stages)) + np.kron(np.eye(phases), generator)
    marks = np.array([np.kron(each, np.eye(stages)) for each in arriving])
    ending = np.tile(exits, phases)
    inverses = np.empty((2, 2, size, size))
    for full in np.ndindex(2, 2):  # at its cap, a class's arrivals change only the phase
        capped = np.array(full, dtype=bool)
        inverses[full] = fundamental(
            moves + marks[capped].sum(axis=0), ending + marks[~capped].sum(axis=(0, 2))
        )

    tried = [min(cap, 1024) for cap in caps]
    while True:
        cells = (tried[0] + 1) * (tried[1] + 1)
        budget.charge(3.0 * cells * phases * size**2, 8 * cells * phases * (size + COPIES * phases))
        times, start = np.zeros((tried[0] + 1, tried[1] + 1, phases, size)), np.kron(np.eye(phases), initial)
        for first, end in slices(cells, phases * size**2 + 200):
            _times_at_counts(times, first, end, start, marks, inverses)
        lengths = [int(np.flatnonzero(times.any(axis=(other, 2, 3))).max()) + 1 for other in (1, 0)]
        longer = [min(cap, 4 * t) if n > t else t for cap, t, n in zip(caps, tried, lengths, strict=True)]
        if longer == tried:
            break
        tried = longer
    times = times[: lengths[0], : lengths[1]].reshape(*lengths, phases, phases, stages)
    spent = []
    for other, marked in zip((1, 0), arriving, strict=True):
        own = times.sum(axis=(other, 4))
        spent.append(np.stack([own.sum(axis=2), (own * marked.sum(axis=1)).sum(axis=2)], axis=2))
    return Counts(np.einsum("klabs,s->klab", times, exits), spent)


@kernel
def _times_at_counts(
    times: Floats, first: int, end: int, start: Floats, marks: Floats, inverses: Floats
) -> None:
    """The time that a phase-type service spends at these pairs of counts, by forward substitution:

        T(k, l) = (T(k-1, l) marks(0) + T(k, l-1) marks(1)) N,    T(0, 0) = start N

    N is the fundamental matrix between arrivals. `inverses` has one for each set of counts at their caps.
    """
    rows, columns, phases, size = times.shape
    for cell in range(first, end):
        k, m = divmod(cell, columns)
        entering = np.zeros((phases, size)) if k + m else start
        if k > 0:
            add_product(entering, ZERO, times[k - 1, m], marks[0], ZERO, size)
        if m > 0:
            add_product(entering, ZERO, times[k, m - 1], marks[1], ZERO, size)
        own = times[k, m]
        add_product(own, ZERO, entering, inverses[int(k == rows - 1), int(m == columns - 1)], ZERO, size)
        for a in range(phases):
            for b in range(size):
                own[a, b] *= own[a, b] >= TINY


def _general(processes: Sequence[MAP], service: Distribution, caps: Sequence[int]) -> Counts:
    """Given the service time the classes are independent. Average over it, ever more finely."""
    budget = Budget()
    counters = [Counter(process, cap, budget.charge) for process, cap in zip(processes, caps, strict=True)]
    filling = max(2 * (each.cap + 1) / each.process.rate for each in counters if each.peak)
    quadrature = Quadrature(service, 1 / sum(each.fastest for each in counters), filling)
    negligible = 0.0
    for per_octave in (2**power for power in range(5, 15)):
        rule = quadrature.rule(per_octave)
        counts, unsettled = _average(counters, rule, filling, negligible, budget)
        # A rare loss is made of many likelier counts, so the very rarest are refined only while it is cheap.
        if unsettled < (1e-280 if budget.spent < _CHEAP else 1e-60):
            return counts
        # Under a heavy tail no count is very rare, and far narrower tables will do.
        negligible = 1e-25 * float(counts.joint.sum(axis=3).min())
    raise TooLarge.because("the arrivals during a service vary too sharply with its length")


def _average(
    counters: list[Counter], rule: Rule, filling: float, negligible: float, budget: Budget
) -> tuple[Counts, float]:
    """The counts by one rule, and the largest of their probabilities that it leaves in doubt."""
    sizes = [each.process.phases for each in counters]
    joint, fine, rough = _Sum(), _Sum(), _Sum()
    spent, shares = [_Sum(), _Sum()], [each.process.phase_probabilities for each in counters]
    times = rule.times.tolist()
    growing = int(rule.times.searchsorted(filling / 4))
    marching = zip(*(each.along(times, negligible) for each in counters), strict=True)
    before, least = budget.spent, math.inf
    for node, (tables, time, weight, rough_weight) in enumerate(zip(marching, *rule, strict=True)):
        ends = [table[:, :, :-2].transpose(1, 0, 2) for table in tables]
        entries = ends[0].size * ends[1].size
        budget.charge(10 * entries + 50_000, 8 * COPIES * entries)
        # Steps grow costlier until the counts near their caps, so a hopeless job shows early.
        before, least = budget.spent, min(least, budget.spent - before)
        if node % 8 == 7:
            Cost((budget.spent + least * (growing - node)) / LANES, 0).require()
            least = math.inf
        joint.add_outer(weight * ends[0].ravel(), ends[1].ravel())
        for total, table in zip(spent, tables, strict=True):
            total.add_outer(np.array([weight * time]), table[:, :, -2:].transpose(1, 0, 2).ravel())
        one, other = (np.einsum("a,nab->n", *each) for each in zip(shares, ends, strict=True))
        fine.add_outer(weight * one, other)
        rough.add_outer(rough_weight * one, other)

    shaped = joint.value.reshape(-1, sizes[0], sizes[0], fine.value.shape[1], sizes[1], sizes[1])
    together = shaped.transpose(0, 3, 1, 4, 2, 5).reshape(*fine.value.shape, *[sizes[0] * sizes[1]] * 2)
    first, second = (
        total.value.clip(0).reshape(-1, each.process.phases, 2) * [1, each.peak]
        for total, each in zip(spent, counters, strict=True)
    )
    errors = abs(fine.value - rough.value)
    return (
        Counts(together.clip(0), [first.repeat(sizes[1], axis=1), np.tile(second, (1, sizes[0], 1))]),
        float(abs(fine.value)[errors > _ROUGH_ERROR * fine.value].max(initial=0)),
    )


class _Sum:
    """A sum of outer products, where the smaller ones are padded with zeros."""

    def __init__(self) -> None:
        self._room, self._rows, self._columns = np.zeros((0, 0)), 0, 0

    @property
    def value(self) -> Floats:
        return self._room[: self._rows, : self._columns]

    def add_outer(self, left: Floats, right: Floats) -> None:
        if len(left) > self._rows or len(right) > self._columns:
            self._grow(max(len(left), self._rows), max(len(right), self._columns))
        add_product(self._room, ZERO, left.reshape(-1, 1), right.reshape(1, -1), ZERO, len(right))

    def _grow(self, rows: int, columns: int) -> None:
        if rows > len(self._room) or columns > self._room.shape[1]:
            old, self._room = self.value, np.zeros((rows + rows // 4, columns + columns // 4))
            self._room[: self._rows, : self._columns] = old
        self._rows, self._columns = rows, columns
