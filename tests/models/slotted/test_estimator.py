import json
import pickle
from functools import cache

import numpy as np
import pandas
import pytest
import typer
from typer.testing import CliRunner

import dimension
from dimension import InputError, OnlineEstimator, estimate
from dimension.cli.estimate import estimate as command
from tests.support.reference import close
from tests.support.slotted import independent, ishizaki, markov, on_off, slotted, throttled

METRICS = ("loss", "occupancy", "delay")
TWO_SLOTS = {"queue": [1, 2], "uncontrolled": [1, 1], "controlled": [0, 1]}


def watched(model, slots, seed=0):
    return dimension.load_model(model).observations(None, slots, seed)


@cache
def example():
    return watched(ishizaki(), 2_000_000)


def strongly_throttled(size):
    return slotted((2, on_off(2, 0.5, 0.9)), (size, on_off(2, 0.6, 0.9), throttled(4, 0.5, 0.6)), service=0.9)


def agrees(entry, model):
    exact = dimension.evaluate(model).metrics
    for name in METRICS:
        low, high = entry["intervals"][name]
        assert abs(entry[name] - exact[f"b.{name}"]) < high - low < 0.4 * entry[name], name


def test_the_papers_example_agrees_with_the_exact_solver():
    result = estimate(example(), watched_buffer=45)
    assert [entry["buffer"] for entry in result.buffers] == list(range(1, 46))
    assert result.warnings == []
    for size in (1, 20, 35):
        agrees(result.buffers[size - 1], ishizaki(low=size))


def test_an_unlimited_buffer_can_be_watched():
    result = estimate(watched(ishizaki(low="unlimited"), 500_000), "unlimited")
    agrees(result.buffers[19], ishizaki(low=20))
    assert result.buffers[-1]["loss"] is None
    assert any("too rarely" in warning for warning in result.warnings)


@pytest.mark.parametrize("half_life", [None, 5000])
def test_intervals_cover_under_geometric_service_and_strong_feedback(half_life):
    sizes, covered = (1, 3, 6, 12), []
    exact = {size: dimension.evaluate(strongly_throttled(size)).metrics for size in sizes}
    for seed in range(60):
        found = estimate(watched(strongly_throttled(12), 40_000, seed), 12, 0.9, half_life=half_life).buffers
        ends = [(found[k - 1]["intervals"][name], exact[k][f"b.{name}"]) for k in sizes for name in METRICS]
        covered.append([low <= right <= high for (low, high), right in ends])
    assert 0.9 <= np.mean(covered) < 0.99
    assert np.mean(covered, axis=0).min() > 0.83


def test_the_watched_size_is_a_plain_count():
    seen = example()[:300_000]
    arrived = (seen.uncontrolled + seen.controlled)[1:].sum()
    finished = ((seen.higher == 0) & (seen.queue > 0))[:-1].sum()
    lost = arrived - finished - (seen.queue.iloc[-1] - seen.queue.iloc[0])
    entry = estimate(seen, 45).buffers[-1]
    assert (entry["loss"], entry["occupancy"]) == close((lost / arrived, seen.queue[:-1].mean()))


@pytest.mark.parametrize("half_life", [None, 300])
def test_pieces_equal_the_whole(half_life):
    seen = watched(strongly_throttled(12), 20_000)
    estimator = OnlineEstimator(12, 0.9, half_life=half_life)
    for row in seen[:300].to_dict("records"):
        estimator.update(**row)
    for first, end in [(300, 301), (301, 301), (301, 1025), (1025, 7777), (7777, 20_000)]:
        estimator.result()
        estimator.update(seen[first:end])
    assert estimator.result() == estimate(seen, 12, 0.9, half_life=half_life)
    assert estimator.result().buffers[2]["loss"] > 0


def test_memory_does_not_grow():
    estimator = OnlineEstimator(45)
    estimator.update(example()[:100_000])
    early = len(pickle.dumps(estimator))
    estimator.update(example()[100_000:])
    assert len(pickle.dumps(estimator)) < early + 100


def test_forgetting_follows_a_change_of_traffic():
    light, heavy = (slotted((2, on_off(1)), (8, on_off(n, 0.6, 0.9))) for n in (2, 4))
    before = watched(light, 300_000)
    before = before[: np.flatnonzero(before.queue + before.higher == 0)[-1] + 1]
    seen = pandas.concat([before, watched(heavy, 200_000)])
    agrees(estimate(seen, 8, half_life=15_000).buffers[7], heavy)
    unforgetting = estimate(seen, 8)
    assert unforgetting.buffers[7]["loss"] < 0.8 * dimension.evaluate(heavy).metrics["b.loss"]
    assert any("half-life" in warning for warning in unforgetting.warnings)


def test_a_loss_target_is_met_by_a_whole_interval():
    result = estimate(example(), 45, loss_target=0.01)
    below, chosen = (result.buffers[result.smallest_buffer - n]["intervals"]["loss"][1] for n in (2, 1))
    assert chosen <= 0.01 < below
    assert dimension.evaluate(ishizaki(low=result.smallest_buffer)).metrics["b.loss"] <= 0.01
    missed = estimate(example(), 45, loss_target=1e-6)
    assert missed.smallest_buffer is None
    assert "No buffer up to 45" in missed.warnings[-1]


def test_a_buffer_that_never_overflowed_meets_only_a_target_that_the_record_can_show():
    seen = watched(slotted((9, independent(1), {"batches": [[0.5, 0.2, 0.3]] * 2 + [[1]] * 8})), 50_000)
    result = estimate(seen, 9, loss_target=0.05)
    assert (result.smallest_buffer, result.buffers[1]["loss"]) == (2, None)
    assert estimate(seen, 9, loss_target=1e-7).smallest_buffer is None


def test_sizes_below_an_overloaded_queue_are_not_judged():
    result = estimate(watched(slotted((60, independent(0.2, 0.2, 0.6))), 50_000), 60)
    assert result.buffers[4] == {"buffer": 5, "loss": None, "occupancy": None, "delay": None, "intervals": {}}
    assert result.buffers[-1]["loss"] == close(0.4 / 1.4, 0.02)
    assert "too rarely at or below 1 to" in result.warnings[0]


def test_a_short_record_gives_nulls():
    for result in (estimate(TWO_SLOTS, 3), OnlineEstimator(3).result()):
        assert result.to_frame().isna().all(axis=None)
        assert "too few" in result.warnings[0]


def test_broken_assumptions_are_told():
    modulated = markov([[0.98, 0.02], [0.05, 0.95]], [[0.9, 0.1], [0.3, 0.3, 0.4]])
    for classes, service, message in [
        ([(9, modulated)], 1, "no uncontrolled arrival"),
        ([(9, modulated), (9, on_off(3))], 1, "no higher class"),
        ([(9, on_off(9))], 0.8, "contradicts the service probability of 0.8"),
    ]:
        result = estimate(watched(slotted(*classes), 50_000), 9, service)
        assert any(message in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"queue": [1, 4]}, "queue: 4 in slot 2 is above the watched buffer of 3"),
        ({"queue": [1, 3]}, "Nobody finished"),
        ({"queue": [1, 0]}, "0 in slot 2 cannot follow from 1"),
        ({"higher": [1, 0]}, "finished while a higher class was present"),
        ({"controlled": [0, -1]}, "controlled: -1 in slot 2 is not a count"),
        ({"controlled": [0.5, 1]}, "0.5 in slot 1"),
        ({"controlled": [0, None]}, "nan in slot 2"),
        ({"controlled": ["a", "b"]}, "not a count or a list"),
        ({"controlled": [0]}, "has 1 slots, and queue has 2"),
        ({"controlled": None}, "controlled: is missing"),
        ({"hihger": [0, 0]}, "hihger: is not a column"),
    ],
)
def test_inconsistent_observations_are_refused_whole(change, message):
    estimator = OnlineEstimator(3)
    with pytest.raises(InputError, match=message):
        estimator.update(**TWO_SLOTS | change)
    estimator.update(TWO_SLOTS)
    assert estimator.result().slots == 2


def test_bad_options_are_reported_together():
    with pytest.raises(InputError) as raised:
        OnlineEstimator(0, 1.5, loss_target=-1, half_life=0.99)
    keys = [mistake.key for mistake in raised.value.mistakes]
    assert keys == ["watched_buffer", "service_probability", "loss_target", "half_life"]


def test_the_command_reads_a_file(tmp_path):
    app, path = typer.Typer(), tmp_path / "seen.csv"
    app.command()(command)
    example()[:100_000].to_csv(path, index=False)
    arguments = [str(path), "--watched-buffer", "45", "--loss-target", "5%"]
    right = estimate(example()[:100_000], 45, loss_target=0.05)
    assert json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)["buffers"] == right.buffers
    assert f"at most 0.05 is {right.smallest_buffer}." in CliRunner().invoke(app, arguments).stdout
    with pytest.raises(InputError, match=r"seen\.csv: queue: \d+ in slot \d+ is above"):
        estimate(path, 5)
