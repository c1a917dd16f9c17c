"""The scheduled queue, beside a dense LU solve and line-solver's MAP/G/1/K."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.harness import Row, Target, measure, relative_error

SWITCHING = (0.1, 0.05)
"""Choi and Lee's two sources, each with two phases whose rates are as 1 to 6."""


def _source(load: float, switching: float) -> tuple[Any, Any]:
    d1 = np.diag([2 / 7, 12 / 7]) * load
    return switching * np.array([[-1, 1], [1, -1]]) - d1, d1


def ours(load: float, *buffers: int) -> Callable[[], dict[str, Any]]:
    import dimension
    from dimension.models.scheduled import tables

    sources = [_source(load / len(buffers), switching) for switching in SWITCHING]
    classes = [
        {"name": name, "arrivals": {"kind": "map", "d0": d0, "d1": d1}, "buffer": buffer}
        for name, (d0, d1), buffer in zip(("data", "voice"), sources, buffers, strict=False)
    ]
    service = {"kind": "deterministic", "mean": 1.0}
    model = {"kind": "scheduled", "service": service, "policy": "longest-queue", "classes": classes}

    def evaluate() -> dict[str, Any]:
        tables.forget()  # the peers start from nothing too
        return dimension.evaluate(model).metrics

    return evaluate


def strict(first: int, second: int, as_matrix: bool = False) -> Callable[[], dict[str, Any]]:
    """Strict priority. Written as a matrix, it goes to the solver of any policy."""
    import dimension
    from dimension.models.scheduled import tables

    arrivals = {"kind": "mmpp", "rates": [0.15, 0.75], "switching": [[0, 0.1], [0.1, 0]]}
    model = {
        "kind": "scheduled",
        "service": {"kind": "deterministic", "mean": 1.0},
        "policy": {"values": np.ones((first + 1, second + 1))} if as_matrix else "priority",
        "classes": [
            {"name": name, "arrivals": arrivals, "buffer": buffer}
            for name, buffer in (("data", first), ("voice", second))
        ],
    }

    def evaluate() -> dict[str, Any]:
        tables.forget()
        return dimension.evaluate(model).metrics

    return evaluate


def dense_lu(order: int) -> Callable[[], None]:
    """The solve alone, in place. Building the chain's matrix is not counted."""
    from scipy.linalg import lu_factor, lu_solve

    matrix = np.random.default_rng(0).random((order, order)).T

    def solve() -> None:
        lu_solve(lu_factor(matrix, overwrite_a=True, check_finite=False), np.ones(order), check_finite=False)

    return solve


def line_solver(load: float, buffer: int) -> Callable[[], float]:
    # This routine is native Python. The package's other engines download Java programs.
    from line_solver.api.qsys.mapg1k import qsys_mapg1k

    source = _source(load, SWITCHING[0])
    return lambda: float(qsys_mapg1k(*source, {"type": "det", "d": 1.0}, buffer + 1)["lossProbability"])


def right_loss(load: float, buffer: int) -> float:
    """Of MAP/D/1/K by the textbook's forward recursion, with enough digits to survive its subtractions."""
    import mpmath

    terms = 120
    with mpmath.workdps(900):
        d1 = mpmath.matrix(_source(load, SWITCHING[0])[1].tolist())
        d0 = mpmath.matrix([[-1, 1], [1, -1]]) * SWITCHING[0] - d1
        one, nothing, ones = mpmath.eye(2), mpmath.zeros(2), mpmath.ones(2, 1)
        # Taylor's series of exp(d0 + z d1), by powers of z. Its rows sum to 1 wherever it is cut.
        term, counts = [one], [one] + [nothing] * terms
        for n in range(1, terms + 1):
            term = [(a * d0 + b * d1) / n for a, b in zip([*term, nothing], [nothing, *term], strict=True)]
            counts[: n + 1] = [total + part for total, part in zip(counts, term, strict=False)]
        idling, back = (-d0) ** -1, counts[0] ** -1
        # With x the vector of an empty queue, x * left[n] is the vector of n left behind by a departure.
        left, starts = [one], [idling * d1]
        for n in range(buffer):
            earlier = range(max(n - terms, 0), len(starts))
            reached = sum((starts[k] * counts[n - k] for k in earlier), nothing)
            left.append((left[n] - reached) * back)
            starts[n:] = [left[-1] + (starts[0] if n == 0 else nothing)]
        # The phases at departures balance too, which fixes x.
        moved = sum(starts, nothing) * sum(counts, nothing) - sum(left, nothing)
        empty = mpmath.matrix([[moved[1, 0], -moved[0, 0]]])
        idle = (empty * idling * ones)[0] / (empty * sum(left, nothing) * ones)[0]
        return float(1 - 2 / (d1[0, 0] + d1[1, 1]) / (1 + idle))


def run() -> Iterator[Row | Target]:
    both = measure(ours, 0.8, 50, 50, repeats=3)
    dense = measure(dense_lu, 51 * 51 * 4, repeats=1, warm_up=False)
    # The idle time comes from the emptiest states and the loss from the fullest, and work is conserved.
    error = relative_error(0.8 * (1 - both.value["loss"]), 1 - both.value["idle"])
    yield Row("50 + 50, two MMPPs: Dimension (error in conserved work)", both, error, 1e-12)
    yield Row("50 + 50, two MMPPs: one dense LU of order 10,404", dense)
    yield Target("times as fast as dense LU", dense.seconds / both.seconds, at_least=5)
    yield Target("peak megabytes", both.megabytes, at_most=2048)

    cycles, further = measure(strict, 30, 300), measure(strict, 30, 3000)
    whole = measure(strict, 30, 300, True, repeats=1, warm_up=False)
    error = relative_error(cycles.value["voice.loss"], whole.value["voice.loss"])
    yield Row("30 + 300, strict priority: Dimension (error against the whole chain)", cycles, error, 1e-9)
    yield Row("30 + 300, strict priority: the whole chain", whole)
    yield Target("times as fast as the whole chain", whole.seconds / cycles.seconds, at_least=30)
    yield Row("30 + 3,000, strict priority: Dimension", further)
    yield Target("time for ten times the lower buffer", further.seconds / cycles.seconds, at_most=12)
    yield Target("peak megabytes at 30 + 3,000", further.megabytes, at_most=1500)

    right, single = right_loss(0.8, 999), measure(ours, 0.8, 999)
    yield Row("MAP/D/1/1000: Dimension", single, relative_error(single.value["loss"], right), 1e-9)
    if find_spec("line_solver"):
        peer = measure(line_solver, 0.8, 999, repeats=2)
        yield Row("MAP/D/1/1000: line-solver", peer, relative_error(peer.value, right))
        yield Target("times as fast as line-solver", peer.seconds / single.seconds, at_least=20)

    long, longer = (measure(ours, 0.99, buffer) for buffer in (10_000, 100_000))
    yield Row("MAP/D/1/10,001: Dimension", long)
    yield Row("MAP/D/1/100,001: Dimension", longer)
    yield Target("time for ten times the buffer", longer.seconds / long.seconds, at_most=12)
