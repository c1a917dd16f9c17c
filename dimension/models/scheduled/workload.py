"""Mean lengths of unlimited buffers under strict priority, from the work that is present.

They need two moments of each service, and the phases in which the server is idle or turns to the second
class. Nothing is truncated, so a heavy tail or a load near 1 costs no more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.markov.capacity import spare
from dimension.markov.gth import deviation, stationary
from dimension.markov.scaling import TINY
from dimension.models.scheduled.counts import count, superpose
from dimension.models.scheduled.tables import ScaledTraffic
from dimension.models.solver import TooLarge
from dimension.traffic.map import MAP

_MOST_ITERATIONS = 5000


class _Work(NamedTuple):
    """What one class offers."""

    load: float
    residual: float
    """The mean work that is left of its service, if it loses nobody: rate E[S^2] / 2."""
    bias: Floats
    """b, by joint phase: the work that is yet to arrive, less its average. It solves D b = load - work."""
    clustering: float
    """The mean of b just after an arrival, times the load."""


def _work(traffic: ScaledTraffic, index: int) -> _Work:
    process, duration = traffic.processes[index], traffic.durations[index]
    shares, load = process.phase_probabilities, traffic.loads[index]
    bias = deviation(process.d0 + process.d1, shares, process.d1.sum(axis=1) * duration)
    other = traffic.processes[1 - index].phases
    residual = traffic.rates[index] * traffic.second_moments[index] / 2
    joint = np.tile(bias, other) if index else bias.repeat(other)
    return _Work(load, residual, joint, duration * float(shares @ process.d1 @ bias))


def mean_lengths(traffic: ScaledTraffic, idle: Floats, starts: Floats) -> tuple[float, float]:
    """The mean numbers waiting in an unlimited first buffer, and in the second if both are.

    `idle` is the idle time by phase, and `starts` the rate at which services of the second class start. Let V
    be a class's work present, and Z = V + b, which grows at its load on average. Such a service starts with
    V1 = 0, which gives W, the mean of Z1 while it runs. The drifts of Z1^2, Z2^2 and Z1 Z2 are 0, so

        (1 - load1) V1         = residual1 + clustering1 + idle b1 + W
        (1 - load1 - load2) V2 = residual2 + clustering2 + idle b2 - W + load2 V1

    Poisson arrivals have b = 0, and these are then Cobham's formulas. V less the residual is waiting.
    """
    (high, low), durations = (_work(traffic, index) for index in (0, 1)), traffic.durations
    held = durations[1] * starts @ high.bias + high.load * low.residual * starts.sum() / traffic.rates[1]
    first = high.load * high.residual + high.clustering + idle @ high.bias + held
    first /= spare(1.0, 1.0, [high.load])
    second = (high.load + low.load) * low.residual + low.clustering + idle @ low.bias - held
    second += low.load * (first + high.residual)
    left = spare(1.0, 1.0, traffic.loads)
    second = second / left if left else math.inf
    return max(first / durations[0], 0.0), max(second / durations[1], 0.0)


def lossless(traffic: ScaledTraffic) -> tuple[Floats, Floats]:
    """`idle` and `starts` where nobody is lost, and the first class is stable.

    Cut out the first class's busy periods, and the phase has a generator R. A service of the second class,
    with the busy period after it, moves the phase by P = E[exp(R S)], so that starts (I - P) = idle R.
    """
    left, cut = spare(1.0, 1.0, traffic.loads), _without_busy_periods(traffic, [0])
    idle = left * stationary(_without_busy_periods(traffic, [0, 1])) if left else np.zeros(len(cut))
    moves = _after_service(traffic, 1, cut)
    shares = stationary(moves)
    rate = traffic.rates[1] if left else spare(1.0, 1.0, traffic.loads[:1]) / traffic.durations[1]
    return idle, rate * shares + idle @ cut @ deviation(moves, shares, np.eye(len(moves)))


def _without_busy_periods(traffic: ScaledTraffic, classes: Sequence[int]) -> Floats:
    """The generator of the phase while these classes have no work, by iteration from stochastic G:

    R = D0 + sum over the classes of D1 G,    where G = E[exp(R S)] for these, and I for the other
    """
    silent, *marks = superpose(traffic.processes)
    phases, before, change = len(silent), None, math.inf
    settled = np.tile(np.kron(*(each.phase_probabilities for each in traffic.processes)), (phases, 1))
    passages = [settled if index in classes else np.eye(phases) for index in (0, 1)]
    for _ in range(_MOST_ITERATIONS):
        rates = silent + np.einsum("cab,cbd->ad", marks, passages)
        np.fill_diagonal(rates, 0)
        np.fill_diagonal(rates, -rates.sum(axis=1))
        if before is not None:
            earlier, change = change, (abs(rates - before) / np.maximum(abs(rates), TINY)).max()
            if change < 1e-15 or earlier <= change < 1e-12:  # only rounding is left
                return rates
        before = rates
        for index in (each for each in classes if traffic.rates[each]):
            alike = index == 1 and traffic.one_service and traffic.rates[0]
            passages[index] = passages[0] if alike else _after_service(traffic, index, rates)
    raise TooLarge.because("its arrivals stay too long at a load of 1")


def _after_service(traffic: ScaledTraffic, index: int, generator: Floats) -> Floats:
    """E[exp(generator S)], as the counts of a process with no arrivals. The Poisson one sets the scale."""
    processes = MAP(generator * traffic.durations[index], np.zeros_like(generator)), MAP.poisson(1)
    return count(processes, traffic.services[index], (0, 1)).joint.sum(axis=(0, 1))
