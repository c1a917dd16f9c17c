"""One server and one or two classes with buffers of their own, which is the scheduled queue."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

from dimension import limits
from dimension.arrays import Floats
from dimension.metrics import Wanted
from dimension.models.solver import Cost, Solution, Solver
from dimension.models.station import percentiles
from dimension.models.station.part import Part

if TYPE_CHECKING:
    from dimension.models.scheduled.model import Scheduled

_MOST_OPERATIONS = 1e11


class LinkSolver(Solver):
    model: Part

    def unsupported(self) -> str | None:
        part, demands = self.model, self.model.demands
        if part.servers > 1 or len(part.ports) > 1 or len(demands) > 2 or not part.by_priority:
            return "it is not one server with two priorities"
        if any(
            each.keys.patience or each.keys.timeout is not None or math.isnan(each.step) for each in demands
        ):
            return "customers abandon, or differ in their bytes"
        sizes = [part.most_waiting(each) for each in demands]
        if any(limits.BUFFER < size < math.inf for size in sizes):
            return "a buffer holds too many"
        for index, each in enumerate(demands if len(demands) == 2 else ()):
            by_other = demands[1 - index].used(sizes[1 - index])
            alone = part.shared == math.inf and each.keys.threshold is None
            if sizes[index] and not (alone or part.admits(each, sizes[index] - 1, by_other)):
                return "the classes compete for the room"
        if obstacle := self._scheduled.unsupported:
            return obstacle
        cost = self.cost()
        return (
            "it is too large"
            if cost.operations > _MOST_OPERATIONS or cost.bytes > limits.SOLVER_BYTES
            else None
        )

    @cached_property
    def _scheduled(self) -> Scheduled:
        from dimension.models.scheduled.model import Scheduled, ScheduledClass

        part = self.model
        classes = tuple(
            ScheduledClass.model_construct(
                name=each.name,
                arrivals=each.arrivals,
                buffer="unlimited" if (size := part.most_waiting(each)) == math.inf else size,
                service=each.service,
            )
            for each in part.demands
        )
        return Scheduled.model_construct(kind="scheduled", classes=classes)

    def cost(self) -> Cost:
        return self._scheduled.solver.cost()

    def unstable_classes(self) -> list[str]:
        return self._scheduled.unstable_classes()

    def gives(self, metric: str) -> bool:
        return metric.rpartition(".")[2] not in ("service_level", *percentiles.SHARES)

    def distributions(self) -> dict[str, Floats]:
        return self._scheduled.solver.distributions()

    def solve(self, wanted: Wanted = None) -> Solution:
        found = self._scheduled.solver.solve().metrics
        return Solution(
            found | {f"{each.name}.blocked": found[f"{each.name}.loss"] for each in self.model.demands}
        )
