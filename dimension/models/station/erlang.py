"""One queue as a birth-death chain: Erlang's A and B models, and M/M/c/K, in time linear in the places.

With c servers of rate mu and a patience of rate theta, one who finds all busy and n waiting moves up at the
rates c mu + k theta, for k = n down to 0. It is served with the probability c mu / (c mu + (n + 1) theta),
and its wait is then a sum of exponential times of the rates r_k = c mu + (k + 1) theta, so that

    P(wait <= t) = I_x(n + 1, c mu / theta + 1),    x = 1 - exp(-theta t),

where I is the regularized incomplete beta function. With no abandonment it is an Erlang distribution.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from dimension import limits
from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.markov.birth_death import birth_death
from dimension.markov.inversion import TooManyTerms
from dimension.metrics import PERCENTILES, WAIT_PERCENTILES, Wanted
from dimension.models.solver import Cost, Solution, Solver
from dimension.models.station import percentiles
from dimension.models.station.part import Part, reach

_UNDERFLOW = 760.0
_MOST_WORK = 1e9


class ErlangSolver(Solver):
    """Several classes are one queue too, where they are served in order of arrival and treated alike."""

    model: Part

    def unsupported(self) -> str | None:
        part, first = self.model, self.model.demands[0]
        if reason := part.not_markovian():
            return reason
        if any(each.process.phases > 1 for each in part.demands):
            return "the arrivals are not Poisson"
        alike = (
            (each.service.speed, each.abandons, each.step, each.port)
            == (first.service.speed, first.abandons, first.step, first.port)
            and (each.keys.buffer, each.keys.reserved) == ("unlimited", 0)
            and each.keys.threshold is each.keys.alpha is each.keys.quantum is None
            for each in part.demands
        )
        if len(part.demands) > 1 and not (part.fifo and not part.push_out and all(alike)):
            return "the classes are treated differently"
        return "the queue grows too long" if self._places > 2 * limits.BUFFER else None

    @cached_property
    def _rates(self) -> tuple[float, float, float]:
        """Of all arrivals, of one server, and of one customer's abandonment."""
        first = self.model.demands[0]
        return sum(each.rate for each in self.model.demands), first.service.speed, first.abandons

    @cached_property
    def _places(self) -> float:
        """The waiting places, as far as any probability is left in a double."""
        (arrival, speed, abandons), part = self._rates, self.model
        return reach(arrival, part.servers * speed, abandons, _UNDERFLOW, part.most_waiting(part.demands[0]))

    @cached_property
    def _present(self) -> Floats:
        (arrival, speed, abandons), servers = self._rates, self.model.servers
        present = np.arange(1.0, servers + self._places + 1)
        deaths = np.minimum(present, servers) * speed + np.maximum(present - servers, 0) * abandons
        return birth_death(np.full(len(present), arrival), deaths)

    def cost(self) -> Cost:
        states = self.model.servers + self._places
        return Cost(100 * states, 64 * states)

    def gives(self, metric: str) -> bool:
        return True

    def distributions(self) -> dict[str, Floats]:
        return {" and ".join(each.name for each in self.model.demands): self._present}

    def solve(self, wanted: Wanted = None) -> Solution:
        (arrival, speed, abandons), part, present = self._rates, self.model, self._present
        at_once, queued = present[: part.servers].sum(), present[part.servers :]
        waiting = queued @ np.arange(len(queued))
        rates = part.servers * speed + np.arange(1, len(queued)) * abandons
        later = queued[:-1] * (part.servers * speed / rates)
        served = at_once + later.sum()
        wait = later @ (1 / rates).cumsum() / served
        ahead = np.flatnonzero(later > 1e-18 * served)
        count = ahead[-1] + 1 if len(ahead) else 0

        def within(time: float, ahead: Integers = ahead) -> float:
            """The share of all arrivals whose service starts within this time."""
            return at_once + later[ahead] @ reaches_server(ahead, part.servers * speed, abandons, time)

        def complement(points: Floats) -> Floats:
            return _complement(rates[:count], later[:count] / served, points)

        found, warnings = {"idle": present[0]}, []
        for each in part.demands:
            share = each.rate / arrival
            own = {
                "blocked": present[-1],
                "abandoned": abandons * waiting / arrival,
                "throughput": each.rate * served,
                "buffer_occupancy": share * waiting,
                "wait": wait,
            }
            if each.wants(wanted, "service_level"):
                own["service_level"] = within(each.keys.target_wait or 0.0, np.flatnonzero(later))
            for key in each.wants(wanted, *WAIT_PERCENTILES):
                own[key] = percentiles.quantile(within, WAIT_PERCENTILES[key] * served, wait)
            try:
                keys, most_terms = each.wants(wanted, *PERCENTILES), _MOST_WORK / (count + 1)
                own |= percentiles.delay_percentiles(keys, complement, wait, speed, most_terms)
            except TooManyTerms:
                warnings.append(percentiles.left_out(each.name, wanted))
            found |= {f"{each.name}.{key}": value for key, value in own.items()}
        return Solution(found, tuple(warnings))


def reaches_server(ahead: Integers, service: float, abandons: float, time: float) -> Floats:
    """P(wait <= time) of one who is served, behind each of these numbers."""
    from scipy.special import betainc, gammainc

    if abandons < 1e-24 * service:
        return gammainc(ahead + 1, service * time)
    return betainc(ahead + 1, service / abandons + 1, -math.expm1(-abandons * time))


@kernel
def _complement(rates: Floats, shares: Floats, points: Floats) -> Floats:
    """One less the transform of the wait: the mixture of c_n(s) = (s + r_n c_{n-1}(s)) / (s + r_n)."""
    found = np.zeros_like(points)
    for at, s in enumerate(points):
        own = 0 * s
        for n in range(len(rates)):
            own = (s + rates[n] * own) / (s + rates[n])
            found[at] += shares[n] * own
    return found
