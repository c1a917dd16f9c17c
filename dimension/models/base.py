"""What a kind of queue must declare, and what it may."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field

from dimension import limits
from dimension.arrays import Floats
from dimension.errors import InputError, Mistake, shown
from dimension.expressions.tree import FUNCTIONS
from dimension.models import metrics
from dimension.models.metrics import Metric
from dimension.schema import fields
from dimension.schema.table import Table, fold, peek
from dimension.traffic.measured import MeasuredArrivals
from dimension.traffic.streams import Stream

if TYPE_CHECKING:
    from dimension.models.simulation.run import Run, Tally

Wanted = Collection[str] | None
"""The metrics that the caller will read, or None for all. Costly ones outside it may be left out."""


@dataclass(frozen=True)
class Solution:
    """Computed metrics. NaN stands for one with no meaning, and infinity for one past any double."""

    metrics: dict[str, float]
    warnings: tuple[str, ...] = ()


class Floor(NamedTuple):
    """A proved fact: the sum of these metrics, with these positive weights, is at least `least`."""

    weights: Mapping[str, float]
    least: float


class TooLarge(InputError):
    """A model that would take more memory or time to solve exactly than the stated limits allow."""

    @classmethod
    def because(cls, reason: str) -> TooLarge:
        return cls(
            f"is too large to solve exactly: {reason}. Use smaller buffers, or simulate it with "
            '--method simulation (method = "simulation").',
            "buffer",
        )


def require_memory(size: float) -> None:
    """Refuse, before allocating, a solution that needs more bytes than the limit."""
    if size > limits.SOLVER_BYTES:
        raise TooLarge.because(
            f"it needs {size / 2**20:,.0f} MB, and the limit is {limits.SOLVER_BYTES / 2**20:,.0f} MB"
        )


def require_work(amount: float, most: float, unit: str) -> None:
    """Refuse a solution that would take too long, by a count that is the same on every machine."""
    if amount > most:
        raise TooLarge.because(f"it needs at least {amount:.3g} {unit}, and the limit is {most:.3g}")


read_places = fields.integer(1, limits.BUFFER, unlimited=True)

# For a buffer that counts those in service, and so cannot be 0.
Places = Annotated[int, fields.reads(fields.integer(1, limits.BUFFER), int | str)]
PlacesOrUnlimited = Annotated[int | Literal["unlimited"], fields.reads(read_places, int | str)]


def bound_of(size: int | Literal["unlimited"]) -> int | None:
    """A buffer as the solvers take it."""
    return None if size == "unlimited" else size


def _name(value: Any) -> str:
    name = unicodedata.normalize("NFC", value).strip() if isinstance(value, str) else ""
    if not name.isidentifier() or len(name) > 100:
        raise InputError(
            f"{shown(value)} is not a name. Use up to 100 letters, digits and _, and start with a letter."
        )
    return name


class CustomerClass(Table):
    """One priority class. A kind adds `arrivals`, and whatever else its classes have."""

    name: Annotated[str, fields.reads(_name, str)] = Field(description='an identifier, such as "voice".')


class Model(Table):
    """A queue. Subclasses add their keys, say which metrics they have, and solve and simulate themselves."""

    format: fields.Format = 1
    kind: str
    classes: tuple[Any, ...]

    class_count: ClassVar[tuple[int, int]] = (1, limits.CLASSES)
    counts_in_service: ClassVar[bool] = True
    """Whether `buffer` counts those in service."""
    slotted_time: ClassVar[bool] = False
    """Whether time is in slots, and not in seconds."""
    class_metrics: ClassVar[Mapping[str, Metric]] = metrics.CLASS
    system_metrics: ClassVar[Mapping[str, Metric]] = metrics.SYSTEM
    exact_percentiles: ClassVar[bool] = False
    approximations: ClassVar[tuple[str, ...]] = ()
    """Methods that `approximate` offers, by name only."""
    assumptions: ClassVar[tuple[str, ...]] = ()
    """Sentences for a report, on how the queue behaves."""

    # What a kind must do.

    def solve(self, wanted: Wanted = None) -> Solution:
        """The exact metrics, but for `total_buffer`. Raises TooLarge before taking the memory."""
        raise NotImplementedError

    def replicate(self, run: Run) -> Tally:
        """Simulate one replication."""
        raise NotImplementedError

    def exact_obstacle(self) -> str | None:
        """Why the exact solver does not apply, as a clause, or None if it does."""
        raise NotImplementedError

    def solving_seconds(self) -> float:
        """The order of magnitude of what `solve` takes, from the sizes alone. Reports are budgeted by it."""
        raise NotImplementedError

    def occupancy_distributions(self) -> dict[str, Floats]:
        """The exact distribution of the number present, under a label for each class or buffer."""
        raise NotImplementedError

    # What a kind may do.

    def _floors(self) -> Iterable[Floor]:
        """Asked only where `floors_apply`."""
        return ()

    @property
    def floors_apply(self) -> bool:
        """Floors rest on what the exact solver assumes."""
        return self.exact_obstacle() is None

    def approximate(self, method: str) -> Solution:
        raise NotImplementedError

    def solve_sizes(self, path: str, sizes: Sequence[int]) -> list[Solution] | None:
        """What `solve` gives at each size of one buffer, or None unless that is quicker than one by one."""
        return None

    def unstable_classes(self) -> list[str]:
        """The classes whose unlimited buffers grow without end."""
        return []

    @classmethod
    def resize_tables(cls, raw: dict[str, Any]) -> None:
        """After a buffer has changed, fit the tables that are indexed by its length."""

    @classmethod
    def costly_mistakes(cls, raw: Mapping[str, Any]) -> Iterator[Mistake]:
        """Checks worth making on a file, but not on each design of a search. Any field may be invalid."""
        return iter(())

    # What suits a kind in continuous time.

    @property
    def streams(self) -> list[Stream]:
        shared: Any = getattr(self, "service", None)
        return [Stream(each.name, each.arrivals, getattr(each, "service", shared)) for each in self.classes]

    @property
    def arrival_rates(self) -> list[float]:
        """The mean arrivals of each class per unit of time; where they depend on the queue, the most."""
        return [each.arrivals.mean_rate for each in self.classes]

    @property
    def deterministic(self) -> bool:
        """Whether a simulation uses no random numbers at all."""
        streams = self.streams
        return bool(streams) and all(
            s.replayed and (s.own_times is not None or s.service.constant) for s in streams
        )

    @property
    def load(self) -> float:
        """The work offered to each server."""
        return sum(stream.load for stream in self.streams) / getattr(self, "servers", 1)

    def with_traffic(self, factor: float, names: Collection[str] | None = None) -> Self:
        """The model with the traffic of these classes, or of all, multiplied."""
        classes = tuple(
            each.model_copy(update={"arrivals": each.arrivals.scaled(factor)})
            if names is None or each.name in names
            else each
            for each in self.classes
        )
        return self.model_copy(update={"classes": classes})

    def with_speed(self, factor: float) -> Self:
        """The model with service this many times as fast."""

        def faster(owner: Any) -> Any:
            return owner.model_copy(update={"service": owner.service.faster(factor)})

        if hasattr(self, "service"):
            return faster(self)
        return self.model_copy(update={"classes": tuple(map(faster, self.classes))})

    def mistakes(self) -> Iterator[Mistake]:
        for stream in self.streams:
            yield from stream.mistakes("service" if hasattr(self, "service") else f"{stream.name}.service")

    # What follows from the declarations.

    @classmethod
    def starter(cls) -> str:
        """The starter.toml of the kind's folder: a commented study that runs as it is written."""
        return (files(cls.__module__.rpartition(".")[0]) / "starter.toml").read_text(encoding="utf-8")

    def floors(self) -> list[Floor]:
        """Facts about the exact metrics that hold for any policy, and for any smaller buffers too."""
        return list(self._floors()) if self.floors_apply else []

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.classes]

    @property
    def catalogue(self) -> dict[str, Metric]:
        """Every metric, by its full name."""
        own = {f"{name}.{key}": metric for name in self.names for key, metric in self.class_metrics.items()}
        return {**self.system_metrics, **own}

    @property
    def buffers(self) -> dict[str, Any]:
        """Each buffer's size, or "unlimited", by its path."""
        if (common := getattr(self, "buffer", None)) is not None:
            return {"buffer": common}
        return {f"{each.name}.buffer": each.buffer for each in self.classes}

    @property
    def finite_buffers(self) -> dict[str, int]:
        return {path: size for path, size in self.buffers.items() if size != "unlimited"}

    @property
    def _sides(self) -> list[int]:
        """How many lengths each buffer takes. An unlimited one is seldom followed past a hundred."""
        return [1 + (100 if size == "unlimited" else size) for size in self.buffers.values()]

    @property
    def total_buffer(self) -> float:
        return sum(math.inf if size == "unlimited" else size for size in self.buffers.values())

    @property
    def convention(self) -> str:
        return f"A buffer's size {'counts' if self.counts_in_service else 'does not count'} those in service."

    @property
    def traces(self) -> dict[str, MeasuredArrivals]:
        return {
            each.name: each.arrivals for each in self.classes if isinstance(each.arrivals, MeasuredArrivals)
        }

    @property
    def replays(self) -> bool:
        return any(arrivals.fit is None for arrivals in self.traces.values())

    @classmethod
    def raw_mistakes(cls, raw: dict[str, Any]) -> Iterator[Mistake]:
        classes = raw.get("classes")
        if not isinstance(classes, list | tuple):
            return
        least, most = cls.class_count
        if not least <= len(classes) <= most:
            allowed = str(least) if least == most else f"{least} to {most}"
            yield Mistake(
                f"has {len(classes)} entries. This kind of queue takes {allowed} classes.", "classes"
            )
        seen: set[str] = set()
        for index, each in enumerate(classes):
            name = peek(each, "name")
            if not isinstance(name, str):
                continue
            folded, key = fold(name), f"classes[{index}].name"
            if folded in seen:
                yield Mistake(f"{shown(name)} is a duplicate. Give each class its own name.", key)
            elif folded in cls.__pydantic_fields__ or folded in cls.system_metrics or folded in FUNCTIONS:
                yield Mistake(
                    f"{shown(name)} is already a key, a metric or a function. Choose another name.", key
                )
            seen.add(folded)
