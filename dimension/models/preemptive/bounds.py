"""What no smaller room can beat."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from dimension.markov.capacity import least_loss
from dimension.models.base import LowerBound
from dimension.models.preemptive.exact import FiniteRoom
from dimension.models.preemptive.solver import PreemptiveSolver

if TYPE_CHECKING:
    from dimension.models.preemptive.model import Preemptive


def lower_bounds(model: Preemptive) -> Iterator[LowerBound]:
    """The classes down to any one lose more in a smaller room. One class alone may lose less."""
    solver = PreemptiveSolver(model)
    if solver.unsupported():
        return
    weights: dict[str, float] = {}
    blocked = 0.0
    for name, view in zip(model.names, solver.views(), strict=True):
        if not view.own:
            continue
        if view.room is None:
            least = blocked = least_loss(view.load, view.servers)
        else:
            solved = FiniteRoom(view)
            least, blocked = min(solved.whole.least_loss, 1.0), solved.admission[1]
        yield LowerBound({f"{name}.loss": 1}, least)
        yield LowerBound({f"{name}.blocked": 1}, blocked)
        weights = weights | {f"{name}.loss": view.own}
        # Only the highest class surely takes a whole service: of the others, the quick ones finish.
        yield (
            LowerBound(weights, view.load * blocked)
            if view.higher
            else LowerBound({f"{name}.delay": 1}, 1 / solver.speed)
        )
    if weights:
        yield LowerBound({"loss": 1}, blocked)
