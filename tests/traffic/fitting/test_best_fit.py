"""A fit is judged by the buffers that it asks for."""

import numpy as np
import pytest

from dimension import InputError
from dimension.traces.trace import Trace
from dimension.traffic.fitting import best_fit, growth
from dimension.traffic.fitting.assessment import assess
from dimension.traffic.fitting.description import unit_gaps
from dimension.traffic.fitting.mismatch import Mismatch
from dimension.traffic.map import MAP
from dimension.traffic.measured import MeasuredArrivals
from tests.support.reference import TRACES, close, needs_traces

MMPP = MAP.of(np.array([[0, 0.1], [0.1, 0]]), np.diag([1.0, 6]))


def heavy_on_off(random):
    on, off = 10 * (1 + random.pareto(1.8, (2, 1000)))
    busy = random.uniform(0, on.sum(), 20_000)
    return np.sort(busy + 2 * off.cumsum()[np.searchsorted(on.cumsum(), busy)])


SYNTHETIC = {
    "modulated": lambda random: MMPP.sample(1e4, random),
    "heavy on-off": heavy_on_off,
    "smooth": lambda random: random.gamma(4, 1, 20_000).cumsum(),
    "tied": lambda random: np.repeat(random.exponential(1, 5000).cumsum(), random.geometric(0.2, 5000)),
    "drifting": lambda random: (random.exponential(1, 20_000) / np.linspace(1, 9, 20_000) ** 0.5).cumsum(),
}


@pytest.fixture(autouse=True)
def brief_search(monkeypatch):
    """A tenth of the usual effort must do, which keeps these tests quick and shows a margin."""
    monkeypatch.setattr(growth, "_WORK", growth._WORK / 10)
    monkeypatch.setattr(growth, "_SEARCHES", 1)


def misses(trace, process):
    needs = [n for n in assess(trace, process).needs if n.load in (0.4, 0.7) and n.loss >= 1e-3]
    assert len(needs) == 4
    return [need for need in needs if need.missed]


@pytest.mark.parametrize("name", SYNTHETIC)
def test_synthetic_traffic_is_fitted_where_poisson_fails(name):
    trace = Trace(SYNTHETIC[name](np.random.default_rng(3)))
    process = best_fit(trace)
    assert process.rate == close(trace.rate, 1e-12)
    assert process.phases <= 8
    assert not misses(trace, process)
    assert misses(trace, MAP.poisson(trace.rate))


@needs_traces
@pytest.mark.parametrize("pattern", ["*conv.csv", "*code.csv", "bellcore*"])
def test_measured_traffic_is_fitted(pattern):
    trace = MeasuredArrivals.read({"trace": next(TRACES.glob(pattern))}).data
    assert not misses(trace, best_fit(trace))


def test_a_short_trace_costs_its_share_and_still_beats_poisson(monkeypatch):
    monkeypatch.undo()
    trace = Trace(SYNTHETIC["tied"](np.random.default_rng(3))[:1000])
    mismatch = Mismatch(unit_gaps(trace))
    process = growth.grow(mismatch).process
    assert mismatch.work < growth._WORK / 10
    assert not misses(trace, process)
    assert misses(trace, MAP.poisson(1))


def test_the_unit_of_time_changes_nothing():
    times = MMPP.sample(1000, np.random.default_rng(0))
    first, second = best_fit(Trace(times)), best_fit(Trace(7 + times / 3600)).scaled(1 / 3600)
    assert first.phases > 1
    assert second.d0 == close(first.d0)
    assert second.d1 == close(first.d1)


@pytest.mark.parametrize("count", [2, 29, 500, 50_000])
def test_poisson_traffic_gets_one_phase(count):
    assert best_fit(Trace(np.random.default_rng(count).exponential(1, count).cumsum())).phases == 1


@pytest.mark.parametrize("times", [[3.0], [2.0] * 50])
def test_a_trace_without_a_rate_is_refused(times):
    with pytest.raises(InputError, match="two or more different times"):
        best_fit(Trace(np.array(times)))


def test_a_miss_is_reported_with_its_size():
    trace = Trace(np.repeat(np.arange(100.0), 40))
    assessment = assess(trace, MAP.poisson(trace.rate))
    assert "asks for 2 places where the replay needs 39, a factor of 19.5 too few" in str(assessment.warning)
