"""What no smaller buffers can beat."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dimension.models.base import LowerBound
from dimension.models.renovation.solver import RenovationSolver

if TYPE_CHECKING:
    from dimension.models.renovation.model import Renovation


def lower_bounds(model: Renovation) -> list[LowerBound]:
    solver = RenovationSolver(model)
    if solver.unsupported():  # these formulas hold for Poisson arrivals only
        return []
    system, (first, second) = solver.system(), model.names
    least = {first: system.least_first_loss(), second: system.least_second_loss()}
    rates = {name: rate for name, rate in zip(model.names, model.arrival_rates, strict=True) if rate}
    bounds = [LowerBound({f"{name}.loss": 1}, least[name]) for name in rates]
    if rates:
        lost = sum(rates[name] * least[name] for name in rates)
        bounds.append(LowerBound({"loss": 1}, lost / sum(rates.values())))
    if first in rates:
        bounds.append(LowerBound({f"{first}.blocked": 1}, least[first]))
        bounds.append(LowerBound({f"{first}.delay": 1}, 1 / system.first.service))
    loads = {f"{first}.loss": system.first.load, f"{second}.loss": system.second.load}
    if model.servers == 1 and len(rates) == 2 and sum(loads.values()) > 1.0001:
        bounds.append(LowerBound(loads, sum(loads.values()) - 1))  # the work that one server cannot do
    return bounds
