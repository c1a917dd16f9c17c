"""Every simulator on one core, with all its metrics and percentiles, beside Ciw."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from benchmarks.harness import MODELS, Row, Target, measure, relative_error
from dimension.models.registry import KINDS
from tests.support.coverage import RARE

CUSTOMERS, CIW_CUSTOMERS = 4_000_000, 100_000


def by_dimension(kind: str, customers: int) -> Callable[[], float]:
    """The error of the first class's mean delay against the exact solver's."""
    import dimension

    model = dimension.load_model(MODELS / f"{kind}.toml")
    name = f"{model.names[0]}.delay"
    right = dimension.evaluate(model).metrics[name] or 0.0
    return lambda: relative_error(
        dimension.evaluate(model, "simulation", customers).metrics[name] or 0.0, right
    )


def by_splitting() -> Callable[[], float]:
    """The relative half-width for a loss of 1e-9 under MMPP arrivals, or infinity on a miss."""
    case = RARE["MMPP bursts"]
    truth = case.truth()

    def job() -> float:
        low, high = case.interval(0)
        return (high - low) / (high + low) if low <= truth <= high else math.inf

    return job


def by_ciw() -> Callable[[], float]:
    """A two-class non-preemptive priority queue, and the error of its first class's mean delay."""
    import ciw

    network = ciw.create_network(
        arrival_distributions={"voice": [ciw.dists.Exponential(2.0)], "data": [ciw.dists.Exponential(0.5)]},
        service_distributions={"voice": [ciw.dists.Exponential(3.0)], "data": [ciw.dists.Exponential(3.0)]},
        priority_classes={"voice": 0, "data": 1},
        number_of_servers=[1],
    )

    def job() -> float:
        ciw.seed(0)
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_customers(CIW_CUSTOMERS)
        delays = [
            r.exit_date - r.arrival_date for r in simulation.get_all_records() if r.customer_class == "voice"
        ]
        return relative_error(sum(delays) / len(delays), (2.5 / 9) / (1 - 2 / 3) + 1 / 3)

    return job


def run() -> Iterator[Row | Target]:
    peer = measure(by_ciw, repeats=2, warm_up=False)
    yield Row(f"Ciw, {CIW_CUSTOMERS:,} customers", peer, peer.value)
    timings = {kind: measure(by_dimension, kind, CUSTOMERS, repeats=3) for kind in KINDS}
    for kind, ours in timings.items():
        yield Row(f"{kind}, {CUSTOMERS:,} customers", ours, ours.value, 0.02)
        yield Target(
            "times Ciw's customers a second",
            CUSTOMERS / ours.seconds * peer.seconds / CIW_CUSTOMERS,
            at_least=100,
        )
    usual, longer = (
        timings["jump-priority"],
        measure(by_dimension, "jump-priority", 10 * CUSTOMERS, repeats=1),
    )
    yield Row(f"jump-priority, {10 * CUSTOMERS:,} customers", longer, longer.value, 0.02)
    yield Target("time at ten times the length", longer.seconds / usual.seconds, at_most=13)
    yield Target("memory at ten times the length", longer.megabytes / usual.megabytes, at_most=2)
    rare = measure(by_splitting, repeats=1)
    yield Row("a loss of 1e-9 under MMPP arrivals, by splitting", rare, rare.value, 0.25)
    yield Target(
        "time over Ciw's for a million", rare.seconds / peer.seconds * CIW_CUSTOMERS / 1e6, at_most=1
    )
    yield Target("megabytes", rare.megabytes, at_most=500)
