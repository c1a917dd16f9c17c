"""Solves each independent part of a station by the first method that supports it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

from dimension.arrays import Floats
from dimension.metrics import Wanted
from dimension.models.solver import Cost, Solution, Solver
from dimension.models.station.chain import ChainSolver
from dimension.models.station.cobham import CobhamSolver
from dimension.models.station.erlang import ErlangSolver
from dimension.models.station.link import LinkSolver
from dimension.models.station.part import parts

if TYPE_CHECKING:
    from dimension.models.station.model import Station

METHODS = (CobhamSolver, ErlangSolver, ChainSolver, LinkSolver)
"""Each takes a Part, and gives `idle` and each class's losses, throughput, buffer occupancy and waits."""

_FATES = ("blocked", "abandoned", "displaced")


class StationSolver(Solver):
    model: Station
    gives_way = True

    @cached_property
    def _chosen(self) -> list[Solver] | str:
        """A method for each part, or why one has none."""
        if replayed := [stream.name for stream in self.model.streams if stream.replayed]:
            return f"{replayed[0]} replays a trace"
        chosen: list[Solver] = []
        for part in parts(self.model):
            method = next(
                (each for each in (method(part) for method in METHODS) if not each.unsupported()), None
            )
            if method is None:
                return str(ChainSolver(part).unsupported())
            chosen.append(method)
        return chosen

    @property
    def methods(self) -> list[Solver]:
        return [] if isinstance(self._chosen, str) else self._chosen

    def unsupported(self) -> str | None:
        return self._chosen if isinstance(self._chosen, str) else None

    @property
    def outgrown(self) -> bool:
        """Whether nothing but the number of states stands in the way."""
        if not self.unsupported() or self.model.replays:
            return False
        return all(
            not ChainSolver(part).not_a_chain() or any(not method(part).unsupported() for method in METHODS)
            for part in parts(self.model)
        )

    def cost(self) -> Cost:
        costs = [each.cost() for each in self.methods]
        return Cost(
            sum((each.operations for each in costs), 3e5), max((each.bytes for each in costs), default=0)
        )

    def gives(self, metric: str) -> bool:
        name = metric.partition(".")[0]
        return all(
            each.gives(metric) for each in self.methods if any(d.name == name for d in each.model.demands)
        )

    def distributions(self) -> dict[str, Floats]:
        return {label: shares for each in self.methods for label, shares in each.distributions().items()}

    def solve(self, wanted: Wanted = None) -> Solution:
        model = self.model
        found = {
            f"{name}.{key}": 0.0
            for name in model.names
            for key in ("throughput", "occupancy", "buffer_occupancy")
        }
        solutions = [each.solve(wanted) for each in self.methods]
        busy = lost = offered = 0.0
        for method, solution in zip(self.methods, solutions, strict=True):
            for demand in method.model.demands:
                own = {key: solution.metrics.get(f"{demand.name}.{key}") for key in model.class_metrics}
                known = dict.fromkeys(_FATES, 0.0) | {
                    key: float(v) for key, v in own.items() if v is not None
                }
                serving = known["throughput"] * demand.service.mean_time
                known["loss"] = sum(known[key] for key in _FATES)
                known["occupancy"] = known["buffer_occupancy"] + serving
                known["delay"] = known.get("wait", math.nan) + demand.service.mean_time
                for key, value in known.items():
                    found[f"{demand.name}.{key}"] = (
                        min(value, 1.0) if model.class_metrics[key].quantity == "probability" else value
                    )
                busy, lost, offered = (
                    busy + serving,
                    lost + demand.rate * known["loss"],
                    offered + demand.rate,
                )
        found["idle"] = math.prod((float(each.metrics["idle"]) for each in solutions), start=1.0)
        found["utilization"] = min(busy / (model.servers * (max(model.ports) + 1)), 1.0)
        found["loss"] = min(lost / offered, 1.0) if offered else math.nan
        return Solution(found, tuple(warning for each in solutions for warning in each.warnings))
