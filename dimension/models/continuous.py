"""The kinds of queue in continuous time."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Iterator
from typing import Self

from dimension.errors import Mistake
from dimension.models.base import Model
from dimension.models.paths import value_at
from dimension.simulation.run import Run, Tally
from dimension.simulation.setup import Setup
from dimension.traffic.streams import Stream


class ContinuousModel(Model):
    """A queue whose classes each have an arrival process and a service time distribution."""

    @property
    def service_paths(self) -> list[str]:
        """Where each class's service is stated."""
        return ["service"] * len(self.classes)

    @abstractmethod
    def setup(self) -> Setup:
        """The queue as the engine runs it."""

    @property
    def server_count(self) -> int:
        """How many servers share the load."""
        setup = self.setup()
        return setup.servers * setup.ports

    def replicate(self, run: Run) -> Tally:
        from dimension.simulation.engine import Engine
        from dimension.simulation.statistics import tally

        setup, load = self.setup(), run.workload(self.streams)
        fates = Engine.start(setup, len(load.times)).run(load).fates
        return tally(setup, self.names, load, fates, run, () if load.replay else self.unstable_classes())

    @property
    def streams(self) -> list[Stream]:
        paths = zip(self.classes, self.service_paths, strict=True)
        return [
            Stream(each.name, each.arrivals, (self if path == "service" else each).value_of("service"))
            for each, path in paths
        ]

    @property
    def arrival_rates(self) -> list[float]:
        return [each.arrivals.mean_rate for each in self.classes]

    @property
    def load(self) -> float:
        return sum(stream.load for stream in self.streams) / self.server_count

    @property
    def deterministic(self) -> bool:
        return all(s.replayed and (s.own_times is not None or s.service.constant) for s in self.streams)

    def with_traffic(self, factor: float, names: Collection[str] | None = None) -> Self:
        classes = tuple(
            each.model_copy(update={"arrivals": each.arrivals.scaled(factor)})
            if names is None or each.name in names
            else each
            for each in self.classes
        )
        return self.model_copy(update={"classes": classes})

    def with_speed(self, factor: float) -> Self:
        faster = {path: {"service": value_at(self, path).faster(factor)} for path in self.service_paths}
        classes = tuple(each.model_copy(update=faster.get(f"{each.name}.service")) for each in self.classes)
        return self.model_copy(update={"classes": classes, **faster.get("service", {})})

    def mistakes(self) -> Iterator[Mistake]:
        for stream, path in zip(self.streams, self.service_paths, strict=True):
            yield from stream.mistakes(path)


def streams_of(model: Model) -> list[Stream]:
    """None for a model in slots."""
    return model.streams if isinstance(model, ContinuousModel) else []
