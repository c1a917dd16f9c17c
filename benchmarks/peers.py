"""The general tools that Dimension is measured against, each with its best settings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from tests.support.models import SCHEMA_1, jump


def melikov(first: int, second: int, rates: tuple[float, float] = (2.0, 0.5)) -> dict[str, Any]:
    """The paper's jump-priority example."""
    return jump((first, second), SCHEMA_1, rates)


def melikov_rates(size: int, rates: tuple[float, float] = (2.0, 0.5)) -> Any:
    """The same chain's transition rates as a sparse matrix, with (i, j) at i * (size + 1) + j."""
    from scipy import sparse

    state = np.arange((size + 1) ** 2)
    i, j = np.divmod(state, size + 1)
    jump = (j + 1) / (i + j + 2) * (i < size)
    moves = [
        (i < size, size + 1, rates[0] + rates[1] * jump),
        (j < size, 1, rates[1] * (1 - jump)),
        (i > 0, -size - 1, np.full(len(state), 3.0)),
        ((i == 0) & (j > 0), -1, np.full(len(state), 3.0)),
    ]
    values, rows, columns = map(
        np.concatenate, zip(*((r[on], state[on], state[on] + step) for on, step, r in moves), strict=True)
    )
    return sparse.csr_matrix((values, (rows, columns)), shape=(len(state),) * 2)


def by_spsolve(size: int, ordering: str) -> Callable[[], float]:
    """The first class's loss. Fixing one probability, and not their sum, keeps the matrix sparse."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    rates = melikov_rates(size)
    balance = (rates - sparse.diags(np.ravel(rates.sum(axis=1)))).T.tocsc()
    matrix, right = balance[1:, 1:], -balance[1:, 0].toarray().ravel()

    def job() -> float:
        weights = spsolve(matrix, right, permc_spec=ordering)
        return float(weights[-size - 1 :].sum() / (1 + weights.sum()))

    return job


def by_discrete_markov_chain(size: int) -> Callable[[], float]:
    from discreteMarkovChain import markovChain

    rates = melikov_rates(size)

    def job() -> float:
        chain = markovChain(rates)
        chain.linearMethod()
        return float(chain.pi[-size - 1 :].sum())

    return job


def empty_optuna_trials(trials: int) -> Callable[[], None]:
    """The least that Optuna can cost: two integers, in memory, and an objective that does nothing."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def objective(trial: optuna.Trial) -> float:
        return trial.suggest_int("a", 1, 200) + trial.suggest_int("b", 1, 200)

    return lambda: optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0)).optimize(objective, trials)
