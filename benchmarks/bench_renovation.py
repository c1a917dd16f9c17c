"""The renovation queue against a sparse solve of its chain, and at ten times the states."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.harness import Row, Target, measure, relative_error
from dimension.models.loader import load_model
from tests.models.renovation.samples import renovation

RATES, SPEEDS, DROP = (2.97, 4.0), (3.0, 4.0), 0.001


def solving(servers: int, first: int, second: int) -> Callable[[], float]:
    model = load_model(renovation((first, second), DROP, servers, RATES, SPEEDS))
    return lambda: model.solver.solve().metrics["data.occupancy"]


def sparse(servers: int, first: int, second: int) -> Callable[[], float]:
    """The peer finds only state probabilities, and is told where drops land to keep its chain a grid."""
    from scipy.sparse import diags, eye, kron
    from scipy.sparse.linalg import spsolve

    def queue(up: float, down: float, size: int, leak: float = 0.0) -> object:
        leaving = np.append(np.full(size, up), 0) + np.append(0, np.full(size, down + leak))
        return diags([np.full(size, -up), leaving, np.full(size, -down)], [-1, 0, 1])

    serving = diags(np.append(1.0, np.full(first, servers - 1.0)))
    balance = (
        kron(queue(RATES[0], (1 - DROP) * SPEEDS[0], first, DROP * SPEEDS[0]), eye(second + 1))
        + kron(eye(first + 1), queue(RATES[1], 0.0, second))
        + kron(serving, queue(0.0, SPEEDS[1], second))
    ).tocsc()
    balance.eliminate_zeros()
    shares = (RATES[0] / SPEEDS[0]) ** np.arange(first + 1)
    landings = np.zeros((first + 1, second + 1))
    landings[:-1, 0] = DROP * SPEEDS[0] * shares[1:] / shares.sum()

    def job() -> float:
        found = spsolve(balance, landings.ravel(), permc_spec="MMD_AT_PLUS_A")
        return found.reshape(landings.shape).sum(axis=0) @ np.arange(second + 1)

    return job


def run() -> Iterator[Row | Target]:
    for servers, label, growth in (1, "one server", 13), (2, "two servers", 18):
        ours, peer = measure(solving, servers, 300, 300), measure(sparse, servers, 300, 300, repeats=2)
        yield Row(f"{label}, 300 + 300", ours, relative_error(ours.value, peer.value), 1e-9)
        yield Row(f"{label}, 300 + 300, spsolve", peer)
        yield Target(f"{label}: times faster than spsolve", peer.seconds / ours.seconds, at_least=5)
        small, large = (measure(solving, servers, 1000, second, repeats=3) for second in (100, 1000))
        yield Row(f"{label}, 1000 + 100", small)
        yield Row(f"{label}, 1000 + 1000", large)
        yield Target(f"{label}: time at ten times the states", large.seconds / small.seconds, at_most=growth)
