"""What happens during one service or one idle period. It is cached, since no policy changes it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.markov.gth import fundamental
from dimension.markov.scaling import TINY
from dimension.models.scheduled.counts import count, superpose
from dimension.traffic.map import MAP
from dimension.traffic.service import Distribution
from dimension.traffic.streams import Stream

LOST, KEPT, WAITING = range(3)


@dataclass(frozen=True)
class ScaledTraffic:
    """Two arrival processes, in units of the mean service. A class that is absent has the rate 0."""

    key: Hashable
    processes: tuple[MAP, MAP] = field(compare=False)
    service: Distribution = field(compare=False)
    mean_time: float = field(compare=False)

    @staticmethod
    def of(streams: Sequence[Stream]) -> ScaledTraffic:
        key = tuple(stream.identity() for stream in streams)
        return _traffic(_Streams(key, streams))

    @cached_property
    def loads(self) -> tuple[float, float]:
        return self.processes[0].rate, self.processes[1].rate

    @property
    def phases(self) -> int:
        return self.processes[0].phases * self.processes[1].phases

    def alone(self, index: int) -> ScaledTraffic:
        """One class, as the first."""
        return self._only(index, self.processes[index])

    def pooled(self) -> ScaledTraffic:
        """Both classes, merged into the first."""
        silent, first, second = superpose(self.processes)
        return self._only("pooled", MAP(silent, first + second))

    def _only(self, label: Hashable, process: MAP) -> ScaledTraffic:
        return ScaledTraffic((self.key, label), (process, MAP.poisson(0)), self.service, self.mean_time)


@dataclass(frozen=True)
class _Streams:
    key: Hashable
    streams: Sequence[Stream] = field(compare=False)


@lru_cache(maxsize=16)
def _traffic(given: _Streams) -> ScaledTraffic:
    processes, service = [MAP.poisson(0)] * 2, given.streams[0].service
    mean_time = service.mean_time
    for index, stream in enumerate(given.streams):
        process = stream.arrivals.process
        assert process is not None
        if process.rate > 0:
            service = stream.service
            mean_time = service.mean_time
            processes[index] = process.scaled(mean_time)
    return ScaledTraffic(given.key, (processes[0], processes[1]), service, mean_time)


class Tables(NamedTuple):
    arrivals: Floats
    """[phase, whether k means k or more, whether l does, k, l, next phase]: the counts in one service."""
    rewards: list[Floats]
    """For each class, [free places, phase]: one service's arrivals LOST and KEPT, and their WAITING."""
    times: list[Floats]
    """For each class, [count, phase]: the time that a service spends with so many arrivals behind it."""
    idle_time: Floats
    """The mean length of an idle period, by the phase at its start."""
    starters: Floats
    """[phase, class]: who ends it."""
    starting: Floats
    """[phase, next phase]: how it ends, which is (-D0)^-1 D1."""


def tables_for(traffic: ScaledTraffic, buffers: Sequence[int]) -> Tables:
    """Tables that are long enough for these buffers, and the same whatever was asked for before."""
    first, second = (_cap(buffer, traffic.phases) for buffer in buffers)
    small = (first + 1) * (second + 1) * traffic.phases**2 <= 2**15
    return (_small_tables if small else _large_tables)(traffic, first, second)


def _cap(buffer: int, phases: int) -> int:
    """The buffer rounded up, so that its neighbours share its tables: generously where those are cheap."""
    if 0 < buffer * phases <= 256 and phases <= 4:
        return max(16, 1 << (buffer - 1).bit_length())
    step = 1 << max(buffer.bit_length() - 3, 0)
    return -(-buffer // step) * step


def _tables(traffic: ScaledTraffic, *caps: int) -> Tables:
    joint, spent = count(traffic.processes, traffic.service, caps)
    arrivals = np.empty((traffic.phases, 2, 2, *joint.shape[:2], traffic.phases))
    arrivals[:, 0, 0] = np.where(joint >= TINY, joint, 0).transpose(2, 0, 1, 3)
    arrivals[:, 1, 0] = _at_least(arrivals[:, 0, 0], axis=1)
    arrivals[:, :, 1] = _at_least(arrivals[:, :, 0], axis=3)

    silent, first, second = superpose(traffic.processes)
    rates = np.stack([first.sum(axis=1), second.sum(axis=1)], axis=1)
    idling = fundamental(silent, rates.sum(axis=1))
    return Tables(
        arrivals,
        [_rewards(own) for own in spent],
        [own[:, :, 0] for own in spent],
        idling.sum(axis=1),
        np.einsum("ab,bc->ac", idling, rates),
        np.einsum("ab,bc->ac", idling, first + second),
    )


_small_tables = lru_cache(maxsize=128)(_tables)
_large_tables = lru_cache(maxsize=3)(_tables)


def forget() -> None:
    """Empty the caches."""
    for cache in (_traffic, _small_tables, _large_tables):
        cache.cache_clear()


def _rewards(spent: Floats) -> Floats:
    """The last row serves for any more free places."""
    beyond = _at_least(spent, axis=0)
    rewards = np.zeros((len(spent) + 1, spent.shape[1], 3))
    rewards[:-1, :, LOST] = beyond[:, :, 1]
    rewards[1:, :, KEPT] = spent[:, :, 1].cumsum(axis=0)
    rewards[1:-1, :, WAITING] = beyond[1:, :, 0].cumsum(axis=0)
    rewards[-1, :, WAITING] = rewards[-2, :, WAITING]
    return rewards


def _at_least(exactly: Floats, axis: int) -> Floats:
    return np.flip(np.flip(exactly, axis).cumsum(axis), axis)
