"""The loss of a Markovian arrival process against the buffer, under deterministic service.

This is the MAP/D/1 queue at departures, a chain of M/G/1 type. Its level reduction does not depend on
where the buffer ends, so one pass serves every size. A buffer counts waiting places.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.markov.blocks import ZERO, axpy
from dimension.markov.gth import eliminate
from dimension.markov.mg1 import no_level, reduce_level
from dimension.markov.scaling import HUGE, TINY
from dimension.traffic.counts import poisson_weights, uniformized
from dimension.traffic.map import MAP

_NEGLIGIBLE = 1e-11
"""Rarer numbers of arrivals in one service are left out. No trace shows a loss near this."""
_DOUBLINGS = 32


class LossCurve(NamedTuple):
    """Losses at increasing buffers, from 0."""

    buffers: Floats
    losses: Floats

    def buffers_for(self, targets: Floats) -> Floats:
        """The fractional buffer at which the loss falls to each target, interpolated in its logarithm."""
        return np.interp(-np.log(targets), -np.log(self.losses), self.buffers)


def loss_curves(process: MAP, loads: Floats, exact_at: Integers, floor: float) -> list[LossCurve]:
    """For each load, the curve of a process of rate 1, until its loss is below the floor.

    It is exact at the buffers `exact_at`, which start at 0 and end at a power of 2. Further out it takes
    the shape that it has under exponential service, which costs only the logarithm of the buffer: bursts
    that fill so many places dwarf the randomness of the service.
    """
    after_idling = np.maximum(np.linalg.solve(-process.d0, process.d1), 0)
    curves = []
    for load, arrivals in zip(loads, _arrivals_in_a_service(process, loads), strict=True):
        losses = _deterministic_losses(arrivals, after_idling @ arrivals, exact_at, floor)
        buffers = exact_at[: len(losses)].astype(float)
        if losses[-1] > floor:
            further, shares = _exponential_decay(
                process.d0, process.d1, 1 / load, exact_at[-1], floor / losses[-1]
            )
            buffers, losses = (
                np.concatenate([buffers, further]),
                np.concatenate([losses, losses[-1] * shares]),
            )
        curves.append(LossCurve(buffers, np.maximum(losses, TINY)))
    return curves


def _arrivals_in_a_service(process: MAP, services: Floats) -> list[Floats]:
    """By uniformization: entry [i, k * phases + j] is for k arrivals and a move from phase i to j."""
    phases, pace = process.phases, float(-process.d0.diagonal().min())
    most = pace * services.max()
    steps = int(most + 6.5 * math.sqrt(most)) + 9
    weights = poisson_weights(pace * services, steps)
    counts = uniformized(process.d0, process.d1, pace, weights, steps, 1e-3 * _NEGLIGIBLE)
    likely = counts.sum(axis=1) @ np.ones(phases) > _NEGLIGIBLE
    lengths = np.maximum(steps - likely[:, ::-1].argmax(axis=1), 2)
    return [own[:, :length].copy().reshape(phases, -1) for own, length in zip(counts, lengths, strict=True)]


@kernel
def _deterministic_losses(arrivals: Floats, first: Floats, buffers: Integers, floor: float) -> Floats:
    """Level reduction of the number left behind by a departure. `first` is the row of an empty system.

    With the levels below censored out, a step from level n stands for s(n) = 1 + L(n) s(n-1) services. If the
    buffer ends at n, a move k levels further stays on n and loses k. So with p stationary on that level,

        lost = p (sum over k of k U(n, n+k) 1),    loss = lost / (lost + p s(n))
    """
    phases, width = arrivals.shape
    level, strips = no_level(phases), np.zeros((2, phases, phases + width))
    lower, absorbed, services = np.zeros((phases, phases)), np.zeros(phases), np.ones((2, phases))
    losses, found, top = np.zeros(len(buffers)), 0, np.empty((phases, phases + 2))
    for n in range(buffers[-1] + 1):
        strip, rows, start = strips[n % 2], arrivals if n else first, 0 if n else phases
        strip.fill(0.0)
        lower.fill(0.0)
        for i in range(phases):
            axpy(strip[i], start, rows[i], ZERO, width, HUGE)
        level = reduce_level(strip, level, lower, absorbed)
        for i in range(phases):
            services[n % 2, i] = 1.0
            for j in range(phases):
                services[n % 2, i] += lower[i, j] * services[1 - n % 2, j]
        if n == buffers[found]:
            for i in range(phases):
                top[i, -2], top[i, -1] = 0.0, services[n % 2, i]  # the last columns count losses and services
                for j in range(phases):
                    moved = lost = 0.0
                    for k in range(1, width // phases):
                        moved += strip[i, (k + 1) * phases + j]
                        lost += k * strip[i, (k + 1) * phases + j]
                    top[i, j] = strip[i, phases + j] * TINY + moved * level.rising[i]
                    top[i, -2] += lost * level.rising[i]
            eliminate(top, np.zeros(phases), phases - 1, phases - 1)
            losses[found] = top[-1, -2] / (top[-1, -2] + top[-1, -1])
            found += 1
            if not losses[found - 1] > floor:
                break
    return losses[:found]


@kernel
def _exponential_decay(
    d0: Floats, d1: Floats, speed: float, start: int, floor: float
) -> tuple[Floats, Floats]:
    """Buffers beyond `start`, and their losses under exponential service as shares of the loss there.

    This is cyclic reduction of a QBD. A stretch of levels is held as the rates among its two end levels, and
    a column of the time spent. The bottom level's own changes of phase and time belong to it, the top's not.
    """
    phases = len(d0)
    stretch: Floats = np.zeros((2 * phases, 2 * phases + 1))
    for i in range(phases):
        for j in range(phases):
            stretch[i, j], stretch[i, phases + j] = d0[i, j], d1[i, j]
        stretch[i, -1], stretch[phases + i, i] = 1.0, speed
    half, length = stretch, 1
    while length < start:
        half, stretch, length = stretch, _joined(stretch, stretch), 2 * length
    at_start = _overflow(stretch, d0, d1)
    buffers, shares = np.zeros(2 * _DOUBLINGS), np.zeros(2 * _DOUBLINGS)
    for n in range(2 * _DOUBLINGS):
        if n % 2:
            half, stretch, length = stretch, _joined(stretch, stretch), 2 * length
            buffers[n], shares[n] = length, _overflow(stretch, d0, d1) / at_start
        else:
            buffers[n], shares[n] = 1.5 * length, _overflow(_joined(stretch, half), d0, d1) / at_start
        if not shares[n] > floor:
            break
    return buffers[: n + 1], shares[: n + 1]


@kernel
def _joined(lower: Floats, upper: Floats) -> Floats:
    """One stretch on top of another, with the level that they share censored out."""
    phases = len(lower) // 2
    table = np.zeros((3 * phases, 3 * phases + 1))  # the shared level, the bottom, the top
    for stretch, bottom, top in ((lower, phases, ZERO), (upper, ZERO, 2 * phases)):
        for i in range(2 * phases):
            row = bottom + i if i < phases else top + i - phases
            table[row, -1] += stretch[i, -1]
            for j in range(phases):
                table[row, bottom + j] += stretch[i, j]
                table[row, top + j] += stretch[i, phases + j]
    eliminate(table, np.zeros(3 * phases), phases, phases)
    return table[phases:, phases:].copy()


@kernel
def _overflow(stretch: Floats, d0: Floats, d1: Floats) -> float:
    """The rate of losses when the stretch is the whole queue: losses over time, between visits to a state."""
    phases = len(d0)
    table = np.zeros((2 * phases, 2 * phases + 2))  # the last columns count time and losses
    for i in range(2 * phases):
        axpy(table[i], ZERO, stretch[i], ZERO, 2 * phases + 1, 1.0)
    for i in range(phases):
        table[phases + i, -2] += 1.0
        for j in range(phases):
            table[phases + i, phases + j] += d0[i, j] + d1[i, j]
            table[phases + i, -1] += d1[i, j]
    eliminate(table, np.zeros(2 * phases), 2 * phases - 1, 2 * phases - 1)
    return table[-1, -1] / table[-1, -2]
