"""Mean metrics in time linear in the places, exact percentiles, and the simulator, up to 10,000 servers."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import mpmath

from benchmarks.harness import Row, Target, measure, relative_error
from dimension.metrics import is_percentile
from dimension.models.base import Model
from dimension.models.loader import load_model
from dimension.simulation.run import Run
from tests.models.preemptive.samples import preemptive

LOADS = (0.3, 0.4, 0.31)  # of each class, per server
CUSTOMERS = 1_000_000


def queue(servers: int) -> Model:
    return load_model(preemptive([load * servers for load in LOADS], servers, servers // 2))


def solving(servers: int, percentiles: bool) -> Callable[[], float]:
    model = queue(servers)
    wanted = {name for name in model.catalogue if percentiles or not is_percentile(name)}
    return lambda: model.solver.solve(wanted).metrics["c3.loss"]


def simulating(servers: int) -> Callable[[], object]:
    model = queue(servers)
    return lambda: model.replicate(Run(CUSTOMERS, 0, 0))["loss"]


def right_loss(servers: int) -> float:
    """Of the lowest class, as a difference of two birth-death chains in high precision."""

    def lost(load: mpmath.mpf) -> mpmath.mpf:
        full = mpmath.mpf(1)
        for place in range(1, servers + servers // 2 + 1):
            full = load * full / (min(place, servers) + load * full)
        return load * full

    with mpmath.workdps(40):
        rates = queue(servers).arrival_rates
        return float((lost(mpmath.fsum(rates)) - lost(mpmath.fsum(rates[:-1]))) / rates[-1])


def run() -> Iterator[Row | Target]:
    for label, percentiles in ("mean metrics", False), ("with every percentile", True):
        seconds = {}
        for servers in 100, 1000, 10_000:
            timing = measure(solving, servers, percentiles, repeats=5 if percentiles else 30)
            error, seconds[servers] = relative_error(timing.value, right_loss(servers)), timing.seconds
            yield Row(f"{label}, {servers:,} servers + {servers // 2:,} places", timing, error, 1e-9)
        yield Target(f"{label}: time at ten times the size", seconds[10_000] / seconds[1000], at_most=12)
    yield Target("megabytes at 10,000 servers", timing.megabytes, at_most=2048)

    few, many = (measure(simulating, servers, repeats=3) for servers in (10, 10_000))
    yield Row(f"simulating {CUSTOMERS:,} customers, 10 servers", few)
    yield Row(f"simulating {CUSTOMERS:,} customers, 10,000 servers", many)
    yield Target("simulation: time at 1,000 times the servers", many.seconds / few.seconds, at_most=3)
