"""The general tools that Dimension is measured against, each with its best settings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from tests.support.models import SCHEMA_1, jump


def melikov(first: int, second: int, rates: Sequence[Any] = (2.0, 0.5)) -> dict[str, Any]:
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


MMPPS = [
    {"kind": "mmpp", "rates": [0.8, 3.2], "switching": [[0, 0.2], [0.2, 0]]},
    {"kind": "mmpp", "rates": [0.2, 1.2], "switching": [[0, 0.05], [0.05, 0]]},
]


def bursty_balance(size: int) -> tuple[Any, Any]:
    """The balance equations of `melikov` with these MMPPs, and each state's first-class rate."""
    from scipy import sparse

    first, second = (np.array(each["switching"]) for each in MMPPS)
    switching = np.kron(first, np.eye(2)) + np.kron(np.eye(2), second)
    pairs = list(product(*(each["rates"] for each in MMPPS)))
    rates = sparse.kron(sparse.eye((size + 1) ** 2), switching) + sum(
        sparse.kron(melikov_rates(size, pair), sparse.diags(phase))
        for pair, phase in zip(pairs, np.eye(4), strict=True)
    )
    balance = (sparse.diags(np.ravel(rates.sum(axis=1))) - rates).T.tocsc()
    balance.eliminate_zeros()
    return balance, np.tile([pair[0] for pair in pairs], (size + 1) ** 2)


def bursty_by_superlu(size: int, ordering: str, pivoting: bool) -> Callable[[], float]:
    """The first class's loss. With pivoting this is `spsolve`, and without it nothing cancels."""
    from scipy.sparse.linalg import splu, spsolve

    balance, arriving = bursty_balance(size)
    matrix, right = balance[1:, 1:], -balance[1:, 0].toarray().ravel()

    def job() -> float:
        if pivoting:
            weights = spsolve(matrix, right, permc_spec=ordering)
        else:
            weights = splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(
                right
            )
        flows = np.append(1.0, weights) * arriving
        return float(flows[-4 * (size + 1) :].sum() / flows.sum())

    return job
