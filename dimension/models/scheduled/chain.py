"""The chain (i, j, phase) just after departures, and how its long-run averages make the metrics."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.models.decision import Ratio, metrics_from
from dimension.models.scheduled import elimination
from dimension.models.scheduled.budget import require_multiplications
from dimension.models.scheduled.elimination import NO_STATE, Factors, Levels
from dimension.models.scheduled.tables import KEPT, LOST, WAITING, Tables, Traffic, tables_for
from dimension.models.solver import require_memory

AVERAGES = (
    "one",
    "idle",
    "first_lost",  # the share of first-class arrivals that are turned away,
    "first_kept",  # the share that are not,
    "first_length",  # and the mean number waiting
    "second_lost",
    "second_kept",
    "second_length",
)
ONE, IDLE = range(2)
OWN = (slice(2, 5), slice(5, 8))
"""Each class's averages, in the order LOST, KEPT, WAITING."""

_BYTES_PER_STATE = 120


class LongRun(NamedTuple):
    """Frequencies [i, j, phase] per mean service time, and the averages."""

    departures: Floats
    """By who is left behind."""
    services: Floats
    """By who still waits as the service starts."""
    averages: Floats


class Chain:
    """The queue with its policy left open. A class with no arrivals needs no buffer, and gets none."""

    def __init__(self, traffic: Traffic, buffers: Sequence[int]):
        self.traffic = traffic
        self.buffers = [size if load else 0 for size, load in zip(buffers, traffic.loads, strict=True)]
        self.shape = (self.buffers[0] + 1, self.buffers[1] + 1, traffic.phases)
        self.states = self.shape[0] * self.shape[1] * self.shape[2]
        require_memory(_BYTES_PER_STATE * self.states + 8 * self.states * min(self.shape[:2]) * self.shape[2])
        self._require(Levels.of(self.buffers, traffic.phases, 1))  # the tables may take long, so try first

    @cached_property
    def tables(self) -> Tables:
        return tables_for(self.traffic, self.buffers)

    @cached_property
    def levels(self) -> Levels:
        levels = Levels.of(self.buffers, self.traffic.phases, sum(self.tables.arrivals.shape[3:5]) - 2)
        self._require(levels)
        return levels

    def _require(self, levels: Levels) -> None:
        work, descents, _, _, strip = elimination.extent(levels)
        require_memory(_BYTES_PER_STATE * self.states + 8 * (descents + 5 * strip))
        require_multiplications(work)

    @cached_property
    def rewards(self) -> list[Floats]:
        """For each class, [its number waiting, phase]: what one service adds to its three averages."""
        rewards = []
        for table, size, load in zip(self.tables.rewards, self.buffers, self.traffic.loads, strict=True):
            lengths = np.arange(size + 1)
            own = table.take(size - lengths, axis=0, mode="clip")
            own[:, :, :WAITING] /= load or 1
            own[:, :, WAITING] += lengths[:, None]
            rewards.append(own)
        return rewards

    @cached_property
    def idle_rewards(self) -> Floats:
        """[phase, average]: what an idle period adds. Whoever ends it is served at once."""
        rewards = np.zeros((self.traffic.phases, len(AVERAGES)))
        rewards[:, ONE] = rewards[:, IDLE] = self.tables.idle_time
        for own, waker, load in zip(OWN, self.tables.wakers.T, self.traffic.loads, strict=True):
            rewards[:, own.start + KEPT] = waker / (load or 1)
        return rewards

    def serves_first(self, policy: Floats | float) -> Floats:
        """The policy in every state, those with no choice included."""
        whole = np.empty(self.shape)
        whole[:] = policy
        whole[:, 0], whole[0] = 1, 0
        return whole

    def factors(self, policy: Floats, absorbing: int = NO_STATE) -> Factors:
        return elimination.eliminate(self.levels, self.tables.arrivals, self.tables.waking, policy, absorbing)

    def long_run(self, policy: Floats) -> LongRun:
        """Solve the chain under a policy from `serves_first`."""
        averages, services = np.zeros(len(AVERAGES)), np.zeros(self.shape)
        if not any(self.traffic.loads):
            averages[[ONE, IDLE]] = 1
            return LongRun(services, services, averages)
        departures = elimination.stationary(self.levels, self.factors(policy), self.traffic.phases)
        empty = departures[0, 0, :, None]
        departures /= departures.sum() + (empty[:, 0] * self.tables.idle_time).sum()
        services[:-1] = (departures * policy)[1:]
        services[:, :-1] += (departures * (1 - policy))[:, 1:]
        services[0, 0] += (empty * self.tables.waking).sum(axis=0)
        averages += (empty * self.idle_rewards).sum(axis=0)
        for own, rewards, other in zip(OWN, self.rewards, (1, 0), strict=True):
            sums = averages[own] + np.einsum("np,npr->r", services.sum(axis=other), rewards)
            sums[:WAITING] /= sums[LOST] + sums[KEPT] or 1  # 1 already, but rounding could pass it
            averages[own] = sums
        averages[ONE], averages[IDLE] = 1, min(averages[IDLE], 1)
        return LongRun(departures, services, averages)

    def lengths(self, run: LongRun, index: int) -> Floats:
        """The distribution of one class's number waiting, at an arbitrary time."""
        size = self.buffers[index]
        shares = np.zeros(size + 1)
        shares[0] = run.averages[IDLE]
        if any(self.traffic.loads):
            for starting, times in zip(
                run.services.sum(axis=1 - index).T, self.tables.times[index].T, strict=True
            ):
                reached = np.convolve(starting, times)
                shares[:size] += reached[:size]
                shares[size] += reached[size:].sum()
        return shares / shares.sum()

    def ratios(self, names: Sequence[str]) -> dict[str, Ratio]:
        time, always = self.traffic.mean_time, {"one": 1.0}
        first, second = self.traffic.loads
        ratios = {
            "idle": Ratio({"idle": 1.0}, always),
            "loss": Ratio({"first_lost": first, "second_lost": second}, {"one": first + second}),
        }
        for name, own, load in zip(names, OWN, self.traffic.loads, strict=False):
            lost, kept, length = list(AVERAGES)[own]
            ratios |= {
                f"{name}.loss": Ratio({lost: 1.0}, always),
                f"{name}.throughput": Ratio({kept: load / time}, always),
                f"{name}.occupancy": Ratio({length: 1.0, kept: load}, always),
                f"{name}.delay": Ratio({length: time, kept: load * time}, {kept: load}),
                f"{name}.wait": Ratio({length: time}, {kept: load}),
                f"{name}.buffer_occupancy": Ratio({length: 1.0}, always),
            }
        return ratios

    def metrics(self, names: Sequence[str], averages: Floats) -> dict[str, float]:
        return metrics_from(self.ratios(names), AVERAGES, averages)
