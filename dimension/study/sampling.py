"""How much a search simulates, and on which random numbers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dimension import limits
from dimension.models.base import Model
from dimension.notices import Code, Notice
from dimension.search.axes import Point, end_of
from dimension.search.problem import Problem
from dimension.search.rare_targets import ENOUGH_OVERFLOWS, USUAL_CUSTOMERS, loss_limits, resolution_for
from dimension.search.trials import Sampling
from dimension.simulation.rare import LOSSES
from dimension.simulation.replications import ENOUGH_BURSTS

_MOST = 10_000_000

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
    rough = max(customers // 8, int(_needed(problem) / 4))
    rough = rough if rough <= customers / 2 else customers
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
        elif (
            model.slotted_time
            and _simulates_losses(problem)
            and limit * share(model, name) * _customers(problem) < 3
        ):
            yield TOO_RARE(limit=limit, name=name, customers=_customers(problem))


def _customers(problem: Problem) -> int:
    if problem.customers:
        return problem.customers
    if problem.model.replays:
        rows = sum(len(trace.data.times) for trace in problem.model.traces.values())
        return min(max(4 * USUAL_CUSTOMERS, 10 * rows), 160 * rows)
    return int(max(USUAL_CUSTOMERS, _needed(problem)))


def _needed(problem: Problem) -> float:
    """The customers that it takes to see enough overflows, and enough bursts, as far as that is in reach."""
    model = problem.models(problem.design(ladder(problem, (0,) * len(problem.axes))[-1]))[0]
    if model.replays:
        return 0
    needs, split = [0.0], resolution_for(problem, model, None)
    for limit in loss_limits(problem, model) if _simulates_losses(problem) else ():
        if not (split and limit.name in (split.matters or ())):
            needs.append(ENOUGH_OVERFLOWS * USUAL_CUSTOMERS / limit.overflows(model, USUAL_CUSTOMERS))
    others = problem.metrics - {"total_buffer"}
    if any(name.rpartition(".")[2] not in LOSSES for name in others):
        needs.append(ENOUGH_BURSTS * model.profile().customers_a_burst() / 2)
    return max(min(each, _MOST) for each in needs if each <= 8 * _MOST)


def _simulates_losses(problem: Problem) -> bool:
    return problem.forced or bool(problem.model.unsupported)


def ladder(problem: Problem, start: Point) -> list[Point]:
    """The start with all buffers four times as large, and so on up to the ends of their ranges."""
    rungs, ends = [start], {place: end_of(axis) for place, axis in problem.buffer_axes.items()}
    while any(rungs[-1][place] < end for place, end in ends.items()):
        rungs.append(tuple(min(4 * at + 4, ends[n]) if n in ends else at for n, at in enumerate(rungs[-1])))
    return rungs[1:] or rungs


def share(model: Model, name: str) -> float:
    """Of all arrivals, those that a metric describes."""
    rates = dict(zip(model.names, model.arrival_rates, strict=True))
    return (rates.get(name.partition(".")[0]) or sum(rates.values())) / (sum(rates.values()) or 1)


def _seed(problem: Problem, purpose: int) -> int:
    return int(np.random.SeedSequence([problem.seed, purpose, 1]).generate_state(1)[0])
