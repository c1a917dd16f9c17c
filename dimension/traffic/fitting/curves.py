"""The loss of a Markovian arrival process against the buffer, under deterministic service.

Levels of the queue are eliminated from the bottom up, without subtraction. What is left does not depend on
where the buffer ends, so one pass serves every size. A buffer counts waiting places.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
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
            buffers, losses = np.append(buffers, further), np.append(losses, losses[-1] * shares)
        curves.append(LossCurve(buffers, np.maximum(losses, 1e-300)))
    return curves


def _arrivals_in_a_service(process: MAP, services: Floats) -> list[Floats]:
    """By uniformization: entry [i, k * phases + j] is for k arrivals and a move from phase i to j."""
    phases, pace = process.phases, float(-process.d0.diagonal().min())
    most = pace * services.max()
    steps = np.arange(int(most + 6.5 * math.sqrt(most)) + 9)
    means = pace * services[:, None]
    weights = np.exp(steps * np.log(means) - means - np.log(np.maximum(steps, 1)).cumsum())
    counts = _mixed_powers(np.eye(phases) + process.d0 / pace, process.d1 / pace, weights)
    counts = counts.reshape(len(services), phases, -1)
    likely = counts.reshape(len(services), phases, -1, phases).sum(axis=(1, 3)) > _NEGLIGIBLE
    widths = phases * np.maximum(len(steps) - likely[:, ::-1].argmax(axis=1), 2)
    return [np.ascontiguousarray(own[:, :width]) for own, width in zip(counts, widths, strict=True)]


@kernel
def _mixed_powers(silent: Floats, arriving: Floats, weights: Floats) -> Floats:
    """For each row of weights, the coefficients of the sum of weights[n] (silent + z arriving)^n."""
    phases, steps = len(silent), weights.shape[1]
    sums = np.zeros((len(weights) * phases, steps * phases))
    power, following = np.zeros((phases, (steps + 1) * phases)), np.zeros((phases, (steps + 1) * phases))
    for i in range(phases):
        power[i, i] = 1.0
    for step in range(steps):
        width = (step + 1) * phases
        for i in range(phases):
            for mix in range(len(weights)):
                if weights[mix, step] > 1e-3 * _NEGLIGIBLE:
                    _add(sums, mix * phases + i, 0, power, i, 0, width, weights[mix, step])
            for column in range(width + phases):
                following[i, column] = 0.0
            for j in range(phases):
                _add(following, i, 0, power, j, 0, width, silent[i, j])
                _add(following, i, phases, power, j, 0, width, arriving[i, j])
        power, following = following, power
    return sums


@kernel
def _deterministic_losses(arrivals: Floats, first: Floats, buffers: Integers, floor: float) -> Floats:
    """The chain is the number left behind by a departure. `first` is its row for an empty system."""
    phases, width = arrivals.shape
    # Two levels' moves to the levels from the lower one up, and a last column that counts services.
    pair, top = np.zeros((2 * phases, width + 1)), np.zeros((phases, phases + 2))
    for i in range(phases):
        _add(pair, i, 0, first, i, 0, width, 1.0)
        pair[i, width] = 1.0
    losses, found = np.zeros(len(buffers)), 0
    for level in range(buffers[-1] + 1):
        if level == buffers[found]:
            # End the buffer here: a move k levels further stays on this one, and loses k.
            for i in range(phases):
                top[i, phases], top[i, phases + 1] = 0.0, pair[i, width]
                for j in range(phases):
                    moved = lost = 0.0
                    for k in range(width // phases):
                        moved += pair[i, k * phases + j]
                        lost += k * pair[i, k * phases + j]
                    top[i, j] = moved
                    top[i, phases] += lost
            _eliminate(top, phases - 1, phases)
            losses[found] = top[-1, phases] / (top[-1, phases] + top[-1, phases + 1])
            found += 1
            if not losses[found - 1] > floor:
                break
        for i in range(phases):
            for column in range(width):
                pair[phases + i, column] = arrivals[i, column]
            pair[phases + i, width] = 1.0
        _eliminate(pair, phases, width)
        for i in range(phases):
            for column in range(width):
                pair[i, column] = 0.0
            _add(pair, i, 0, pair, phases + i, phases, width - phases, 1.0)
            pair[i, width] = pair[phases + i, width]
    return losses[:found]


@kernel
def _exponential_decay(
    d0: Floats, d1: Floats, speed: float, start: int, floor: float
) -> tuple[Floats, Floats]:
    """Buffers beyond `start`, and their losses under exponential service as shares of the loss there.

    A stretch of levels is held as the rates among its two end levels, and a column of time spent inside.
    """
    phases = len(d0)
    stretch: Floats = np.zeros((2 * phases, 2 * phases + 1))
    for i in range(phases):
        _add(stretch, i, phases, d1, i, 0, phases, 1.0)
        stretch[phases + i, i] = speed
    half, length = stretch, 1
    while length < start:
        half, stretch, length = stretch, _joined(stretch, stretch, d0), 2 * length
    at_start = _overflow(stretch, d0, d1)
    buffers, shares = np.zeros(2 * _DOUBLINGS), np.zeros(2 * _DOUBLINGS)
    for n in range(2 * _DOUBLINGS):
        if n % 2:
            half, stretch, length = stretch, _joined(stretch, stretch, d0), 2 * length
            buffers[n], shares[n] = length, _overflow(stretch, d0, d1) / at_start
        else:
            buffers[n], shares[n] = 1.5 * length, _overflow(_joined(stretch, half, d0), d0, d1) / at_start
        if not shares[n] > floor:
            break
    return buffers[: n + 1], shares[: n + 1]


@kernel
def _joined(lower: Floats, upper: Floats, d0: Floats) -> Floats:
    """One stretch on top of another, with the level that they share eliminated."""
    phases = len(d0)
    table = np.zeros((3 * phases, 3 * phases + 1))  # the shared level, the bottom, the top
    for i in range(phases):
        _add(table, i, 0, d0, i, 0, phases, 1.0)
        table[i, -1] = 1.0
    for i in range(2 * phases):
        below, above = (i + phases) % (2 * phases), i + phases * (i // phases)
        table[below, -1] += lower[i, -1]
        table[above, -1] += upper[i, -1]
        for j in range(phases):
            table[below, phases + j] += lower[i, j]
            table[below, j] += lower[i, phases + j]
            table[above, j] += upper[i, j]
            table[above, 2 * phases + j] += upper[i, phases + j]
    _eliminate(table, phases, 3 * phases)
    stretch = np.zeros((2 * phases, 2 * phases + 1))
    for i in range(2 * phases):
        _add(stretch, i, 0, table, phases + i, phases, 2 * phases + 1, 1.0)
    return stretch


@kernel
def _overflow(stretch: Floats, d0: Floats, d1: Floats) -> float:
    """The rate of losses when the stretch is the whole queue."""
    phases = len(d0)
    table = np.zeros((2 * phases, 2 * phases + 2))  # the last columns count time and losses
    for i in range(2 * phases):
        _add(table, i, 0, stretch, i, 0, 2 * phases + 1, 1.0)
        _add(table, i, i - i % phases, d0, i % phases, 0, phases, 1.0)
        table[i, -2] += 1.0
    for i in range(phases):
        for j in range(phases):
            table[phases + i, phases + j] += d1[i, j]
            table[phases + i, -1] += d1[i, j]
    _eliminate(table, 2 * phases - 1, 2 * phases)
    return table[-1, -1] / table[-1, -2]


@kernel
def _eliminate(table: Floats, count: int, states: int) -> None:
    """Censor the first `count` states out of a chain. Columns past the states hold rewards."""
    rows, columns = table.shape
    for state in range(count):
        leaving = 1e-100  # a state that is never left must not divide by zero
        for j in range(state + 1, states):
            leaving += table[state, j]
        for i in range(state + 1, rows):
            _add(table, i, state + 1, table, state, state + 1, columns - state - 1, table[i, state] / leaving)


@kernel
def _add(
    into: Floats, row: int, at: int, source: Floats, source_row: int, start: int, count: int, factor: float
) -> None:
    """Add a multiple of a part of one row to a part of another."""
    if factor > 0:
        # Unsigned indices cannot count from the end, which lets the compiler use vector instructions.
        first, source_first = np.uint64(at), np.uint64(start)
        for j in range(np.uint64(count)):
            into[row, first + j] += factor * source[source_row, source_first + j]
