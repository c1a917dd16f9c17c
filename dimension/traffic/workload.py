"""The customers of one replication: who arrives when, and how much work each brings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.errors import InputError
from dimension.traffic.measured import MeasuredArrivals
from dimension.traffic.streams import Stream

WARM_UP = 0.1


@dataclass(frozen=True, eq=False)
class Workload:
    """Customers in order of arrival, the higher class first on a tie.

    All randomness is drawn here, so designs that share a workload differ by their design alone.
    """

    times: Floats
    classes: Integers
    work: Floats
    coins: Floats
    """One uniform number for each customer, for a random decision of the queue's own."""
    sizes: Floats
    patience: Floats
    """Coins, sizes and patience are empty where no class needs them."""
    start: float
    end: float
    """Those who arrive from start to end are measured. A replay measures all."""
    replay: bool


def draw(
    streams: Sequence[Stream], customers: float, seed: np.random.SeedSequence, warm_up: float = WARM_UP
) -> Workload:
    """A workload of about this many measured customers, or the whole of any trace that is replayed.

    The warm-up is a share of those measured. Arrivals go on after them too, since they delay the last ones.
    """
    replayed = replay_times(streams)
    if replayed:
        start, end = 0.0, max(float(times[-1]) for times in replayed.values())
        horizon = end
    else:
        span = customers / (sum(stream.arrivals.mean_rate for stream in streams) or customers)
        start, end = warm_up * span, (1 + warm_up) * span
        horizon = end + max(span / 20, start / 10)
    parts: list[tuple[Floats, Integers]] = []
    columns = []
    for index, (stream, own_seed) in enumerate(zip(streams, seed.spawn(len(streams)), strict=True)):
        arriving, serving, tossing, waiting = map(np.random.default_rng, own_seed.spawn(4))
        process = stream.arrivals.process
        times = replayed[index] if process is None else process.sample(horizon, arriving)
        work, sizes = stream.draw(len(times), serving)
        patience = np.full(len(times) if any(each.patience for each in streams) else 0, np.inf)
        if stream.patience:
            patience = stream.patience.sample(len(times), waiting)
        parts.append((times, np.full(len(times), index, np.int8)))
        columns.append((work, tossing.random(len(times) * stream.tosses_coins), sizes, patience))
    starts = np.cumsum([0, *(len(times) for times, _ in parts)])
    while len(parts) > 1:  # in pairs, so that many classes cost only their logarithm
        pairs = zip(parts[::2], parts[1::2], strict=False)
        parts = [_merge(*first, *second) for first, second in pairs] + parts[len(parts) // 2 * 2 :]
    times, classes = parts[0]
    work, coins, sizes, patience = (
        _interleave(classes, values, starts.copy()) if len(values) else values
        for values in map(np.concatenate, zip(*columns, strict=True))
    )
    return Workload(times, classes, work, coins, sizes, patience, start, end, bool(replayed))


def replay_times(streams: Sequence[Stream]) -> dict[int, Floats]:
    """The arrival times of each replayed class. Traces with dates share one clock."""
    traces = {
        index: stream.arrivals
        for index, stream in enumerate(streams)
        if stream.replayed and isinstance(stream.arrivals, MeasuredArrivals)
    }
    earliest = min(
        (trace.data.origin for trace in traces.values() if trace.data.origin is not None), default=0
    )
    shifts = {
        index: 0 if t.data.origin is None else (t.data.origin - earliest) / 1e9 for index, t in traces.items()
    }
    times = {index: (trace.data.times + shifts[index]) / trace.speedup for index, trace in traces.items()}
    span = max((float(own[-1]) for own in times.values()), default=0)
    drawn = span * sum(stream.arrivals.mean_rate for stream in streams if not stream.replayed)
    if drawn > 3e7:
        raise InputError(
            f"the other classes would bring {drawn:.3g} customers while the trace lasts, over the limit of "
            "3e7. Replay a part of the trace, with start and end."
        )
    return times


@kernel
def _merge(
    times_a: Floats, classes_a: Integers, times_b: Floats, classes_b: Integers
) -> tuple[Floats, Integers]:
    """The stable merge of two sorted lists."""
    count = len(times_a) + len(times_b)
    times, classes = np.empty(count), np.empty(count, np.int8)
    a = b = 0
    while a < len(times_a) and b < len(times_b):
        first = times_a[a] <= times_b[b]
        times[a + b], classes[a + b] = (
            min(times_a[a], times_b[b]),
            classes_a[a] * first + classes_b[b] * (not first),
        )
        a, b = a + first, b + (not first)
    for n in range(a + b, count):
        times[n], classes[n] = (
            (times_a[n - b], classes_a[n - b]) if a < len(times_a) else (times_b[n - a], classes_b[n - a])
        )
    return times, classes


@kernel
def _interleave(classes: Integers, values: Floats, places: Integers) -> Floats:
    """Values that are listed class by class, each from its place, in the order of the merged customers."""
    found = np.empty(len(classes))
    for n, own in enumerate(classes):
        found[n] = values[places[own]]
        places[own] += 1
    return found
