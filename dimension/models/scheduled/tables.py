"""What happens during one service or one idle period. It is cached, since no policy changes it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dimension.arrays import Floats
from dimension.markov.gth import fundamental
from dimension.markov.scaling import TINY
from dimension.models.scheduled.counts import count, superpose
from dimension.traffic.map import MAP
from dimension.traffic.service import Distribution
from dimension.traffic.streams import Stream

LOST, KEPT, WAITING = range(3)

Result = TypeVar("Result")

_SILENCE = MAP.poisson(0)
_caches: list[Any] = []


def remembered(count: int, function: Callable[..., Result]) -> Callable[..., Result]:
    """The function with a cache of its latest results, which `forget` empties."""
    _caches.append(lru_cache(count)(function))
    return _caches[-1]


def forget() -> None:
    """Empty the caches."""
    for cache in _caches:
        cache.cache_clear()


@dataclass(frozen=True)
class ScaledTraffic:
    """Two classes, in units of the mean service. An absent one has the rate 0 and the other's service."""

    key: Hashable
    processes: tuple[MAP, MAP] = field(compare=False)
    services: tuple[Distribution, Distribution] = field(compare=False)
    """In seconds. Where they are alike, they are one object."""
    mean_time: float = field(compare=False)

    @staticmethod
    def of(streams: Sequence[Stream]) -> ScaledTraffic:
        key = tuple(stream.identity() for stream in streams)
        return _traffic(_Streams(key, streams))

    @property
    def one_service(self) -> bool:
        return self.services[0] is self.services[1]

    @cached_property
    def rates(self) -> tuple[float, float]:
        return self.processes[0].rate, self.processes[1].rate

    @cached_property
    def durations(self) -> tuple[float, float]:
        """The mean service of each class."""
        return self.services[0].mean_time / self.mean_time, self.services[1].mean_time / self.mean_time

    @cached_property
    def second_moments(self) -> tuple[float, ...]:
        return tuple(each.second_moment / self.mean_time**2 for each in self.services)

    @cached_property
    def loads(self) -> tuple[float, float]:
        return self.rates[0] * self.durations[0], self.rates[1] * self.durations[1]

    @property
    def phases(self) -> int:
        return self.processes[0].phases * self.processes[1].phases

    def alone(self, index: int) -> ScaledTraffic:
        """One class, as the first, in units of its own service."""
        service, process = self.services[index], self.processes[index].scaled(self.durations[index])
        return ScaledTraffic((self.key, index), (process, _SILENCE), (service, service), service.mean_time)

    def pooled(self) -> ScaledTraffic:
        """Both classes, merged into the first. They must have one service."""
        assert self.one_service
        silent, first, second = superpose(self.processes)
        return replace(self, key=(self.key, "pooled"), processes=(MAP(silent, first + second), _SILENCE))

    @cached_property
    def swapped(self) -> ScaledTraffic:
        return ScaledTraffic((self.key, "swapped"), self.processes[::-1], self.services[::-1], self.mean_time)

    def with_second(self, label: Hashable, process: MAP) -> ScaledTraffic:
        """With other arrivals of the second class, which the label tells apart in the caches."""
        return replace(self, key=(self.key, label), processes=(self.processes[0], process))


@dataclass(frozen=True)
class _Streams:
    key: Hashable
    streams: Sequence[Stream] = field(compare=False)


def _scale(given: _Streams) -> ScaledTraffic:
    active: dict[int, tuple[MAP, Distribution]] = {}
    for index, stream in enumerate(given.streams):
        process = stream.arrivals.process
        assert process is not None
        if process.rate > 0:
            active[index] = process, stream.service
    services = [service for _, service in active.values()] or [given.streams[0].service]
    first, second, mean_time = services[0], services[-1], services[0].mean_time
    if first is second or first.identity() == second.identity():
        second = first
    else:
        rates = [process.rate for process, _ in active.values()]
        mean_time = (rates[0] * mean_time + rates[1] * second.mean_time) / sum(rates)
    one, other = (active[index][0].scaled(mean_time) if index in active else _SILENCE for index in (0, 1))
    return ScaledTraffic(given.key, (one, other), (first, second), mean_time)


_traffic = remembered(16, _scale)


class ServiceTables(NamedTuple):
    """One service of one class."""

    arrivals: Floats
    """[phase, whether k means k or more, whether l does, k, l, next phase]: the counts of the two classes."""
    rewards: list[Floats]
    """For each class, [free places, phase]: its arrivals LOST and KEPT, and their WAITING."""
    spent: list[Floats]
    """For each class, [count, phase]: the time spent with so many of its arrivals behind, and those in it."""


class Tables(NamedTuple):
    services: tuple[ServiceTables, ServiceTables]
    """By the class that is served."""
    idling: Floats
    """[phase at its start, phase]: the time that an idle period spends in each phase, which is (-D0)^-1."""
    starting: Floats
    """[class, phase, next phase]: who ends it, and how, which is (-D0)^-1 D1."""


def tables_for(traffic: ScaledTraffic, buffers: Sequence[int]) -> Tables:
    """Tables that are long enough for these buffers, and the same whatever was asked for before."""
    return tables_to(traffic, *(rounded_up(buffer, traffic.phases) for buffer in buffers))


def tables_to(traffic: ScaledTraffic, first: int, second: int) -> Tables:
    """Tables whose counts stop at these caps."""
    small = (first + 1) * (second + 1) * traffic.phases**2 <= 2**15
    return (_small_tables if small else _large_tables)(traffic, first, second)


def rounded_up(buffer: int, phases: int) -> int:
    """So that a buffer's neighbours share its tables: generously where those are cheap."""
    if 0 < buffer * phases <= 256 and phases <= 4:
        return max(16, 1 << (buffer - 1).bit_length())
    step = 1 << max(buffer.bit_length() - 3, 0)
    return -(-buffer // step) * step


def _tables(traffic: ScaledTraffic, *caps: int) -> Tables:
    first = _service(traffic, 0, caps)
    second = first if traffic.one_service else _service(traffic, 1, caps)
    silent, *marks = superpose(traffic.processes)
    idling = fundamental(silent, np.sum(marks, axis=(0, 2)))
    return Tables((first, second), idling, np.array([np.einsum("ab,bc->ac", idling, each) for each in marks]))


def _service(traffic: ScaledTraffic, served: int, caps: Sequence[int]) -> ServiceTables:
    duration = traffic.durations[served]
    joint, spent = count(
        [each.scaled(duration) for each in traffic.processes], traffic.services[served], caps
    )
    arrivals = np.empty((traffic.phases, 2, 2, *joint.shape[:2], traffic.phases))
    arrivals[:, 0, 0] = np.where(joint >= TINY, joint, 0).transpose(2, 0, 1, 3)
    arrivals[:, 1, 0] = at_least(arrivals[:, 0, 0], axis=1)
    arrivals[:, :, 1] = at_least(arrivals[:, :, 0], axis=3)
    spent = [own * [duration, 1] for own in spent]
    return ServiceTables(arrivals, [rewards_of(own) for own in spent], spent)


_small_tables = remembered(128, _tables)
_large_tables = remembered(3, _tables)


def rewards_of(spent: Floats) -> Floats:
    """From the time spent at each count, the rewards by free places. The last row serves for any more."""
    beyond = at_least(spent, axis=0)
    rewards = np.zeros((len(spent) + 1, spent.shape[1], 3))
    rewards[:-1, :, LOST] = beyond[:, :, 1]
    rewards[1:, :, KEPT] = spent[:, :, 1].cumsum(axis=0)
    rewards[1:-1, :, WAITING] = beyond[1:, :, 0].cumsum(axis=0)
    rewards[-1, :, WAITING] = rewards[-2, :, WAITING]
    return rewards


def at_least(exactly: Floats, axis: int) -> Floats:
    return np.flip(np.flip(exactly, axis).cumsum(axis), axis)


def occupancy(starts: Floats, spent: Floats, size: int) -> Floats:
    """The time at each length of a buffer, over spans that start [so many waiting, phase] times."""
    times = np.zeros(size + 1)
    for own, during in zip(starts.T, spent[:, :, 0].T, strict=True):
        reached = np.convolve(own, during)
        times[: min(size, len(reached))] += reached[:size]
        times[size] += reached[size:].sum()
    return times
