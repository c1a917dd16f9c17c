"""Independent replications, and the 95% intervals that they give."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from dimension.arrays import Floats
from dimension.metrics import Metric, Wanted
from dimension.notices import Code, Notice
from dimension.simulation.run import DRIFT, PRESENT, Run, Tally
from dimension.traffic.measured import MeasuredArrivals
from dimension.workers import Workers

DEFAULT_CUSTOMERS = 2_000_000
REPLICATIONS = 20
LONGEST_REPLICATION = 1_000_000
"""Longer simulations take more replications, not longer ones, so memory stays level."""
MOST_REPLAYS = 200

_ZERO_SEEN = 3.0
"""With no event in n independent tries, its probability is below 3 / n, at 95%."""

NO_LOSS_SEEN = Code(
    "no-loss-seen",
    "No losses were seen, so there is only an upper limit: {limits:, and } if losses come one at a time, "
    "and some times that if they come in bursts.",
)
_BELOW = Code("below", "{name} is below {limit:2}")
NOT_SETTLED = Code(
    "not-settled",
    "The queue had not settled within a replication, so the estimates are biased. Use more customers.",
)

Interval = tuple[float, float]


class Simulated(Protocol):
    """What replications need of a model."""

    @property
    def catalogue(self) -> Mapping[str, Metric]: ...
    @property
    def traces(self) -> Mapping[str, MeasuredArrivals]: ...
    @property
    def replays(self) -> bool: ...
    @property
    def deterministic(self) -> bool: ...
    def replicate(self, run: Run) -> Tally: ...


@dataclass(frozen=True)
class Estimates:
    metrics: dict[str, float]
    intervals: dict[str, Interval]
    warnings: tuple[Notice, ...]


def simulate(
    model: Simulated,
    customers: int | None,
    seed: int,
    wanted: Wanted = None,
    *,
    reuse: bool = False,
    workers: Workers | None = None,
) -> Estimates:
    """Estimate the metrics from about this many customers in all."""
    count, length = layout(model, customers)
    runs = [Run(length, seed, index, wanted, reuse) for index in range(count)]
    tallies: list[Tally] = list((workers or Workers()).map(partial(type(model).replicate, model), runs))
    samples = {name: np.array([tally[name] for tally in tallies], dtype=float).T for name in tallies[0]}
    metrics, intervals, unseen = {}, {}, []
    for name, metric in model.catalogue.items():
        if name not in samples:
            continue
        sums, divisors = samples[name]
        metrics[name] = value = sums.sum() / divisors.sum() if divisors.any() else math.nan
        if (
            metric.quantity == "probability" and value > 1
        ):  # work that began inside the time, and ended after it
            metrics[name] = value = 1.0
        if math.isnan(value):
            continue
        width = _half_width(sums, divisors)
        low, high = max(value - width, 0.0), value + width
        if metric.quantity == "probability" and name not in ("idle", "utilization") and count > 1:
            low, high = _share_interval(value, width, divisors.sum(), model.replays)
            if value == 0 and name.endswith(".loss"):
                unseen.append(_BELOW(name=name, limit=float(high)))
        intervals[name] = (low, min(high, 1.0) if metric.quantity == "probability" else high)
    warnings = []
    if unseen:
        warnings.append(NO_LOSS_SEEN(limits=tuple(unseen)))
    if DRIFT in samples and not model.replays and _drifts(*samples[DRIFT]):
        warnings.append(NOT_SETTLED())
    return Estimates(metrics, intervals, tuple(warnings))


def sampled_occupancy(model: Simulated, customers: int, seed: int) -> dict[str, Floats]:
    """The share of time with each number of a class present, where the simulator tallies it."""
    count, length = layout(model, customers)
    times: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for index in range(count):
        for key, (time, _) in model.replicate(Run(length, seed, index, {PRESENT})).items():
            name, found, number = key.partition(f".{PRESENT}.")
            if found:
                times[name][int(number)] += time
    return {
        name: np.array([own[n] for n in range(max(own) + 1)]) / sum(own.values())
        for name, own in times.items()
    }


def layout(model: Simulated, customers: int | None) -> tuple[int, int]:
    """The number of replications, and the customers in each."""
    asked = customers or DEFAULT_CUSTOMERS
    if not model.replays:
        count = max(REPLICATIONS, math.ceil(asked / LONGEST_REPLICATION))
        return count, max(math.ceil(asked / count), 1)
    if model.deterministic:
        return 1, 0
    rows = sum(len(trace.data.times) for trace in model.traces.values() if trace.fit is None)
    if customers:
        return min(max(5, customers // rows), 500 * MOST_REPLAYS), 0
    return min(max(REPLICATIONS // 2, 2 * asked // rows), MOST_REPLAYS), 0


def _half_width(sums: Floats, divisors: Floats) -> float:
    """Of the t interval for a ratio of totals, by the delta method."""
    count = len(sums)
    if count == 1 or (np.ptp(sums) == 0 and np.ptp(divisors) == 0):
        return 0.0
    residuals = sums - divisors * (sums.sum() / divisors.sum())
    return t_quantile(count - 1) * math.sqrt((residuals**2).sum() / (count - 1) / count) / divisors.mean()


def _share_interval(value: float, width: float, tries: float, replay: bool) -> Interval:
    """For a share of customers. A few bursts of events skew it, which a symmetric interval would miss."""
    if value > 0.5:
        low, high = _share_interval(1 - value, width, tries, replay)
        return 1 - high, 1 - low
    if value == 0:
        return 0.0, min(_ZERO_SEEN / tries, 1.0)
    if not replay:
        width = max(width, 2 * math.sqrt(value * (1 - value) / tries))
    # The score interval of a Poisson count with the variance that the replications showed.
    shift = width**2 / (2 * value)
    spread = math.hypot(width, shift)
    return value**2 / (value + shift + spread), value + shift + spread


def _drifts(differences: Floats, totals: Floats) -> bool:
    if not totals.any():
        return False
    return abs(differences.sum() / totals.sum()) > max(0.02, 2 * _half_width(differences, totals))


def t_quantile(degrees: int) -> float:
    """The 97.5% point of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))
