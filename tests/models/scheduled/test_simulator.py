import numpy as np

import dimension
from tests.models.scheduled.samples import scheduled
from tests.support.reference import TRACES, close, needs_traces

BELLCORE = {"trace": str(TRACES / "bellcore_pAug89_iat_first200k.txt")}
LINK = {"kind": "deterministic", "mean": "1.8 ms"}


def trace(path, times):
    path.write_text("time\n" + "\n".join(map(str, times)))
    return {"trace": str(path), "values": "times"}


def test_a_service_is_never_interrupted(tmp_path):
    data, voice = trace(tmp_path / "a.csv", [0, 0.25, 0.5]), trace(tmp_path / "b.csv", [0, 0.75])
    model = scheduled((data, voice), (1, 2), policy={"first": "voice"})
    metrics = dimension.evaluate(model).metrics
    # Data holds the server from 0 to 1. Voice starts at 1 and 2, and the data that found a place at 3.
    assert metrics["data.loss"] == close(1 / 3)
    assert (metrics["data.wait"], metrics["voice.wait"]) == close((2.75 / 2, 2.25 / 2))


def test_classes_of_different_sizes_wait_as_cobham_says():
    arrivals = [{"rate": 0.5, "size": 1}, {"rate": 0.1, "size": 3}]
    model = scheduled(arrivals, (10**6, 10**6), {"kind": "deterministic", "rate": "8 bit/s"})
    result = dimension.evaluate(model, "simulation", customers=1_000_000)
    residual = (0.5 * 1**2 + 0.1 * 3**2) / 2
    for name, wait in {"data": residual / 0.5, "voice": residual / (0.5 * 0.2)}.items():
        assert result.metrics[f"{name}.wait"] == close(wait, 0.03)


@needs_traces
def test_the_bellcore_replay():
    def loss(buffer, arrivals=BELLCORE):
        return dimension.evaluate(scheduled((arrivals,), (buffer,), LINK)).metrics["data.loss"]

    assert np.array([loss(9), loss(100), loss(300)]) == close([0.058835, 0.00624, 0.00066])
    assert loss(278) <= 1e-3 < loss(277)
    assert loss(10, BELLCORE | {"fit": "poisson"}) <= 1e-3 < loss(5, BELLCORE | {"fit": "poisson"})
