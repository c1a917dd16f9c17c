"""The slotted queue on Ishizaki's example: against a sparse solver, over all sizes, and as it grows."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator

import numpy as np

import dimension
from benchmarks.harness import MODELS, ROOT, Row, Target, measure, relative_error
from dimension.models.base import Model
from dimension.models.paths import assign
from dimension.models.slotted.cache import forget
from tests.support.slotted import chain, ishizaki

EXAMPLE = MODELS / "slotted.toml"
CASES = map(json.loads, (ROOT / "tests" / "support" / "reference.jsonl").read_text().splitlines())
LOSS = next(case for case in CASES if case["name"] == "Ishizaki, 50 + 45")["metrics"]["data.loss"]
CUSTOMERS = 4_000_000

Job = Callable[[], float]


def example(high: int, low: int, decay: float = 0.994) -> Model:
    values = {"voice.buffer": high, "data.buffer": low, "data.feedback.decay": decay}
    return assign(dimension.load_model(EXAMPLE), values)


def ours(*design: float) -> Job:
    model = example(*design)

    def job() -> float:
        forget()
        return dimension.evaluate(model).metrics["data.loss"]

    return job


def every_size(most: int) -> Job:
    model = example(50, most)

    def job() -> float:
        forget()
        return dimension.sweep(model, {"data.buffer": range(1, most + 1)})["data.loss"].iloc[44]

    return job


def simulated() -> Job:
    model = example(50, 45)
    return lambda: dimension.evaluate(model, "simulation", CUSTOMERS).metrics["data.loss"]


def sparse(ordering: str) -> Job:
    """Only the solve is timed. The states come by the low queue's length, which makes the matrix banded."""
    from scipy.sparse import coo_array, eye_array
    from scipy.sparse.linalg import spsolve

    moves, step, endings = chain(ishizaki())
    high, low = (
        [(q, on) for q in range(k + 1) for on in range(min(q, n) + 1)] for k, n in ((50, 1), (45, 5))
    )
    states = sorted(((a, b) for a in high for b in low), key=lambda state: (state[1][0], state))
    index = {state: number for number, state in enumerate(states)}
    rows, columns, chances = zip(*((index[t], index[s], p) for s in states for t, p in moves(s)), strict=True)
    flows = coo_array((chances, (rows, columns))).tocsc()
    # Fixing the first state's weight at 1 keeps the matrix sparse, which a row of ones would not.
    matrix, entering = (eye_array(len(states)) - flows).tocsc()[1:, 1:], flows[1:, [0]].toarray().ravel()
    amounts = np.array(
        [sum(p * np.array(step(1, *s[1], who == 1)[1:]) for who, p in endings(s)) for s in states]
    )

    def job() -> float:
        offered, lost = np.append(1, spsolve(matrix, entering, permc_spec=ordering)) @ amounts
        return lost / offered

    return job


def run() -> Iterator[Row | Target]:
    exact = measure(ours, 50, 45)
    yield Row("50 + 45, nothing kept from before", exact, relative_error(exact.value, LOSS), 1e-9)
    peers = {name: measure(sparse, name, repeats=1, warm_up=False) for name in ("COLAMD", "MMD_AT_PLUS_A")}
    for name, peer in peers.items():
        yield Row(f"spsolve, ordered by {name}", peer, relative_error(peer.value, LOSS))
    yield Target(
        "times faster than spsolve", min(p.seconds for p in peers.values()) / exact.seconds, at_least=20
    )

    alone, swept = measure(ours, 50, 500), measure(every_size, 500)
    yield Row("50 + 500", alone)
    yield Row("a sweep of 50 + 1 to 50 + 500", swept, relative_error(swept.value, LOSS), 1e-9)
    yield Target("every size, against 500 alone", swept.seconds / alone.seconds, at_most=3)

    # Without throttling the queue reaches every length, so the pass cannot stop early.
    small, large = (measure(ours, 50, low, 1.0, repeats=3) for low in (500, 5000))
    yield Row("50 + 500, unthrottled", small)
    yield Row("50 + 5000, unthrottled", large)
    yield Target("time at ten times the low buffer", large.seconds / small.seconds, at_most=13)
    narrow, wide = (measure(ours, high, 500, repeats=3) for high in (20, 200))
    yield Row("20 + 500", narrow)
    yield Row("200 + 500", wide)
    yield Target("time at ten times the high buffer", wide.seconds / narrow.seconds, at_most=13)

    simulation = measure(simulated, repeats=2)
    yield Row(f"simulation of {CUSTOMERS:,} customers", simulation, relative_error(simulation.value, LOSS))
    yield Target("million customers a second", CUSTOMERS / simulation.seconds / 1e6, at_least=2)
    yield Target(
        "peak GB", max(t.megabytes for t in (exact, swept, large, wide, simulation)) / 1024, at_most=2
    )
