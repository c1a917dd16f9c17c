"""The delay of a second-class customer, from a chain that follows one until it finishes.

One who jumps stays for a service for each place up to its own. One who takes place k in the second buffer
needs k services there, each of which waits for the first buffer to empty. How long that takes depends on the
jumps of later arrivals, and so on j, which counts those behind it too. So its state is (j, i, phase, k), or
just (i, phase, k) where j makes no difference.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.compiled import bare_kernel
from dimension.interruption import SLICE, slices
from dimension.markov import absorption
from dimension.markov.inversion import TimeDistribution, TooManyTerms
from dimension.markov.scaling import SMALLEST
from dimension.markov.tiles import SIDE, combine
from dimension.models.jump_priority.arrivals import JointArrivals
from dimension.models.jump_priority.chain import JumpChain
from dimension.models.solver import require_memory

_NEGLIGIBLE = 1e-14
"""The share of customers who may meet a state that is left out."""
_USUAL_TERMS = 1500


class _Tagged(NamedTuple):
    """The uniformized chain. Its tables are [j - 1, i], with one level where j makes no difference."""

    moves: JointArrivals
    """Probabilities of a step, with those of no event on the silent diagonal."""
    entries: Integers
    """The pairs of phases that a step can join, in order."""
    jumps: Floats
    room: Flags
    queues: Flags
    rate: float
    stayers: Floats
    """The shares that take place k + 1 of the second buffer, [i, phase, k]."""
    jumpers: Floats


class SecondDelay:
    """`p[j, i, phase]` is the stationary distribution, and `jumps[j, i]` the policy.

    `alone` is the first class's arrivals by themselves, which is all that matters if nobody ever jumps.
    """

    def __init__(
        self, chain: JumpChain, arrivals: JointArrivals, alone: JointArrivals, p: Floats, jumps: Floats
    ):
        _, j, room, queues = chain.cells()
        landing = p @ arrivals.second
        total = (landing.sum(axis=2) * (jumps + (1 - jumps) * queues)).sum()
        fastest = float(np.sum(arrivals, axis=(0, 2)).max()) + 1
        # Whoever is in the second buffer when the queue reaches a state meets it, at most at this rate.
        meeting = p.sum(axis=2) * (j + 1) * fastest > _NEGLIGIBLE * total / jumps.size
        kept = tuple(slice(np.flatnonzero(meeting.any(axis=other))[-1] + 2) for other in (1, 0))
        room, queues = (np.broadcast_to(each, jumps.shape)[kept].copy() for each in (room, queues))
        landing, jumps = landing[kept] / total, jumps[kept]
        self._jumpers = (landing.sum(axis=2) * jumps).sum(axis=0)
        self._stayers = landing * ((1 - jumps) * queues)[:, :, None]
        """By the state that they find, and the phase that they leave."""
        room[:, -1] = queues[-1] = False
        room, jumps = room[1:], (jumps * room)[1:]  # it is in the second buffer itself, so j >= 1
        self._by_level = bool((room != room[0]).any() or (jumps != jumps[0]).any())
        if not (self._by_level or jumps.any()):
            shape = (*self._stayers.shape[:2], alone.phases, -1)
            arrivals, self._stayers = alone, self._stayers.reshape(shape).sum(axis=3)
        levels = slice(None if self._by_level else 1)
        self._policy = np.ascontiguousarray(jumps[levels]), room[levels], queues[1:][levels] & self._by_level
        self._arrivals, self._mean_time = arrivals, chain.mean_time
        self._rate = float(np.sum(arrivals, axis=(0, 2)).max()) + 1
        self._entries = np.ascontiguousarray(np.argwhere(sum(arrivals) + np.eye(arrivals.phases)))
        length = float(p.sum(axis=(1, 2)) @ j[:, 0])
        self._mean = (length + total * self._jumpers @ np.arange(1, len(self._jumpers) + 1)) / total
        staying = float(self._stayers.sum())
        self._longest = max(self._mean, length / total / max(staying, 1e-3))
        """The mean delay of those who stay, if they are enough to reach a percentile."""

    @property
    def operations(self) -> float:
        return min(self._uniformizing, _USUAL_TERMS * self._term_operations)

    def quantiles(self, shares: Sequence[float], most: float) -> list[float]:
        if self._uniformizing <= _USUAL_TERMS * self._term_operations:
            times = [steps / self._rate for steps in self._by_uniformization(shares, most)]
        else:
            delay = TimeDistribution(self._complement, self._mean, most / self._term_operations)
            times = list(map(delay.quantile, shares))
        return [time * self._mean_time for time in times]

    @property
    def _step_operations(self) -> float:
        (levels, rows), places = self._policy[0].shape, len(self._stayers)
        return levels * rows * len(self._entries) * (20 + places / (5 if self._by_level else 2))

    @property
    def _uniformizing(self) -> float:
        """Delays seldom pass eight times their mean."""
        return (8 * self._longest * self._rate + 100) * self._step_operations

    @property
    def _term_operations(self) -> float:
        """For one value of the transform, which is within reach only where j makes no difference."""
        places, rows, phases = self._stayers.shape
        each = rows * (100 + 60 * phases**2 + 2 * phases**3) + places * (20 + phases**2) * (1 + rows / 30)
        return math.inf if self._by_level else each

    def _by_uniformization(self, shares: Sequence[float], most: float) -> list[float]:
        (places, rows, phases), known = self._stayers.shape, [1.0]
        shape = (2, len(self._policy[0]), rows, phases, places + SIDE)
        require_memory(8 * math.prod(shape))
        staying, jumped, sums = np.ones(shape), np.ones(rows + 1), np.zeros(places)
        staying[..., 0] = jumped[0] = 0
        moves = JointArrivals(*(rates / self._rate for rates in self._arrivals))
        np.fill_diagonal(moves.silent, np.maximum(1 - 1 / self._rate - np.sum(moves, axis=(0, 2)), 0))
        stayers = np.ascontiguousarray(np.moveaxis(self._stayers, 0, 2))
        tagged = _Tagged(moves, self._entries, *self._policy, self._rate, stayers, self._jumpers)

        def outlasting(count: int) -> Floats:
            if count * self._step_operations > most:
                raise TooManyTerms
            for start, end in slices(count - len(known), self._step_operations):
                _steps(
                    tagged, staying.reshape(1, -1), jumped, sums, len(known), found := np.empty(end - start)
                )
                known.extend(found.tolist())
            return np.array(known)

        return absorption.quantiles(outlasting, shares)

    def _complement(self, points: Floats) -> Floats:
        """One minus the transform, for a few points at a time."""
        places, rows, phases = self._stayers.shape
        each = max(self._term_operations, SLICE * (rows + places) * phases**2 / 4e6)  # memory counts too
        return np.concatenate([1 - self._transform(points[a:b]) for a, b in slices(len(points), each)])

    def _transform(self, points: Floats) -> Floats:
        """With D(i) for the way from i to i - 1, and D(0) for a service in the second buffer, it is

        sum over j and i of stayers(i, j) D(i) ... D(1) D(0)^(j+1) 1.

        The row sums of each D are carried apart, as e = 1 - D 1, and make the pivots as in GTH. Otherwise the
        small points of a starved class would vanish beside the rates.
        """
        (silent, first, second), (jumps, room, _) = self._arrivals, self._policy
        (_, rows, phases), each = self._stayers.shape, points[:, None, None]
        downs = np.zeros((rows + 1, len(points), phases, phases), complex)
        escapes = np.zeros((len(points), phases, 1), complex)
        for i in range(rows - 1, -1, -1):
            up = (first + jumps[0, i] * second) * room[0, i]
            moves = silent + first * ~room[0, i] + (1 - jumps[0, i]) * second + up @ downs[i + 1]
            moves *= 1 - np.eye(phases)
            leaks = each + up @ escapes
            downs[i] = np.linalg.inv((1 + leaks + moves.sum(axis=2, keepdims=True)) * np.eye(phases) - moves)
            escapes = downs[i] @ leaks
        service, downs[0] = downs[0].copy(), np.eye(phases)
        for i in range(2, rows):
            downs[i] = downs[i] @ downs[i - 1]
        emptied = np.tensordot(self._stayers, downs[:rows], ((1, 2), (0, 2)))
        total = np.zeros((len(points), 1, phases), complex)
        for row in emptied[::-1]:
            total = (total + row[:, None]) @ service
        return total.sum(axis=(1, 2)) + np.polyval(np.append(self._jumpers[::-1], 0), 1 / (1 + points))


@bare_kernel
def _steps(tagged: _Tagged, staying: Floats, jumped: Floats, sums: Floats, done: int, found: Floats) -> None:
    """Steps of uniformization, backward: u' = P u, where u is the chance of outlasting the steps so far.

    For place k of the second buffer, u is staying[step % 2, j - 1, i, phase, k], laid out as one row.
    For place k of the first it is jumped[k]. Place 0 has left. `found` gets the mean of u over arrivals.
    """
    (silent, first, second), entries, jumps, room, queues, rate, stayers, jumpers = tagged
    (levels, rows), (_, phases, places) = jumps.shape, stayers.shape
    width, service = places + SIDE, 1 / rate
    cell, half = phases * width, staying.size // 2
    for step in range(len(found)):
        old, new, total = (done + step) % 2 * half, (done + step + 1) % 2 * half, 0.0
        for j in range(levels):
            count = j + 1 if levels > 1 else places - 1
            for i in range(rows):
                here = (j * rows + i) * cell + 1
                higher, behind = here + room[j, i] * cell, here + queues[j, i] * rows * cell
                served = here - cell if i else here - (j > 0) * rows * cell - 1
                previous = -1
                for entry in range(len(entries)):
                    phase, to = entries[entry, 0], entries[entry, 1]
                    target, source = new + here + phase * width, old + to * width
                    # The first term is a service, or else what the entries before this one came to.
                    start, weight = (
                        (target, 1.0) if phase == previous else (old + served + phase * width, service)
                    )
                    jumping = jumps[j, i] * second[phase, to]
                    weights = (
                        weight,
                        silent[phase, to],
                        first[phase, to] + jumping,
                        second[phase, to] - jumping,
                    )
                    combine(
                        staying,
                        target,
                        count,
                        (start, source + here, source + higher, source + behind),
                        weights,
                    )
                    previous = phase
                for phase in range(phases):
                    own = np.uint64(new + here + phase * width)
                    if levels > 1:
                        total += stayers[i, phase, j] * staying[0, own + np.uint64(j)]
                    else:
                        for k in range(np.uint64(count)):
                            sums[k] += stayers[i, phase, k] * staying[0, own + k]
        for k in range(places):
            total, sums[k] = total + sums[k], 0.0
        for k in range(rows, 0, -1):
            chance = jumped[k] * (1 - service) + jumped[k - 1] * service
            jumped[k] = chance if chance > SMALLEST else 0.0
            total += jumpers[k - 1] * jumped[k]
        found[step] = total
