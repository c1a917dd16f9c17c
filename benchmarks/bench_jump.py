"""A whole `evaluate` of the jump-priority queue, beside general solvers that are handed its matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks import peers
from benchmarks.harness import Row, Target, measure, relative_error


def by_dimension(size: int) -> Callable[[], float]:
    import dimension

    model = peers.melikov(size, size)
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
