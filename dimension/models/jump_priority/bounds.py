"""What no policy, and no smaller buffers, can beat."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dimension.markov.birth_death import full_probability
from dimension.models.base import LowerBound
from dimension.models.jump_priority.solver import JumpPrioritySolver

if TYPE_CHECKING:
    from dimension.models.jump_priority.model import JumpPriority


def lower_bounds(model: JumpPriority) -> list[LowerBound]:
    solver = JumpPrioritySolver(model)
    if solver.unsupported():  # these formulas hold for Poisson arrivals only
        return []
    chain, (first, second) = solver.chain, model.names
    load = chain.first + chain.second
    # One buffer of the total size turns nobody away while there is room, so nothing loses less.
    pooled = full_probability(load, int(model.total_buffer))
    bounds = [
        LowerBound({"loss": 1}, pooled),
        *(LowerBound({f"{name}.delay": 1}, chain.mean_time) for name in model.names),
    ]
    if chain.common:
        return bounds + [LowerBound({f"{name}.loss": 1}, pooled) for name in model.names]
    return [
        *bounds,
        LowerBound({f"{first}.loss": 1}, full_probability(chain.first, chain.rows)),
        LowerBound({f"{first}.loss": chain.first, f"{second}.loss": chain.second}, load * pooled),
    ]
