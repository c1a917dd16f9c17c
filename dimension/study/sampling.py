"""How much a search simulates, and on which random numbers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dimension import limits
from dimension.models.base import Model
from dimension.notices import Code, Notice
from dimension.search.problem import Problem
from dimension.search.trials import Sampling

_USUAL, _MOST = 1_000_000, 10_000_000
_LOSSES_TO_SEE = 100

FINER_THAN_TRACE = Code(
    "finer-than-trace",
    "The target of {limit} for {name} is finer than the trace can resolve: its {rows:,} arrivals show no "
    "loss below about {least:2}.",
)
TOO_RARE = Code(
    "too-rare",
    "The target of {limit} for {name} is too rare to confirm with {customers:,} simulated customers. Raise "
    "customers under [search], or use a model with an exact solution.",
)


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


def resolution_warnings(problem: Problem) -> Iterator[Notice]:
    """For each loss target that is finer than the trace, or the simulation, can resolve."""
    model = problem.model
    for name, limit in filter(None, (each.loss_target for each in problem.requirements)):
        rows = sum(len(t.data.times) for own, t in model.traces.items() if name in ("loss", f"{own}.loss"))
        if rows and limit * rows < 3:
            yield FINER_THAN_TRACE(limit=limit, name=name, rows=rows, least=3 / rows)
        elif model.unsupported and not model.replays and limit * share(model, name) * _customers(problem) < 3:
            yield TOO_RARE(limit=limit, name=name, customers=_customers(problem))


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
    targets = filter(None, (each.loss_target for each in problem.requirements))
    shares = [limit * share(problem.model, name) for name, limit in targets]
    return max((min(_LOSSES_TO_SEE / each, _MOST) for each in shares if each * _MOST >= 3), default=0)


def share(model: Model, name: str) -> float:
    """Of all arrivals, those that a metric describes."""
    rates = dict(zip(model.names, model.arrival_rates, strict=True))
    return (rates.get(name.partition(".")[0]) or sum(rates.values())) / (sum(rates.values()) or 1)


def _seed(problem: Problem, purpose: int) -> int:
    return int(np.random.SeedSequence([problem.seed, purpose, 1]).generate_state(1)[0])
