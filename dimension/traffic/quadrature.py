"""Means over a service time, of functions that are smooth but costly, as weighted sums on a grid.

The grid is spaced like floating-point numbers: evenly within each octave. Its weights integrate the
polynomial through the nearest nodes, so one rule serves a density and a million measured values alike.
Times are in units of the mean service.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.traffic.service import Distribution, Empirical, Gamma, Lognormal, Uniform

ORDER = 20
"""Nodes in each polynomial. Halving the gaps divides the error by about 2**ORDER."""

_FEW = 8
_NEGLIGIBLE, _UNDERFLOW = 45.0, 700.0  # as natural logarithms


class Rule(NamedTuple):
    times: Floats
    weights: Floats
    rough: Floats
    """The weights of a rule on every other node, to judge the error by."""


class Quadrature:
    """Rules of any fineness for one distribution, which must not be phase-type."""

    def __init__(self, service: Distribution, shortest: float, longest: float):
        """The functions are nearly polynomial up to `shortest`, and nearly linear from `longest`."""
        self._service, self._shortest, self._longest = service, min(shortest, 1.0), longest
        self._atoms: tuple[Floats, Floats] | None = None
        if service.constant or (isinstance(service, Lognormal) and service.cv < 1e-12):
            self._atoms = np.ones(1), np.ones(1)
        elif isinstance(service, Empirical):
            values, which = np.unique(service.times, return_inverse=True)
            counts = np.bincount(which, service.shares)
            self._atoms = values / service.mean_time, counts / counts.sum()

    def rule(self, per_octave: int) -> Rule:
        """The rule with this many nodes, a power of two, in each octave."""
        if self._atoms and len(self._atoms[0]) <= _FEW:
            return Rule(*self._atoms, self._atoms[1])
        values, masses = self._atoms or self._discretize(per_octave)
        times = self._grid(per_octave, 4 * values[-1])
        weights, rough = _spread(values, masses, times), np.zeros(len(times))
        rough[::2] = _spread(values, masses, times[::2].copy())
        used = np.flatnonzero((weights != 0) | (rough != 0))
        return Rule(*(each[used[0] : used[-1] + 1] for each in (times, weights, rough)))

    def _grid(self, per_octave: int, end: float) -> Floats:
        octaves = np.ldexp(1.0, np.arange(math.frexp(self._shortest)[1] - 2, math.frexp(end)[1]))
        steps = np.arange(per_octave) / per_octave
        return np.concatenate([octaves[0] * steps, np.outer(octaves, 1 + steps).ravel()])

    def _discretize(self, per_octave: int) -> tuple[Floats, Floats]:
        """Values and masses that stand for a density, by Gauss-Legendre rules between the nodes."""
        service = self._service
        if isinstance(service, Uniform):
            ends = np.array([service.min, service.max]) / service.mean_time
            values, masses = _gauss(ends, self._grid(per_octave, 2.0))
            return (values, masses / masses.sum()) if len(values) else (np.ones(1), np.ones(1))
        density, mode = _log_density(service)
        early, late = min(math.log(self._shortest), mode), max(math.log(self._longest), mode)
        low = _crossing(density, mode, -1.0, max(density(early) - _NEGLIGIBLE, -_UNDERFLOW))
        # The mean has to converge too, hence the extra factor of t.
        high = _crossing(lambda u: density(u) + u, mode, 1.0, max(density(late) - _NEGLIGIBLE, -_UNDERFLOW))
        instant = 0.0
        if isinstance(service, Gamma) and low < early - _NEGLIGIBLE:
            low = early - _NEGLIGIBLE
            instant = math.exp(density(low)) / service.shape
        nodes = np.log(self._grid(per_octave, math.exp(high))[1:])
        logs, masses = _gauss(np.linspace(low, high, 400), nodes)
        masses = np.append(instant, masses * np.exp(density(logs)))
        return np.append(0.0, np.exp(logs))[masses > 0], masses[masses > 0] / masses.sum()


def _log_density(service: Distribution) -> tuple[Callable[[Any], Any], float]:
    """The logarithm of the density of u = log t, less its peak, and the u of that peak."""
    if isinstance(service, Gamma):
        return lambda u: service.shape * (u - np.expm1(np.minimum(u, 600))), 0.0
    assert isinstance(service, Lognormal)
    mode = -(service.sigma**2) / 2
    return lambda u: -(((u - mode) / service.sigma) ** 2) / 2, mode


def _crossing(concave: Callable[[Any], Any], start: float, direction: float, level: float) -> float:
    """A point just past where a function falls below a level for good."""
    points = start + direction * np.geomspace(1e-13, 1e7, 2000)
    return float(points[min(np.flatnonzero(concave(points) >= level).max(initial=0) + 1, len(points) - 1)])


def _gauss(edges: Floats, breaks: Floats) -> tuple[Floats, Floats]:
    edges = np.union1d(edges, breaks[(breaks > edges[0]) & (breaks < edges[-1])])
    points, weights = np.polynomial.legendre.leggauss(ORDER // 2 + 2)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + points)).ravel(), (halves * weights).ravel()


@kernel
def _spread(values: Floats, masses: Floats, times: Floats) -> Floats:
    """Share out the mass of each value, in increasing order, by Lagrange's formula on the nearest nodes:

    weight(a) += mass * product over b != a of (value - t(b)) / (t(a) - t(b))
    """
    weights = np.zeros(len(times))
    scales, before, sums = np.empty(ORDER), np.empty(ORDER), np.empty(ORDER)
    n = 0
    for cell in range(len(times) - 1):
        if n == len(values) or values[n] >= times[cell + 1]:
            continue
        nodes = times[max(cell + 1 - ORDER // 2, 0) :]
        unit = 1 / (times[cell + 1] - times[cell])
        for a in range(ORDER):
            scales[a], sums[a] = 1.0, 0.0
            for b in range(ORDER):
                scales[a] *= (nodes[a] - nodes[b]) * unit if b != a else 1.0
        while n < len(values) and values[n] < times[cell + 1]:
            product = 1.0
            for a in range(ORDER):
                before[a] = product
                product *= (values[n] - nodes[a]) * unit
            product = masses[n]
            for a in range(ORDER - 1, -1, -1):
                sums[a] += before[a] * product
                product *= (values[n] - nodes[a]) * unit
            n += 1
        for a in range(ORDER):
            weights[max(cell + 1 - ORDER // 2, 0) + a] += sums[a] / scales[a]
    return weights
