"""A whole `evaluate` of the jump-priority queue, beside general solvers that are handed its matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.harness import Row, Target, measure, relative_error


def by_dimension(size: int) -> Callable[[], float]:
    import dimension

    model = peers.melikov(size, size)
    return lambda: dimension.evaluate(model).metrics["voice.loss"] or 0.0


def bursty(size: int) -> Callable[[], float]:
    import dimension

    model = peers.melikov(size, size, peers.MMPPS)
    return lambda: dimension.evaluate(model).metrics["voice.loss"] or 0.0


def many_phases(second: int) -> Callable[[], float]:
    """Two MMPPs of 8 phases each, at 20 + `second`."""
    import dimension

    switching = (0.02 * (1 - np.eye(8))).tolist()
    rates = (np.linspace(0, 2 * mean, 8).tolist() for mean in (1.5, 0.7))
    model = peers.melikov(
        20, second, [{"kind": "mmpp", "rates": each, "switching": switching} for each in rates]
    )
    return lambda: dimension.evaluate(model).metrics["voice.loss"] or 0.0


def right_loss(size: int) -> float:
    """By a general sparse factorization without pivoting, whose triangular solves then never cancel."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    rates = peers.melikov_rates(size)
    balance = (sparse.diags(np.ravel(rates.sum(axis=1))) - rates).T.tocsc()
    factors = splu(balance[1:, 1:], "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    weights = factors.solve(-balance[1:, 0].toarray().ravel())
    return float(weights[-size - 1 :].sum() / (1 + weights.sum()))


def run() -> Iterator[Row | Target]:
    yield from under_poisson()
    yield from under_mmpps()


def under_mmpps() -> Iterator[Row | Target]:
    once = partial(measure, repeats=1, warm_up=False)
    right = once(peers.bursty_by_superlu, 300, "MMD_AT_PLUS_A", False)
    others = {
        f"spsolve, {ordering}": once(peers.bursty_by_superlu, 300, ordering, True)
        for ordering in ("COLAMD", "MMD_AT_PLUS_A")
    }
    ours = measure(bursty, 300)
    yield Row("Dimension, two MMPPs, 300 + 300", ours, relative_error(ours.value, right.value), 1e-9)
    for label, timing in others.items():
        yield Row(f"two MMPPs, {label}", timing, relative_error(timing.value, right.value))
    fastest = min(timing.seconds for timing in others.values())
    yield Target("two MMPPs: times faster than spsolve", fastest / ours.seconds, at_least=50)
    yield Target("two MMPPs: peak megabytes", ours.megabytes, at_most=1500)
    small, large = (measure(many_phases, second, repeats=2) for second in (300, 1200))
    yield Row("Dimension, 8 x 8 phases, 20 + 300", small)
    yield Row("Dimension, 8 x 8 phases, 20 + 1200", large)
    yield Target("8 x 8 phases: time at four times the states", large.seconds / small.seconds, at_most=9)


def under_poisson() -> Iterator[Row | Target]:
    right = right_loss(1000)
    ours = measure(by_dimension, 1000, repeats=15)
    yield Row("Dimension, 1000 + 1000", ours, relative_error(ours.value, right), 1e-9)
    others = {
        "spsolve, COLAMD": measure(peers.by_spsolve, 1000, "COLAMD", repeats=1, warm_up=False),
        "spsolve, MMD_AT_PLUS_A": measure(peers.by_spsolve, 1000, "MMD_AT_PLUS_A", repeats=1, warm_up=False),
        "discreteMarkovChain, linear": measure(
            peers.by_discrete_markov_chain, 1000, repeats=1, warm_up=False
        ),
    }
    for label, timing in others.items():
        yield Row(label, timing, relative_error(timing.value, right))
    yield Target(
        "times faster than the fastest peer",
        min(t.seconds for t in others.values()) / ours.seconds,
        at_least=400,
    )
    yield Target("peak megabytes", ours.megabytes, at_most=500)
    large = measure(by_dimension, 3000, repeats=5)
    yield Row("Dimension, 3000 + 3000", large)
    yield Target("times as long as 1000 + 1000", large.seconds / ours.seconds, at_most=12)
