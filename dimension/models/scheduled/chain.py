"""The chain (i, j, phase) just after departures, and how its long-run averages make the metrics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.interruption import checkpoint
from dimension.markov.blocks import LANES
from dimension.markov.mg1 import Factors, back_substitute
from dimension.models.decision import Ratio
from dimension.models.scheduled.elimination import NO_STATE, Dynamics, Levels, factorize
from dimension.models.scheduled.tables import (
    KEPT,
    LOST,
    WAITING,
    ScaledTraffic,
    Tables,
    occupancy,
    remembered,
    tables_for,
)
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
    """For each class served, by who still waits as the service starts."""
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
        reach = max(sum(each.arrivals.shape[3:5]) - 2 for each in self.tables.services)
        cost(self.buffers, self.traffic.phases, reach).require()
        return Levels.of(self.buffers, self.traffic.phases, reach)

    @cached_property
    def numbers(self) -> Integers:
        """[i, j, phase]: the number of each state."""
        i, j, phase = np.indices(self.shape, sparse=True)
        return self.levels.origins[i + j] + i * self.traffic.phases + phase

    @cached_property
    def rewards(self) -> list[list[Floats]]:
        """What a service of each class adds to each class's averages, [its number waiting, phase]."""
        traffic, found = self.traffic, []
        for served in range(1 if traffic.one_service else 2):
            tables = zip(self.tables.services[served].rewards, self.buffers, traffic.rates, strict=True)
            found.append([by_length(*each, traffic.durations[served]) for each in tables])
        return found

    @cached_property
    def idle_rewards(self) -> Floats:
        return idle_rewards(self.traffic, self.tables)

    def serves_first(self, policy: Floats | float) -> Floats:
        """The policy in every state, those with no choice included."""
        whole = np.empty(self.shape)
        whole[:] = policy
        whole[:, 0], whole[0] = 1, 0
        return whole

    def factors(self, policy: Floats, absorbing: int = NO_STATE) -> Factors:
        (first, second), _, starting = self.tables
        return factorize(self.levels, Dynamics(first.arrivals, second.arrivals, starting, policy), absorbing)

    def long_run(self, policy: Floats) -> LongRun:
        """Solve the chain under a policy from `serves_first`."""
        services = np.zeros((2, *self.shape))
        if not any(self.traffic.loads):
            return LongRun(services[0], services, np.array([1.0, 1.0, *[0.0] * 6]))
        (lower, top, _), levels = self.factors(policy), self.levels
        weights = back_substitute(levels.starts, lower, top[: self.shape[2]], np.zeros_like(levels.ends))
        checkpoint()
        departures = weights[self.numbers]
        services[0, :-1] = (departures * policy)[1:]
        services[1, :, :-1] = (departures * (1 - policy))[:, 1:]
        services[:, 0, 0] += np.einsum("p,cpq->cq", departures[0, 0], self.tables.starting)
        totals = np.einsum("p,pa->a", departures[0, 0], self.idle_rewards)
        checkpoint()
        alike = [services[0] + services[1]] if self.traffic.one_service else services
        for starts, duration, rewards in zip(alike, self.traffic.durations, self.rewards, strict=False):
            totals[ONE] += starts.sum() * duration
            for own, table, other in zip(OWN, rewards, (1, 0), strict=True):
                totals[own] += np.einsum("np,npr->r", starts.sum(axis=other), table)
        return LongRun(departures / totals[ONE], services / totals[ONE], averaged(totals))

    def lengths(self, run: LongRun, index: int) -> Floats:
        """The distribution of one class's number waiting, at an arbitrary time."""
        shares = np.zeros(self.buffers[index] + 1)
        shares[0] = run.averages[IDLE]
        if any(self.traffic.loads):
            for starts, service in zip(run.services, self.tables.services, strict=True):
                shares += occupancy(starts.sum(axis=1 - index), service.spent[index], self.buffers[index])
        return shares / shares.sum()


def by_length(rewards: Floats, size: int, rate: float, duration: float | Floats, rows: int = 0) -> Floats:
    """[number waiting, phase]: what a span of this duration adds to one class's three averages."""
    lengths = np.arange(rows or size + 1)
    own = rewards.take(size - lengths, axis=0, mode="clip")
    own[:, :, :WAITING] /= rate or 1
    own[:, :, WAITING] += lengths[:, None] * duration
    return own


def idle_rewards(traffic: ScaledTraffic, tables: Tables) -> Floats:
    """[phase, average]: what an idle period adds. Whoever ends it is served at once."""
    rewards = np.zeros((traffic.phases, len(AVERAGES)))
    rewards[:, ONE] = rewards[:, IDLE] = tables.idling.sum(axis=1)
    for own, starting, rate in zip(OWN, tables.starting, traffic.rates, strict=True):
        rewards[:, own.start + KEPT] = starting.sum(axis=1) / (rate or 1)
    return rewards


def averaged(totals: Floats) -> Floats:
    """Per unit of time."""
    averages = totals / totals[ONE]
    for own in OWN:
        shares = averages[own][:WAITING]
        shares /= shares[LOST] + shares[KEPT] or 1  # 1 already, but rounding could pass it
    return averages


def _ratios(traffic: ScaledTraffic, *names: str) -> Mapping[str, Ratio]:
    time, always = traffic.mean_time, {"one": 1.0}
    first, second = traffic.rates
    found = {
        "idle": Ratio({"idle": 1.0}, always),
        "loss": Ratio({"first_lost": first, "second_lost": second}, {"one": first + second}),
    }
    for name, own, rate, load in zip(names, OWN, traffic.rates, traffic.loads, strict=False):
        lost, kept, length = list(AVERAGES)[own]
        found |= {
            f"{name}.loss": Ratio({lost: 1.0}, always),
            f"{name}.throughput": Ratio({kept: rate / time}, always),
            f"{name}.occupancy": Ratio({length: 1.0, kept: load}, always),
            f"{name}.delay": Ratio({length: time, kept: load * time}, {kept: rate}),
            f"{name}.wait": Ratio({length: time}, {kept: rate}),
            f"{name}.buffer_occupancy": Ratio({length: 1.0}, always),
        }
    return found


ratios = remembered(16, _ratios)
