"""The exact metrics: the first class alone, and then the solver that suits the second."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from dimension.arrays import Floats
from dimension.markov.capacity import least_loss, spare
from dimension.models.delays import LONGEST, Delay, ErlangMixture
from dimension.models.renovation import one_server, phases, transforms, two_servers
from dimension.models.renovation.phases import NEGLIGIBLE, Phases, Queue, Second
from dimension.models.renovation.transforms import InvertedDelay
from dimension.models.solver import require_memory

_STARVED = 1e-290
"""With no drops, a second class that has the server less than this share of the time stays full."""


class System:
    def __init__(self, first: Queue, second: Queue, servers: int, drop: float):
        self.first, self.second, self.servers = first, second, servers
        self.drop = drop if first.arrival else 0.0

    @cached_property
    def shares(self) -> Floats:
        return phases.counts(self.first)

    @cached_property
    def free(self) -> float:
        """The probability that no first-class customer is present."""
        first = self.first
        return spare(1, first.service, [first.arrival]) if first.places is None else float(self.shares[0])

    @property
    def first_stable(self) -> bool:
        return self.first.places is not None or self.free > 0

    @cached_property
    def slack(self) -> float:
        """Were there no drops, the share of the time that the second class would leave its server idle."""
        first, second = self.first, self.second
        available: float | Fraction = 1.0
        if self.servers == 1:
            exact = first.places is None and self.free
            available = 1 - Fraction(first.arrival) / Fraction(first.service) if exact else self.free
        return spare(available, second.service, [second.arrival])

    @property
    def second_stable(self) -> bool:
        return self.second.places is not None or bool(self.drop) or not self.second.arrival or self.slack > 0

    def first_metrics(self) -> dict[str, float]:
        arrival, service, places = self.first
        if places is None:
            blocked, throughput = 0.0, min(arrival, service)
            occupancy = self.first.load / self.free if self.free else math.inf
        else:
            shares = self.shares
            blocked = float(shares[-1]) if len(shares) > places else 0.0
            throughput = service * float(shares[1:].sum())
            occupancy = float(np.arange(len(shares), dtype=float) @ shares)
        delay = occupancy / throughput if throughput else math.nan
        found = {"blocked": blocked, "throughput": throughput, "occupancy": occupancy, "delay": delay}
        return found | {"loss": blocked, "dropped": 0.0}

    def solve_second(self, *, delay: bool) -> Second:
        first, second, drop = self.first, self.second, self.drop
        if not second.arrival:
            return Second(0.0, 0.0, 0.0, 0.0, self.free, lengths=np.ones(1))
        if not self.second_stable:
            served = second.service * (self.free if self.servers == 1 else 1)
            return Second(math.nan, math.nan, served, math.inf, 0.0, math.inf)
        if self.servers == 1 and (not self.first_stable or (not drop and self.free < _STARVED)):
            return self._never_served()
        if self._dropped_by_phase:
            return two_servers.solve(phases.path(first, drop, self.shares), self.shares, second)

        alone, (seen, growth) = self.servers == 2 or not first.arrival, self._seen
        empty = 0.0 if drop or second.places else self.slack / (1 if alone else self.free)
        found = one_server.solve(seen, second, empty)
        if not drop:
            found = found._replace(delay=found.occupancy / found.throughput)
        elif delay:
            found = found._replace(delay=one_server.delay(phases.surviving(seen, growth), second))
        return found._replace(idle=found.idle * self.free) if alone else found

    @property
    def _dropped_by_phase(self) -> bool:
        """Whether the second class has a server of its own, and its drops are not Poisson."""
        return self.servers == 2 and self.first.places is not None and bool(self.drop)

    @cached_property
    def _seen(self) -> tuple[Phases, float | None]:
        """Otherwise the phases that it sees, and their `growth` for `phases.surviving`."""
        first, drop = self.first, self.drop
        if self.servers == 2 or not first.arrival:
            # The departures from an unlimited M/M/1 queue are Poisson, and say nothing of its present length.
            return phases.single(drop * min(first.arrival, first.service)), None
        if first.places is None:
            return phases.star(first, drop), None
        return phases.path(first, drop, self.shares), first.load

    def first_delay(self) -> Delay | None:
        """In an unlimited buffer it is exponential."""
        arrival, service, places = self.first
        if not (arrival and self.first_stable):
            return None
        if places is None:
            return ErlangMixture(np.ones(1), 1 / (service * self.free))
        return ErlangMixture(self.shares[:places], 1 / service)

    def second_delay(self) -> Delay | None:
        found, second = self.solve_second(delay=True), self.second
        if not found.delay * second.service < LONGEST:
            return None
        lengths = min(second.places or math.inf, 40 * (found.occupancy + 1))
        if self._dropped_by_phase:
            return InvertedDelay(
                self._two_server_transform, found.delay, 10 * (lengths + 5) * len(self.shares)
            )
        seen = phases.surviving(*self._seen) if self.drop else self._seen[0]
        size = len(seen.source)
        operations = 60 * size + (lengths * (10 + size / 4) if second.places else 0) + 200
        return InvertedDelay(partial(one_server.transform, seen, second), found.delay, operations)

    def _two_server_transform(self) -> transforms.Transform:
        path = phases.path(self.first, self.drop, self.shares)
        second = self.second._replace(places=len(self.second_lengths()) - 1)
        levels = phases.occupied(two_servers.stationary(path, self.shares, second))
        return transforms.two_servers(path.tree, levels, second.service)

    def _never_served(self) -> Second:
        """The first class keeps the only server, so drops are Poisson and nothing else empties the queue."""
        arrival, _, places = self.second
        rate = self.drop * self.first.service
        delay = math.inf if self.first_stable else math.nan
        if places is None:
            return Second(0.0, 1.0, 0.0, arrival / rate, 0.0, delay)
        decay = math.log1p(rate / arrival)
        at_least = np.exp(-decay * np.arange(places + 1))
        lengths = np.append(at_least[:-1] * (rate / (rate + arrival)), at_least[-1])
        return Second(
            at_least[-1], -math.expm1(-decay * places), 0.0, at_least[1:].sum(), 0.0, delay, lengths
        )

    def least_first_loss(self) -> float:
        """In this buffer or any smaller."""
        return self.first_metrics()["loss"] if self.first_stable else least_loss(self.first.load)

    def least_second_loss(self) -> float:
        """In these buffers or any smaller.

        Run on the same arrivals, service ends and coins, the second class never finishes fewer with a larger
        buffer of its own, or with a smaller first buffer, which drops less often and frees the server more.
        """
        second = self.second
        if (second.places or 0) > 100_000:  # as good a bound, and far quicker
            second = second._replace(places=None)
        gentlest = System(self.first._replace(places=1), second, self.servers, self.drop)
        found = gentlest.solve_second(delay=False)
        if not gentlest.second_stable:
            return least_loss(second.arrival, found.throughput)
        return min(float(found.blocked + found.dropped), 1.0)

    def first_lengths(self) -> Floats:
        """An unlimited buffer is cut off where what remains is beyond double precision."""
        places = self.first.places
        if places is None:
            places = math.ceil(math.log(NEGLIGIBLE) / math.log(self.first.load)) if self.first.load else 0
        require_memory(120 * places)
        shares = phases.counts(self.first._replace(places=places))
        return np.pad(shares, (0, places + 1 - len(shares)))

    def second_lengths(self) -> Floats:
        found = self.solve_second(delay=False)
        places = math.ceil(20 * (found.occupancy + 1))
        while found.lengths is None or (self.second.places is None and found.blocked > NEGLIGIBLE):
            places *= 2
            require_memory(64 * places)
            finite = System(self.first, self.second._replace(places=places), self.servers, self.drop)
            found = finite.solve_second(delay=False)
        return found.lengths
