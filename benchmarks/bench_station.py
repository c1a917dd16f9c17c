"""The station: its simulation beside Ciw's, and its plans in units of 500 empty Optuna trials."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from benchmarks import peers
from benchmarks.bench_search import timed_plan
from benchmarks.harness import Row, Target, measure, relative_error
from tests.models.station.samples import station
from tests.search.harder_studies import AZURE, CALL_CENTRE
from tests.support.reference import TRACES

CUSTOMERS, CIW_CUSTOMERS = 4_000_000, 50_000
CLASSES, PATIENCE = "abcd", 2.0


def exact_loss(servers: int) -> float:
    """With one service and one patience, the total loss is that of Erlang's A model in any order."""
    import dimension

    pooled = station({"arrivals": servers, "patience": {"mean": PATIENCE}}, servers=servers)
    return dimension.evaluate(pooled).metrics["loss"] or 0.0


def by_dimension(servers: int) -> Callable[[], float]:
    """The share who abandon, of four classes at a load of 1."""
    import dimension

    each = {"arrivals": servers / len(CLASSES), "patience": {"mean": PATIENCE}}
    model = dimension.load_model(station(*[each] * len(CLASSES), servers=servers))
    return lambda: dimension.evaluate(model, "simulation", CUSTOMERS).metrics["loss"] or 0.0


def by_ciw(servers: int) -> Callable[[], float]:
    import ciw

    def for_all(rate: float) -> dict[str, list[object]]:
        return {name: [ciw.dists.Exponential(rate)] for name in CLASSES}

    network = ciw.create_network(
        arrival_distributions=for_all(servers / len(CLASSES)),
        service_distributions=for_all(1.0),
        reneging_time_distributions=for_all(1 / PATIENCE),
        priority_classes={name: rank for rank, name in enumerate(CLASSES)},
        number_of_servers=[servers],
    )

    def job() -> float:
        ciw.seed(0)
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_customers(CIW_CUSTOMERS, method="Arrive")
        records = simulation.get_all_records()
        return sum(each.record_type == "renege" for each in records) / len(records)

    return job


def run() -> Iterator[Row | Target]:
    peer = measure(by_ciw, 50, repeats=1, warm_up=False)
    yield Row(
        f"Ciw, 50 servers, {CIW_CUSTOMERS:,} customers", peer, relative_error(peer.value, exact_loss(50))
    )
    timings = {servers: measure(by_dimension, servers, repeats=2) for servers in (10, 50, 1000)}
    for servers, ours in timings.items():
        error = relative_error(ours.value, exact_loss(servers))
        yield Row(f"{servers:,} servers, {CUSTOMERS:,} customers", ours, error, 0.1)
    speed = CUSTOMERS / timings[50].seconds * peer.seconds / CIW_CUSTOMERS
    yield Target("times Ciw's customers a second", speed, at_least=100)
    yield Target("time from 10 to 1,000 servers", timings[1000].seconds / timings[10].seconds, at_most=2)
    yield Target("megabytes", max(each.megabytes for each in timings.values()), at_most=1024)

    empty = measure(peers.empty_optuna_trials, 500, repeats=2, warm_up=False)
    yield Row("Optuna, 500 TPE trials of an empty objective", empty)
    yield from timed_plan("the call centre, 52 and 11", CALL_CENTRE, 52_011, 5, empty.seconds)
    if TRACES.is_dir():
        yield from timed_plan("the Azure traces, 45 and 356", AZURE, 450_356, 5, empty.seconds, gap=1)
