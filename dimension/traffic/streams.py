"""A class's arrivals together with the service that they need."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from dimension import limits
from dimension.arrays import Floats
from dimension.errors import InputError, Mistake
from dimension.traces.trace import Trace
from dimension.traffic.arrivals import Arrivals, poisson_rate
from dimension.traffic.measured import MeasuredArrivals
from dimension.traffic.service import Distribution, Empirical


@dataclass(frozen=True)
class Stream:
    """The traffic of one class. Ask `service`, not `stated`, for the distribution that applies."""

    name: str
    arrivals: Arrivals
    stated: Distribution

    @property
    def replayed(self) -> bool:
        return isinstance(self.arrivals, MeasuredArrivals) and self.arrivals.fit is None

    @property
    def own_times(self) -> Floats | None:
        """Each row's service time, where a trace has sizes and the server a link rate."""
        sized = self._sized
        return sized.times if sized else None

    @property
    def service(self) -> Distribution:
        if not self.stated.link_rate:
            return self.stated
        return self._sized or self.stated.model_copy(update={"size": self.size})

    @property
    def _sized(self) -> Empirical | None:
        if isinstance(self.arrivals, MeasuredArrivals) and self.arrivals.size and self.stated.link_rate:
            return _service_times(self.arrivals.data, self.stated.link_rate)
        return None

    @property
    def size(self) -> float | None:
        """The mean bytes of a customer, if anything says."""
        if isinstance(self.arrivals, MeasuredArrivals):
            sizes = self.arrivals.data.sizes
            return self.stated.size if sizes is None else float(sizes.mean())
        return self.stated.size or self.arrivals.size

    @property
    def load(self) -> float:
        """The work offered, in Erlang."""
        return self.arrivals.mean_rate * self.service.mean_time

    def mistakes(self, key: str) -> Iterator[Mistake]:
        if self.stated.link_rate and not self.size:
            yield Mistake(
                f"{self.stated.link_rate:g} bit/s is a bit rate, and {self.name} has no size. Add a size "
                'beside it, such as size = "1500 B", or name a size column of the trace.',
                f"{key}.rate",
            )


@lru_cache(maxsize=4)
def _service_times(trace: Trace, link_rate: float) -> Empirical:
    assert trace.sizes is not None
    return Empirical.read({"values": trace.sizes * 8 / link_rate})


def refuse_endless(streams: Sequence[Stream], customers: int) -> None:
    """A simulation steps through every change of phase, however few customers they bring."""
    changes: dict[str, float] = {}
    for stream in streams:
        if process := stream.arrivals.process:
            changes[f"{stream.name}.arrivals"] = process.event_rate
        changes[f"the service of {stream.name}"] = stream.arrivals.mean_rate * stream.stated.phase_changes
    rate = sum(stream.arrivals.mean_rate for stream in streams)
    each = sum(changes.values()) / rate if rate else 0
    if each > limits.PHASE_CHANGES_A_CUSTOMER and each * customers > limits.PHASE_CHANGES:
        raise InputError(
            f"{max(changes, key=changes.__getitem__)} changes phase {each:.3g} times for each customer, so "
            f"simulating {customers:,} would pass the limit of {limits.PHASE_CHANGES:.0e} changes. "
            "Merge phases that switch so fast into one with their mean rate, or simulate fewer customers."
        )


def arriving(streams: Sequence[Stream]) -> Sequence[Stream]:
    """The streams that bring anyone, or all if none does. The service of the others cannot matter."""
    return [stream for stream in streams if stream.replayed or stream.arrivals.mean_rate] or streams


def markovian_obstacle(streams: Sequence[Stream], *, one_speed: bool) -> str | None:
    """Why these streams are not Poisson with exponential service, or None if they are."""
    streams = arriving(streams)
    for stream in streams:
        if stream.replayed:
            return f"{stream.name} replays a trace"
        if poisson_rate(stream.arrivals) is None:
            return f"the arrivals of {stream.name} are not Poisson"
        if not stream.service.exponential:
            return "the service time is not exponential"
    if one_speed and len({stream.service.mean_time for stream in streams}) > 1:
        return "the classes differ in size, and so in service time"
    return None
