"""Unlimited queues of Poisson classes, by the formulas of Cobham, and of Pollaczek and Khinchine.

Let W0 be the mean time until a server is next free, and s_k the load on each server of the classes down to k:

    wait_k = W0 / ((1 - s_{k-1}) (1 - s_k))    by priority,        W0 / (1 - s)    in order of arrival.

On one server W0 is the sum of lambda E[S^2] / 2. On c servers of one exponential rate mu it is C / (c mu),
with C from Erlang's delay formula, and a wait that is not 0 has the transform r / (r + eta(s)). There
r = c mu (1 - s_k) and eta(s) = s + lambda (1 - B(s)), where the higher classes have the rate lambda and the
busy period B. With one class this is Erlang's C model.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from dimension.arrays import Floats
from dimension.markov.birth_death import birth_death
from dimension.markov.capacity import spare
from dimension.markov.inversion import TimeDistribution
from dimension.metrics import PERCENTILES, WAIT_PERCENTILES, Wanted
from dimension.models.solver import Cost, Solution, Solver
from dimension.models.station import percentiles
from dimension.models.station.part import Demand, Part


class CobhamSolver(Solver):
    model: Part

    def unsupported(self) -> str | None:
        part = self.model
        for each in part.demands:
            if each.keys.buffer != "unlimited" or part.shared < math.inf or each.keys.threshold is not None:
                return "the room is limited"
            if each.keys.patience or each.keys.timeout is not None or each.process.phases > 1:
                return "customers abandon, or do not arrive as a Poisson process"
        if not part.by_priority and any(each.keys.quantum for each in part.demands):
            return "the classes share by round robin"
        return None if part.servers == 1 or self._speed else "several servers need one exponential service"

    @cached_property
    def _speed(self) -> float | None:
        """The rate of service, if all classes have the same exponential one."""
        speeds = {each.service.speed if each.service.exponential else None for each in self.model.demands}
        return speeds.pop() if len(speeds) == 1 else None

    def cost(self) -> Cost:
        return Cost(50 * self.model.servers, 48 * self.model.servers)

    def gives(self, metric: str) -> bool:
        return bool(self._speed) or metric.rpartition(".")[2] not in ("service_level", *percentiles.SHARES)

    def distributions(self) -> dict[str, Floats]:
        return {}

    def _spare(self, count: int) -> float:
        """The servers that the first so many classes leave."""
        demands = self.model.demands[:count]
        if self._speed:
            return spare(self.model.servers, self._speed, [each.rate for each in demands])
        return spare(1, 1.0, [each.stream.load for each in demands])

    def solve(self, wanted: Wanted = None) -> Solution:
        part, demands, speed = self.model, self.model.demands, self._speed
        left, load = self._spare(len(demands)), sum(each.stream.load for each in demands)
        # What the classes before each leave, and what is left after it. In order of arrival none goes first.
        spares = [
            (part.servers, left) if part.fifo else (self._spare(k), self._spare(k + 1))
            for k in range(len(demands))
        ]
        throughputs = [
            each.rate if after else each.rate * before / (load if part.fifo else each.stream.load)
            for each, (before, after) in zip(demands, spares, strict=True)
        ]
        idle = at_once = left
        if speed:
            idle, at_once, delayed = _erlang_c(load, part.servers, left)
            residual = delayed / (part.servers * speed)
        else:
            residual = (
                sum(
                    rate * each.service.second_moment for each, rate in zip(demands, throughputs, strict=True)
                )
                / 2
            )
        found = {"idle": idle}
        for index, (each, (before, after)) in enumerate(zip(demands, spares, strict=True)):
            wait = residual * (part.servers / before) * (part.servers / after) if after else math.inf
            own = {"throughput": throughputs[index], "wait": wait, "buffer_occupancy": each.rate * wait}
            if speed and after:
                higher = 0.0 if part.fifo else sum(other.rate for other in demands[:index])
                own |= self._times(each, wanted, at_once, delayed, higher, before * speed, after * speed)
            found |= {f"{each.name}.{key}": value for key, value in own.items()}
        return Solution(found)

    def _times(
        self,
        demand: Demand,
        wanted: Wanted,
        at_once: float,
        delayed: float,
        higher: float,
        before: float,
        after: float,
    ) -> dict[str, float]:
        """`before` and `after` are the rates of service that are left."""

        def complement(s: Floats) -> Floats:
            eta = s + higher * 2 * s / (before + s + np.sqrt((before + s) ** 2 + 4 * higher * s))
            return eta / (after + eta)

        mean = (before + higher) / before / after
        wait, found = TimeDistribution(complement, mean), {}
        if demand.wants(wanted, "service_level"):
            time = demand.keys.target_wait or 0.0
            found["service_level"] = at_once + delayed * (
                1 - wait.tail(time) if higher else -math.expm1(-after * time)
            )
        for key in demand.wants(wanted, *WAIT_PERCENTILES):
            longer = 1 - WAIT_PERCENTILES[key]
            found[key] = wait.quantile(1 - longer / delayed) if delayed > longer * (1 + 1e-9) else 0.0
        keys, speed = demand.wants(wanted, *PERCENTILES), demand.service.speed
        return found | percentiles.delay_percentiles(
            keys, lambda s: delayed * complement(s), delayed * mean, speed, math.inf
        )


def _erlang_c(load: float, servers: int, left: float) -> tuple[float, float, float]:
    """The probabilities that nobody is present, that a server is free, and that none is."""
    if not left:
        return 0.0, 0.0, 1.0
    weights = birth_death(np.full(servers, load), np.arange(1.0, servers + 1))
    free, full = weights[:-1].sum(), weights[-1] * servers / left
    return weights[0] / (free + full), free / (free + full), full / (free + full)
