"""Statistics of traces and processes, and the warning about drift. All traffic here is synthetic."""

import re

import numpy as np
import pytest

from dimension.traces.trace import Trace
from dimension.traffic.fitting import description, drift_warning
from dimension.traffic.fitting.drift import find_drift
from dimension.traffic.fitting.regimes import FASTEST, Regimes, Shape
from dimension.traffic.map import MAP
from dimension.traffic.measured import MeasuredArrivals
from tests.support.reference import close

MMPP = MAP.of(np.array([[0, 0.1], [0.1, 0]]), np.diag([1.0, 6]))


def surge():
    """An hour at 5 /s, with twice that from 2000 s to 2400 s."""
    random = np.random.default_rng(0)
    times = np.concatenate([[0], random.uniform(0, 3600, 18_000), random.uniform(2000, 2400, 2000)])
    return Trace(np.sort(times))


def test_dispersion_of_an_mmpp_has_its_closed_form():
    scales = np.array([0.1, 10, 1e4])
    decay = 0.2 * scales / 3.5
    expected = 1 + 2 * 2.5**2 / (3.5 * 0.2) * (1 + np.expm1(-decay) / decay)
    assert description.process_dispersion(MMPP, scales) == close(expected, 1e-8)


def test_a_long_trace_has_the_statistics_of_its_process():
    trace, scales = Trace(MMPP.sample(1e5, np.random.default_rng(0))), np.array([0.3, 10, 100])
    gaps = description.unit_gaps(trace)
    assert (gaps.var(), description.lag1(gaps)) == close(description.gap_statistics(MMPP), 0.05)
    assert description.dispersion(trace, scales) == close(description.process_dispersion(MMPP, scales), 0.06)


@pytest.mark.parametrize("seed", range(20))
def test_any_parameters_give_a_process_with_the_stated_rate_and_variability(seed):
    random = np.random.default_rng(seed)
    shapes = tuple(Shape(int(random.integers(n or 1)), *random.integers(1, 4, 2)) for n in range(4))
    regimes = Regimes(shapes, random.normal(0, 3, 9))
    process = regimes.process
    assert (process.d1 >= 0).all()
    assert -process.d0.min() <= FASTEST * (1 + 1e-12)
    assert process.rate == close(1)
    assert description.gap_statistics(process)[0] == close(regimes.scv, 1e-6)


@pytest.mark.parametrize("count", [40, 150, 600, 5000])
def test_poisson_traffic_is_recognized_and_never_drifts(count):
    traces = [Trace(np.random.default_rng(seed).exponential(1, count).cumsum()) for seed in range(200)]
    assert not any(map(drift_warning, traces))
    assert sum(map(description.looks_poisson, traces)) >= 194


def test_steady_bursts_and_clockwork_are_neither_poisson_nor_drift():
    traces = [Trace(MMPP.sample(2e4, np.random.default_rng(seed))) for seed in range(20)]
    traces += [Trace(np.arange(1000.0)), Trace(np.repeat(np.arange(100.0), 30))]
    assert not any(map(drift_warning, traces))
    assert not any(map(description.looks_poisson, traces))


def office_days(counts, seed=0):
    """Calls around noon, so many on each day."""
    random = np.random.default_rng(seed)
    days = np.repeat(np.arange(len(counts)), random.poisson(counts))
    return Trace(np.sort(86_400 * days + 3600 * random.normal(12, 2, len(days))), origin=0)


@pytest.mark.parametrize("weeks", [1, 5, 40])
def test_drift_over_days_names_the_busiest_day(weeks):
    counts = [1500, 1400, 1600, 1500, 900, 63, 200] * weeks
    counts[-5] = 2728
    drift = find_drift(office_days(counts))
    noon = 86_400 * (len(counts) - 4.5)
    assert drift.start < noon - 6 * 3600 < noon + 6 * 3600 < drift.end == drift.start + 86_400
    assert drift.rate == close(2728 / 86_400, 0.06)


def test_equal_days_drift_by_the_hour_and_steady_days_not_at_all():
    drift = find_drift(office_days([500] * 60))
    assert (drift.start % 86_400 / 3600, drift.end - drift.start) in [(11, 3600), (12, 3600)]
    for gap in (60, 5000):
        traces = (Trace(np.random.default_rng(seed).exponential(gap, 6000).cumsum()) for seed in range(50))
        assert not any(map(find_drift, traces))


def test_the_busiest_window_is_the_surge():
    drift = find_drift(surge())
    assert 1950 < drift.start < drift.end - 100 < 2350
    assert drift.rate == close(10, 0.1)
    start, end = re.search(r"start = (\S+) and end = (\S+),", str(drift_warning(surge()))).groups()
    assert (float(start), float(end)) == pytest.approx((drift.start, drift.end), abs=1)


def test_the_dates_in_the_warning_select_the_window(tmp_path):
    dates = np.datetime64("2024-05-01T12:00") + (surge().times * 1e6).astype("timedelta64[us]")
    file = tmp_path / "dated.csv"
    file.write_text("time\n" + "".join(f"{date}+02:00\n" for date in dates))
    warning = str(drift_warning(MeasuredArrivals.read({"trace": file}).data))
    window = re.search(r'start = "(?P<start>.+)" and end = "(?P<end>.+)"', warning).groupdict()
    assert MeasuredArrivals.read({"trace": file, **window}).data.rate == close(find_drift(surge()).rate, 0.03)
