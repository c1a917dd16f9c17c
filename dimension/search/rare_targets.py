"""The limits on losses that are too fine for plain simulation, and how well splitting must resolve them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from dimension.expressions import tree
from dimension.models.base import Model
from dimension.search.problem import Problem
from dimension.simulation.rare import LOSSES, Resolution

USUAL_CUSTOMERS = 1_000_000
ENOUGH_OVERFLOWS = 25
_FEWEST_OVERFLOWS = 6
"""That plain simulation must see at the limit, among the usual customers or among a study's own number."""

_PRECISION_AN_ORDER = 0.015
"""A buffer grows with the logarithm of its limit, so this much for each factor of e costs 1.5% of it."""
_EVENTS_A_CUSTOMER, _FEWEST_EVENTS = 25, 1e7


class LossLimit(NamedTuple):
    """A class's loss, and the range in which it decides a requirement."""

    name: str
    least: float
    most: float

    def overflows(self, model: Model, customers: int) -> float:
        """How many separate ones a simulation sees, where the loss is at its limit."""
        profile, index = model.profile(), model.names.index(self.name.partition(".")[0])
        arrivals = (
            customers * profile.rates[index] / profile.rates.sum() if profile.rates[index] else math.inf
        )
        return self.least * arrivals / (profile.burst_size(index, customers) or 1e-300)


def loss_limits(problem: Problem, model: Model) -> Iterator[LossLimit]:
    """A loss within a sum or another expression may matter well away from the limit on the whole."""
    for requirement in problem.on_metrics:
        if "<" not in requirement.symbol or tree.names(requirement.limit):
            continue
        limit = float(tree.compute(requirement.limit, {}))
        for name in requirement.names if 0 < limit < 1 else ():
            if name in problem.metrics and name.rpartition(".")[2] in LOSSES:
                slack = 1 if requirement.ceiling else 3 * len(requirement.names)
                if name != "loss":
                    yield LossLimit(name, limit / slack, limit * slack)
                    continue
                for own, rate in zip(model.names, model.arrival_rates, strict=True):
                    if rate:
                        yield LossLimit(
                            f"{own}.loss", limit / slack, limit * slack * sum(model.arrival_rates) / rate
                        )


def resolution_for(problem: Problem, model: Model, customers: int | None) -> Resolution | None:
    """None where plain simulation will do. More customers than usual stand for more precision."""
    if not problem.noisy or model.replays or model.slotted_time or not (problem.forced or model.unsupported):
        return None
    usual = problem.customers or USUAL_CUSTOMERS
    enough = _FEWEST_OVERFLOWS if problem.customers else ENOUGH_OVERFLOWS
    matters: dict[str, tuple[float, float]] = {}
    for each in loss_limits(problem, model):
        if each.overflows(model, usual) < enough:
            least, most = matters.get(each.name, (math.inf, 0))
            matters[each.name] = min(least, each.least / 1.5), max(most, each.most)
    if not matters:
        return None
    effort = min((customers or usual) / usual, 4)
    orders = max(-math.log(max(least for least, _ in matters.values())), 7)
    events = max(_EVENTS_A_CUSTOMER * usual, _FEWEST_EVENTS) * max(effort, 0.5)
    return Resolution(min(_PRECISION_AN_ORDER * orders / effort**0.5, 0.6), events, matters)
