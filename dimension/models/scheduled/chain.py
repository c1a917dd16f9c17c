"""The chain (i, j, phase) just after departures, and how its long-run averages make the metrics."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.markov.blocks import LANES
from dimension.markov.mg1 import Factors, back_substitute
from dimension.models.decision import Ratio, metrics_from
from dimension.models.scheduled.elimination import NO_STATE, Levels, factorize
from dimension.models.scheduled.tables import KEPT, LOST, WAITING, ScaledTraffic, Tables, tables_for
from dimension.models.solver import Cost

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


def cost(buffers: Sequence[int], phases: int, reach: int) -> Cost:
    """Of `long_run`, where a service brings at most `reach` arrivals.

    Each row takes a product with the strip of the level below, and some 20 passes to be filled and scaled.
    """
    short, long = sorted(size + 1 for size in buffers)
    states, widest = short * long * phases, short * phases
    size = phases * (short - (short**2 - 1) / (3 * long))  # of the level of an average state
    ahead = min(reach * size, states)
    above = ahead * (1 - ahead / states / 2)
    multiplications = states * ((size + 20) * (size + above) + 3 * size**2) + 3000 * (short + long)
    strip = widest * min((reach + 2) * widest, states)
    tables = 1e6 if short > 1 else 0
    return Cost(multiplications / LANES + tables, 120 * states + 8 * states * size + 20 * strip)


class LongRun(NamedTuple):
    """Frequencies [i, j, phase] per mean service time, and the averages."""

    departures: Floats
    """By who is left behind."""
    services: Floats
    """By who still waits as the service starts."""
    averages: Floats


class EmbeddedChain:
    """The queue with its policy left open. A class with no arrivals needs no buffer, and gets none."""

    def __init__(self, traffic: ScaledTraffic, buffers: Sequence[int]):
        self.traffic = traffic
        self.buffers = [size if load else 0 for size, load in zip(buffers, traffic.loads, strict=True)]
        self.shape = (self.buffers[0] + 1, self.buffers[1] + 1, traffic.phases)
        self.states = self.shape[0] * self.shape[1] * self.shape[2]
        cost(self.buffers, traffic.phases, 1).require()  # the tables may take long, so try the least first

    @cached_property
    def tables(self) -> Tables:
        return tables_for(self.traffic, self.buffers)

    @cached_property
    def levels(self) -> Levels:
        reach = sum(self.tables.arrivals.shape[3:5]) - 2
        cost(self.buffers, self.traffic.phases, reach).require()
        return Levels.of(self.buffers, self.traffic.phases, reach)

    @cached_property
    def numbers(self) -> Integers:
        """[i, j, phase]: the number of each state."""
        i, j, phase = np.indices(self.shape, sparse=True)
        return self.levels.origins[i + j] + i * self.traffic.phases + phase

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
        for own, starter, load in zip(OWN, self.tables.starters.T, self.traffic.loads, strict=True):
            rewards[:, own.start + KEPT] = starter / (load or 1)
        return rewards

    def serves_first(self, policy: Floats | float) -> Floats:
        """The policy in every state, those with no choice included."""
        whole = np.empty(self.shape)
        whole[:] = policy
        whole[:, 0], whole[0] = 1, 0
        return whole

    def factors(self, policy: Floats, absorbing: int = NO_STATE) -> Factors:
        return factorize(self.levels, self.tables.arrivals, self.tables.starting, policy, absorbing)

    def long_run(self, policy: Floats) -> LongRun:
        """Solve the chain under a policy from `serves_first`."""
        averages, services = np.zeros(len(AVERAGES)), np.zeros(self.shape)
        if not any(self.traffic.loads):
            averages[[ONE, IDLE]] = 1
            return LongRun(services, services, averages)
        (lower, top, _), levels = self.factors(policy), self.levels
        weights = back_substitute(levels.starts, lower, top[: self.shape[2]], np.zeros_like(levels.ends))
        departures = weights[self.numbers]
        empty = departures[0, 0, :, None]
        departures /= departures.sum() + (empty[:, 0] * self.tables.idle_time).sum()
        services[:-1] = (departures * policy)[1:]
        services[:, :-1] += (departures * (1 - policy))[:, 1:]
        services[0, 0] += (empty * self.tables.starting).sum(axis=0)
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
