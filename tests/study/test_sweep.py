import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

import dimension
from dimension import InputError, evaluate, sweep

MODELS = Path(__file__).parents[2] / "models"
JUMP, SLOTTED = MODELS / "jump-priority.toml", MODELS / "slotted.toml"


def one_class(**keys):
    classes = [{"name": "a", "arrivals": {"rate": 0.8}}]
    return {"kind": "preemptive", "servers": 1, "service": {"rate": 1}, "classes": classes, **keys}


def document(path):
    return tomllib.loads(path.read_text())


def assert_row_is(row, evaluation):
    for name, value in evaluation.metrics.items():
        assert math.isnan(row[name]) if value is None else row[name] == pytest.approx(value, rel=1e-12, abs=0)


def test_a_grid_matches_the_closed_form_and_the_model_may_leave_values_out():
    model = one_class()
    del model["service"]
    frame = sweep(model, {"service.rate": [2, 1], "buffer": range(200)})
    assert list(frame.columns[:2]) == ["service.rate", "buffer"]
    assert frame["buffer"].dtype.kind == "i"
    assert frame["service.rate"].tolist() == [2] * 200 + [1] * 200
    load, places = 0.8 / frame["service.rate"], frame["buffer"] + 1
    np.testing.assert_allclose(frame["a.loss"], load**places * (1 - load) / (1 - load ** (places + 1)), 1e-10)
    assert (frame.attrs["method"], frame.attrs["warnings"]) == ("exact", [])


@pytest.mark.parametrize(
    ("path", "written", "values"),
    [
        ("buffer", "2..5", [2, 3, 4, 5]),
        ("buffer", " 0 .. 10 : 4", [0, 4, 8]),
        ("buffer", "9,1..2,unlimited", [9, 1, 2, "unlimited"]),
        ("buffer", {"min": 1.0, "max": "3"}, [1, 2, 3]),
        ("buffer", {"choices": [5, 1, 3]}, [5, 1, 3]),
        ("buffer", range(6, 0, -2), [6, 4, 2]),
        ("buffer", np.array([4, 2]), [4, 2]),
        ("buffer", 7, [7]),
        ("Classes[0].arrivals.rate", "0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("service.rate", "3..5", [3, 4, 5]),
        ("service.mean", "1..3 ms", [0.001, 0.002, 0.003]),
        ("service.mean", "500 ms..1 s:250 ms", [0.5, 0.75, 1]),
        ("service.rate", "60 per min, 2", [1, 2]),
        ("service", '{ kind = "exponential", rate = 2 }', ['{ kind = "exponential", rate = 2 }']),
    ],
)
def test_spellings_of_values(path, written, values):
    assert sweep(one_class(buffer=3), {path: written})[path].tolist() == values


def test_a_continuous_range_with_no_step_says_what_it_took():
    frame = sweep(one_class(buffer=3), {"service.rate": {"min": 1, "max": 2}})
    assert frame["service.rate"].tolist() == [n / 20 for n in range(20, 41)]
    assert "21 values" in frame.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({}, "names no path"),
        ({"voice.bufer": "1..5"}, "Did you mean 'buffer'"),
        ({"voice.buffer": [3, 0]}, "vary.voice.buffer: 0 is too small"),
        ({"voice.buffer": "5..1"}, "Swap them"),
        ({"voice.buffer": "1-10"}, "is not a range"),
        ({"voice.buffer": "1...10"}, "is not a range"),
        ({"voice.buffer": "1..10:0"}, "not a step"),
        ({"voice.buffer": "1,,2"}, "lacks a value"),
        ({"voice.buffer": []}, "has no values"),
        ({"service.rate": "1,000..2,000"}, "comma inside a number"),
        ({"voice.buffer": [1], "VOICE.buffer": [2]}, "varied twice"),
        ({"voice.buffer": "1..1e7"}, "10,000,000 points"),
        ({"voice.buffer": range(1, 10**30)}, "over the limit"),
        ({"voice.buffer": "1..1000", "data.buffer": "1..1000"}, "1,000,000 points"),
        ({"policy.probability": [0.3, "1 / data"]}, "at policy.probability = 1 / data"),
    ],
)
def test_refusals(vary, words):
    with pytest.raises(InputError, match=words):
        sweep(JUMP, vary)


def test_a_matrix_is_resized_from_the_one_given():
    def model(rows):
        found = document(JUMP) | {"policy": {"kind": "matrix", "values": [[value] * 3 for value in rows]}}
        found["classes"][0]["buffer"], found["classes"][1]["buffer"] = len(rows) - 1, 2
        return found

    frame = sweep(model([1, 0.5, 0.2, 0.7]), {"voice.buffer": "1..5"})
    assert_row_is(frame.iloc[0], evaluate(model([1, 0.5])))
    assert_row_is(frame.iloc[4], evaluate(model([1, 0.5, 0.2, 0.7, 0.7, 0.7])))


def test_simulated_points_are_evaluations_with_intervals():
    frame = sweep(one_class(), {"buffer": [2, 500, 600]}, method="simulation", customers=20_000, seed=3)
    alone = evaluate(one_class(buffer=2), "simulation", 20_000, 3)
    assert_row_is(frame.iloc[0], alone)
    assert frame.loc[0, ["a.loss_low", "a.loss_high"]].tolist() == alone.intervals["a.loss"]
    (unseen,) = [warning for warning in frame.attrs["warnings"] if "No losses" in warning]
    assert unseen.startswith("At buffer = 500 (and likewise at 1 more point): ")


@pytest.mark.parametrize("silent", [False, True])
def test_solving_every_size_at_once_changes_nothing(silent, monkeypatch):
    model = document(SLOTTED)
    if silent:
        model["classes"][0] |= {"arrivals": {"kind": "batch-markov", "transitions": [[1]], "batches": [[1]]}}
        del model["classes"][0]["feedback"]
    with monkeypatch.context() as patch:
        patch.setattr("dimension.workers.Workers.map", lambda *_: pytest.fail("took the sizes one by one"))
        frame = sweep(model, {"data.buffer": [20, 1, 45]})
    for index, size in enumerate([20, 1, 45]):
        model["classes"][1]["buffer"] = size
        assert_row_is(frame.iloc[index], evaluate(model))


def test_an_unstable_point_has_no_numbers_and_a_warning():
    frame = sweep(one_class(buffer="unlimited"), {"a.arrivals.rate": [0.5, 2]})
    assert frame["a.delay"].tolist() == pytest.approx([2, math.nan], nan_ok=True)
    assert frame.attrs["warnings"][0].startswith("At a.arrivals.rate = 2: The queue is unstable")


def test_a_point_too_large_to_solve_spares_the_others():
    model = dimension.load_model(MODELS / "scheduled.toml").to_dict()
    model["classes"][1]["buffer"] = 300
    frame = sweep(model, {"data.buffer": [1, 100_000]})
    assert frame["data.loss"].isna().tolist() == [False, True]
    assert "At data.buffer = 100000: The model is too large" in frame.attrs["warnings"][0]
    with pytest.raises(InputError, match="too large"):
        sweep(model, {"data.buffer": [100_000]})


def test_workers_give_the_same_frame(monkeypatch):
    alone = sweep(one_class(), {"buffer": "0..5"})
    monkeypatch.setattr("dimension.workers.WORTH_STARTING", -1)
    assert sweep(one_class(), {"buffer": "0..5"}, workers=2).equals(alone)
