"""`fit`, as Python users call it. All traffic here is synthetic."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

import dimension
from dimension import InputError
from dimension.api.result import to_json
from dimension.report.style import to_svg
from tests.support.reference import close

TIMES = np.random.default_rng(0).gamma(3, 0.1, 3000).cumsum().round(6)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "times.txt"
    np.savetxt(path, TIMES, "%.6f")
    return path


@pytest.fixture(scope="module")
def result(file):
    return dimension.fit(file)


def test_the_description_is_that_of_the_gaps(result):
    gaps = np.diff(TIMES)
    assert (result.count, result.warnings, result.busiest) == (3000, [], None)
    assert result.rate == close(1 / gaps.mean())
    assert result.scv == close(gaps.var() / gaps.mean() ** 2)
    assert result.lag1 == pytest.approx(np.corrcoef(gaps[1:], gaps[:-1])[0, 1], abs=1e-3)
    assert result.fitted == pytest.approx({"phases": 3, "scv": 1 / 3, "lag1": 0})


def test_the_result_is_plain_data(result):
    assert json.loads(to_json(result.to_dict())) == result.to_dict()
    assert all(getattr(result, key) == value for key, value in result.to_dict().items())
    assert result.to_frame().to_dict("records") == result.buffers


def test_the_table_of_buffers_is_what_evaluate_finds(file, result):
    forms = {"replay": {"trace": file}, "fitted": result.arrivals, "poisson": {"rate": result.rate}}
    row = result.buffers[-1]

    def loss(arrivals, buffer):
        service = {"kind": "deterministic", "mean": row["load"] / result.rate}
        classes = [{"name": "a", "arrivals": arrivals, "buffer": buffer}]
        return dimension.evaluate({"kind": "scheduled", "service": service, "classes": classes}).metrics[
            "loss"
        ]

    for name, arrivals in forms.items():
        assert loss(arrivals, row[name]) <= row["loss"] < loss(arrivals, row[name] - 1)
    assert loss({"trace": file, "fit": "map"}, 5) == close(loss(result.arrivals, 5))


def test_options_come_in_a_table_or_as_keywords(file, result):
    faster = dimension.fit({"trace": file, "speedup": 4})
    assert faster.to_dict() == dimension.fit(str(file), speedup=4).to_dict()
    assert faster.rate == close(4 * result.rate)
    assert faster.arrivals["d1"] == close(4 * np.array(result.arrivals["d1"]))
    assert dimension.fit(file, fit="poisson").arrivals == {"rate": result.rate}


@pytest.mark.parametrize(
    "times",
    [
        [0, 2, 4],
        np.array([0, 2000, 4000], "timedelta64[ms]"),
        np.array(["2024-01-01T00:00:00", "2024-01-01T00:00:02", "2024-01-01T00:00:04"], "datetime64[s]"),
        [datetime.datetime(2024, 1, 1, 0, 0, second) for second in (0, 2, 4)],
        pd.Series(pd.date_range("2024-01-01", periods=3, freq="2s", tz="Europe/Paris")),
    ],
)
def test_a_few_times_in_memory_give_a_rate_and_a_warning(times):
    result = dimension.fit(times)
    assert (result.arrivals, result.lag1, result.buffers) == ({"rate": 0.5}, None, [])
    assert "Measure for longer" in result.warnings[0]


@pytest.mark.parametrize(
    ("trace", "options", "remedy"),
    [
        ([], {}, "flat list"),
        (None, {}, "flat list"),
        ([[1, 2], [3]], {}, "flat list"),
        ([1, np.nan], {}, "finite"),
        ([1, 1, 1], {}, "different times"),
        (np.diff(TIMES), {}, "cumsum"),
        (TIMES, {"unit": "ms"}, "unit: applies to a file"),
        ("absent.csv", {}, "no file"),
        ({"rate": 2}, {}, "rate: is not a key"),
    ],
)
def test_bad_input_names_its_remedy(trace, options, remedy):
    with pytest.raises(InputError, match=remedy):
        dimension.fit(trace, **options)


def test_the_figures_show_the_result(result):
    figures = result.figures()
    assert list(figures["burstiness"].axes[0].lines[0].get_ydata()) == [r["trace"] for r in result.burstiness]
    for line, name in zip(figures["loss"].axes[-1].lines, ("replay", "fitted", "poisson"), strict=True):
        assert line.get_xdata()[line.get_ydata() <= 1e-3][0] == result.buffers[-1][name]
    assert figures["rate"].axes[0].lines[0].get_ydata()[0] == close(result.rate)
    assert to_svg(figures["rate"]) == to_svg(result.figures()["rate"])
