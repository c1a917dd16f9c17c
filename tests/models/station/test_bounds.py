"""No design within a span may break its inequalities."""

import math
import random
from itertools import product

import numpy as np
import pytest

from dimension.models.base import Span
from dimension.models.evaluation import measure
from dimension.models.loader import load_model
from dimension.models.paths import assign
from tests.models.station.samples import station
from tests.search.random_stations import SHARES, TIMES, designs, random_station
from tests.support.reference import close


def bounds_across(model, vary, wanted=None):
    corner = {path: (min if path.endswith("reserved") else max)(values) for path, values in vary.items()}
    ranges = {path: (min(values), max(values)) for path, values in vary.items() if path != "service.rate"}
    return load_model(model, corner).lower_bounds(Span(ranges, False, "service.rate" in vary, wanted))


def holds(bound, metrics):
    total = math.fsum(weight * metrics[name] for name, weight in bound.weights.items())
    return total >= bound.least - 1e-13


def check_random_station(seed):
    pick = random.Random(seed)
    model, vary = random_station(pick)
    vary = {path: values[(first := pick.randrange(len(values))) : first + 2] for path, values in vary.items()}
    if min(vary.get("a.reserved", [0])) > max(vary.get("buffer", [2])):
        return
    wanted = [f"{each['name']}.{key}" for each in model["classes"] for key in SHARES + TIMES]
    bounds = bounds_across(model, vary, wanted)
    for design, metrics in designs(model, vary, wanted):
        for bound in bounds:
            assert holds(bound, metrics) or any(math.isnan(metrics[name]) for name in bound.weights), design


@pytest.mark.parametrize("first", [0, 30])
def test_no_design_beats_the_bounds(first):
    for seed in range(first, first + 30):
        check_random_station(seed)


@pytest.mark.parametrize("patience", [{}, {"patience": {"mean": 2}}])
def test_the_bounds_of_one_class_are_attained(patience):
    model = load_model(station({"arrivals": 4.5, "target_wait": 0.3} | patience, servers=4, buffer=6))
    metrics = model.solver.solve().metrics
    least = {
        name: b.least / weight for b in model.lower_bounds(Span({})) for name, weight in b.weights.items()
    }
    for name in ["loss", "a.blocked", *(() if patience else ("a.wait", "a.wait_p95"))]:
        assert least[name] == close(metrics[name], 1e-5)
    assert 0 < least["a.service_level"] - metrics["a.service_level"] < metrics["a.blocked"]


def test_an_arrival_need_not_wait_for_those_who_are_evicted():
    model = load_model(
        station({"arrivals": 0.8, "target_wait": 4}, 20, policy="fifo", push_out=True, buffer=6)
    )
    metrics = measure(model, None, customers=100_000).metrics
    assert metrics["a.service_level"] > 0.2  # behind six who all stay, it would be 0.12
    levels = [each for each in model.lower_bounds(Span({}, False)) if "a.service_level" in each.weights]
    assert len(levels) == 2
    assert all(holds(each, metrics) for each in levels)


@pytest.mark.parametrize("seed", range(4))
def test_no_replay_beats_the_fluid_bounds(seed, tmp_path):
    draw, classes = np.random.default_rng(seed), []
    for name in "ab":
        rows = np.c_[draw.gamma(0.2, 5, 300).cumsum(), draw.gamma(2, 1.5, 300)]
        np.savetxt(tmp_path / f"{name}.csv", rows, "%.4f", ",", header="time,work", comments="")
        arrivals = {"trace": str(tmp_path / f"{name}.csv"), "duration": "1 s * work"}
        classes.append({"arrivals": arrivals, "target_wait": 2.0})
    model, servers = station(*classes, service=None), 2 + seed
    vary = {"servers": [servers - 1, servers], "buffer": [3, 12], "a.timeout": [1, 4], "b.quantum": [1, 2]}
    bounds = bounds_across(model, vary)
    assert sum(bound.least > 0 for bound in bounds) >= 2
    for values in product(*vary.values()):
        design = assign(load_model(model), dict(zip(vary, values, strict=True)))
        metrics = measure(design, None).metrics
        assert all(holds(bound, metrics) for bound in bounds)
