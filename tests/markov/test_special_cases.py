"""Each kind's own solver, against the general one on the same chain."""

import numpy as np
import pytest
from scipy.stats import poisson

import dimension
from dimension import limits
from dimension.markov import mg1
from dimension.models.loader import load_model
from dimension.models.solver import TooLarge
from dimension.traffic.fitting.curves import loss_curves
from dimension.traffic.map import MAP
from tests.models.renovation.samples import renovation
from tests.support.models import jump, scheduled
from tests.support.reference import close


def general(sizes, moves):
    """p[i, j] of a chain whose level i has sizes[i] states, where moves(i, j) yields (i, j, rate)."""
    starts, strips = np.cumsum([0, *sizes]), []
    for i, size in enumerate(sizes):
        rows = np.zeros((size, starts[-1]))
        for j in range(size):
            for level, state, rate in moves(i, j):
                if rate:
                    rows[j, starts[level] + state] += rate
        strips.append(rows[:, starts[max(i - 1, 0)] :])
    return np.array([np.pad(own, (0, max(sizes) - len(own))) for own in mg1.stationary(strips)])


def metrics(model):
    return dimension.evaluate(model).metrics


@pytest.mark.parametrize("load", [1e-12, 0.5, 50])
def test_jump_priority(load):
    def moves(i, j):
        jumping = 0.25 * (i < 20)
        yield i + 1, j, load * (1 + jumping) * (i < 20)
        yield i, j + 1, load * (1 - jumping) * (j < 15)
        yield (i - 1, j, 1) if i else (0, j - 1, j > 0)

    p = general([16] * 21, moves)
    found = metrics(jump((20, 15), {"kind": "constant", "probability": 0.25}, (load, load), 1))
    assert (found["voice.loss"], found["idle"]) == close((p[-1].sum(), p[0, 0]))
    assert found["data.loss"] == close(0.75 * p[:-1, -1].sum() + p[-1, -1])


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize("load", [1e-12, 0.5, 50])
def test_renovation(load, servers):
    def moves(i, j):
        yield i + 1, j, load * (i < 12)
        yield i, j + 1, load * (j < 21)
        yield i - 1, j, 0.9 * (i > 0)
        yield i - 1, 0, 0.1 * (i > 0)
        yield i, j - 1, 2 * (j > 0) * (servers == 2 or i == 0)

    p, found = general([22] * 13, moves), metrics(renovation((12, 21), 0.1, servers, (load, load), (1, 2)))
    assert (found["data.blocked"], found["idle"]) == close((p[:, -1].sum(), p[0, 0]))
    assert found["data.occupancy"] == close(p.sum(axis=0) @ np.arange(22))


@pytest.mark.parametrize("load", [1e-12, 1, 50])
def test_preemptive(load):
    def moves(i, j):
        yield i + 1, min(j, 19 - i), load * (i < 20)
        yield i, j + 1, load * (i + j < 20)
        yield i - 1, j, min(i, 3)
        yield i, j - 1, min(j, max(3 - i, 0))

    p = general(range(21, 0, -1), moves)
    classes = [{"name": name, "arrivals": {"rate": load}} for name in ("voice", "data")]
    found = metrics(
        {"kind": "preemptive", "servers": 3, "buffer": 17, "service": {"rate": 1}, "classes": classes}
    )
    assert (found["voice.loss"], found["data.blocked"]) == close((p[-1, 0], np.fliplr(p).trace()))
    assert found["data.occupancy"] == close(p.sum(axis=0) @ np.arange(21))


@pytest.mark.parametrize("load", [1e-8, 0.4, 3])
def test_scheduled(load):
    def counts(waiting, buffer):
        room = buffer - waiting
        return enumerate([*poisson.pmf(range(room), load), poisson.sf(room - 1, load)], waiting)

    def moves(i, j):
        second = list(counts(j if i else max(j - 1, 0), 4))
        return ((k, m, a * b) for k, a in counts(max(i - 1, 0), 6) for m, b in second)

    found = load_model(scheduled((6, 4), (load, load))).queue_lengths().at_departures
    assert found == close(general([5] * 7, moves))


def test_the_curve_of_a_fit_is_the_loss_of_the_scheduled_queue():
    process = MAP.of(np.array([[0, 0.3], [0.1, 0]]), np.array([[2, 0.5], [0, 0.4]]))
    process, buffers = process.scaled(1 / process.rate), np.array([0, 1, 5, 16])
    arrivals = {"kind": "map", "d0": process.d0, "d1": process.d1}
    for load in (0.6, 1.5):
        (curve,) = loss_curves(process, np.array([load]), buffers, 1e-9)
        service = {"kind": "deterministic", "mean": load}
        losses = [metrics(scheduled((int(size),), (arrivals,), service))["loss"] for size in buffers]
        assert curve.losses[:4] == close(losses, 1e-6)


@pytest.mark.parametrize(
    "written", [jump(), renovation((30, 40), 0.1, 1), renovation((30, 40), 0.1, 2), scheduled((16, 16))]
)
def test_the_estimate_of_memory_is_what_refuses_a_model(written, monkeypatch):
    solver = load_model(written).solver
    expected = solver.solve()
    monkeypatch.setattr(limits, "SOLVER_BYTES", solver.cost().bytes)
    assert solver.solve().metrics["loss"] == expected.metrics["loss"]
    monkeypatch.setattr(limits, "SOLVER_BYTES", solver.cost().bytes - 1)
    with pytest.raises(TooLarge, match="MB"):
        solver.solve()
