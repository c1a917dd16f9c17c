import numpy as np
import pytest

from dimension import interruption
from dimension.metrics import PERCENTILES
from dimension.models.evaluation import evaluate
from dimension.models.loader import load_model
from tests.models.renovation.samples import UNLIMITED, renovation
from tests.support.absorption import outlasting
from tests.support.chains import stationary
from tests.support.reference import close


def percentiles(name, *case):
    metrics = [f"{name}.{key}" for key in PERCENTILES]
    found = load_model(renovation(*case)).solver.solve(metrics).metrics
    return [found[metric] for metric in metrics]


@pytest.mark.parametrize("seed", range(24))
def test_agree_with_a_matrix_exponential(seed):
    random = np.random.default_rng(seed)
    rates, speeds = 10 ** random.uniform(-0.6, 0.4, size=(2, 2))
    buffers, servers = (int(random.integers(1, 6)), int(random.integers(1, 9))), 1 + seed % 2
    drop = [0.0, 1.0, random.random(), 0.01][seed // 2 % 4]

    def moves(state, arrivals=True):
        i, j = state
        yield (i + 1, j), rates[0] * (i < buffers[0])
        yield (i, j + 1), rates[1] * (j < buffers[1]) * arrivals
        yield (i - 1, j), speeds[0] * (i > 0) * (1 - drop)
        yield (i - 1, 0) if arrivals else "lost", speeds[0] * (i > 0) * drop
        yield (i, j - 1) if arrivals or j > 1 else "done", speeds[1] * (j > 0) * (servers == 2 or i == 0)

    p = stationary((0, 0), moves)
    first = {i + 1: sum(share for (at, _), share in p.items() if at == i) for i in range(buffers[0])}
    second = {(i, j + 1): share for (i, j), share in p.items() if j < buffers[1]}
    chains = {
        "voice": (first, lambda place: [(place - 1 or "done", speeds[0])]),
        "data": (second, lambda state: moves(state, arrivals=False)),
    }
    for name, chain in chains.items():
        times = percentiles(name, buffers, drop, servers, tuple(rates), tuple(speeds))
        assert outlasting(*chain, times) == close([1 - share for share in PERCENTILES.values()], 1e-8)


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize(("drop", "rates"), [(0, (1, 2)), (0.3, (1.5, 5)), (1, (2, 1))])
@pytest.mark.parametrize("buffers", [(UNLIMITED, UNLIMITED), (UNLIMITED, 6), (4, UNLIMITED)])
def test_an_unlimited_buffer_is_the_limit_of_long_ones(buffers, drop, rates, servers):
    long = [length if size == UNLIMITED else size for size, length in zip(buffers, (90, 500), strict=True)]
    for name in ("voice", "data"):
        case = (drop, servers, rates)
        assert percentiles(name, buffers, *case) == close(percentiles(name, long, *case), 1e-8)


def test_near_saturation_they_are_those_of_the_preemptive_queue():
    rates = (0.6, 0.399)
    classes = [{"name": name, "arrivals": {"rate": rate}} for name, rate in zip("ab", rates, strict=True)]
    model = {
        "kind": "preemptive",
        "servers": 1,
        "buffer": UNLIMITED,
        "service": {"rate": 1},
        "classes": classes,
    }
    expected = evaluate(load_model(model)).metrics
    found = percentiles("data", (UNLIMITED, UNLIMITED), 0, 1, rates, (1, 1))
    assert found == close([expected[f"b.{key}"] for key in PERCENTILES], 1e-7)


@pytest.mark.parametrize("case", [((7, 21), 0.1, 1), ((7, 21), 0.1, 2), ((7, UNLIMITED), 0.1, 1)])
def test_slices_change_nothing_and_can_be_abandoned(case, monkeypatch):
    model, checks = load_model(renovation(*case)), []
    expected = model.solver.solve().metrics
    monkeypatch.setattr(interruption, "SLICE", 500)
    with interruption.stopping_when(lambda: checks.append(1)):
        assert model.solver.solve().metrics == expected
    assert len(checks) > 10
