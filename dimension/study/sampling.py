"""How much a search simulates, and on which random numbers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dimension import limits
from dimension.search.problem import Problem
from dimension.search.trials import Sampling
from dimension.units import format_number

_USUAL, _MOST = 1_000_000, 10_000_000
_LOSSES_TO_SEE = 100


def stages(problem: Problem) -> list[Sampling]:
    """A rough stage and a fine one. Their random numbers are apart from any that `evaluate` uses."""
    if not problem.noisy:
        return [Sampling(problem.customers, _seed(problem, 0))]
    customers = _customers(problem)
    rough = max(customers // 8, min(customers, int(_needed(problem) / 4)))
    return [Sampling(count, _seed(problem, 0)) for count in dict.fromkeys((rough, customers))]


def confirmation(problem: Problem, attempt: int) -> Sampling:
    """Longer than the search's, so that its intervals are narrower, and fresh for each attempt."""
    customers = min(4 * _customers(problem), limits.CUSTOMERS) if problem.noisy else problem.customers
    return Sampling(customers, problem.seed if attempt == 0 else _seed(problem, attempt))


def resolution_warnings(problem: Problem) -> Iterator[str]:
    """For each loss target that is finer than the trace, or the simulation, can resolve."""
    model = problem.model
    for name, limit in _loss_targets(problem):
        rows = [len(t.data.times) for own, t in model.traces.items() if name in ("loss", f"{own}.loss")]
        if rows and limit * sum(rows) < 3:
            yield (
                f"The target of {format_number(limit)} for {name} is finer than the trace can resolve: its "
                f"{sum(rows):,} arrivals show no loss below about {format_number(3 / sum(rows), 2)}."
            )
        elif (
            model.unsupported
            and not model.replays
            and limit * _share(problem, name) * _customers(problem) < 3
        ):
            yield (
                f"The target of {format_number(limit)} for {name} is too rare to confirm with "
                f"{_customers(problem):,} "
                "simulated customers. Raise customers under [search], or use a model with an exact solution."
            )


def _customers(problem: Problem) -> int:
    if problem.customers:
        return problem.customers
    if problem.model.replays:
        rows = sum(len(trace.data.times) for trace in problem.model.traces.values())
        return min(max(4 * _USUAL, 10 * rows), 160 * rows)
    return int(max(_USUAL, _needed(problem)))


def _needed(problem: Problem) -> float:
    """The customers that it takes to see enough losses, for each target within reach."""
    if problem.model.replays or not problem.model.unsupported:
        return 0
    shares = [limit * _share(problem, name) for name, limit in _loss_targets(problem)]
    return max((min(_LOSSES_TO_SEE / share, _MOST) for share in shares if share * _MOST >= 3), default=0)


def _loss_targets(problem: Problem) -> list[tuple[str, float]]:
    ceilings = filter(None, (each.ceiling for each in problem.requirements))
    return [(name, limit) for name, limit in ceilings if name.rpartition(".")[2] == "loss"]


def _share(problem: Problem, name: str) -> float:
    rates = dict(zip(problem.model.names, problem.model.arrival_rates, strict=True))
    return (rates.get(name.partition(".")[0]) or sum(rates.values())) / (sum(rates.values()) or 1)


def _seed(problem: Problem, purpose: int) -> int:
    return int(np.random.SeedSequence([problem.seed, purpose, 1]).generate_state(1)[0])
