import numpy as np
import pytest

import dimension
from dimension.simulation.replications import sampled_occupancy
from tests.support.models import jump
from tests.support.reference import TRACES, close, needs_traces

STEADY = {"kind": "deterministic", "mean": 1.0}


@pytest.mark.parametrize("buffers", [(4, 4), (14, 22)])
def test_intervals_cover_the_exact_value_even_for_a_few_bursts_of_loss(buffers):
    model = dimension.load_model(jump(buffers))
    exact = dimension.evaluate(model).metrics
    runs = [dimension.evaluate(model, "simulation", 40_000, seed).intervals for seed in range(60)]
    for name in ("voice.loss", "data.loss", "voice.delay", "idle"):
        assert np.mean([run[name][0] <= exact[name] <= run[name][1] for run in runs]) >= 0.86, name


def test_no_loss_seen_gives_an_upper_limit():
    result = dimension.evaluate(jump((200, 200)), "simulation", 100_000)
    assert result.intervals["loss"] == [0, pytest.approx(3e-5, rel=0.05)]
    assert "upper limit" in result.warnings[0]


def test_a_queue_that_is_still_filling_is_reported():
    result = dimension.evaluate(jump(100_000, rates=(3, 1)), "simulation", 100_000)
    assert any("had not settled" in warning for warning in result.warnings)


def test_the_occupancy_distribution_is_that_of_the_closed_form():
    shares = sampled_occupancy(dimension.load_model(jump((4, 4))), 400_000, 0)["voice"]
    weights = (2 / 3) ** np.arange(5)
    assert list(shares) == close(list(weights / weights.sum()), 0.03)


def test_a_replay_worked_by_hand(tmp_path):
    """Data starts at 0 and is interrupted at 0.5. The voice arrival at 0.7 finds its one place taken."""
    (tmp_path / "voice.csv").write_text(
        "time\n2024-01-01 00:00:00.5\n2024-01-01 00:00:00.7\n2024-01-01 00:00:03\n"
    )
    (tmp_path / "data.csv").write_text("time\n2024-01-01 00:00:00\n")
    traces = [{"trace": str(tmp_path / f"{name}.csv")} for name in ("voice", "data")]
    result = dimension.evaluate(jump((1, 1), rates=traces, service=STEADY))
    expected = {"voice.loss": 1 / 3, "voice.delay": 1, "data.loss": 0, "data.delay": 2, "idle": 1 / 4}
    assert {name: result.metrics[name] for name in expected} == close(expected)
    assert all(low == high for low, high in result.intervals.values())


@needs_traces
def test_the_azure_replay():
    traces = [{"trace": str(TRACES / f"AzureLLMInferenceTrace_{name}.csv")} for name in ("conv", "code")]
    metrics = dimension.evaluate(jump((11, 300), rates=traces, service=12.0)).metrics
    assert [metrics["voice.loss"], metrics["data.loss"]] == close([7.5e-4, 0.012], 0.15)
