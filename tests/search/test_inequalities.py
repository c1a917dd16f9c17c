"""A kind's inequalities hold for every design in their span, and make the harder searches quick."""

import math
import random
from itertools import product

import pytest

import dimension
from dimension.models.base import Span
from dimension.models.loader import load_model
from dimension.search.driver import Search
from dimension.search.stop_criterion import StopCriterion
from tests.search import harder_studies
from tests.search.harder_studies import EVEN, least_total, mmpp
from tests.support.models import SCHEMA_1, both_buffers, jump, scheduled
from tests.support.reference import close


def random_jump(pick, rates):
    policy = pick.choice([None, None, SCHEMA_1, {"probability": 1}, {"threshold": 1}])
    return jump(rates=rates, policy=policy, service=1.0), ("loss", "delay", "occupancy", "delay_p95"), 1


def random_link(pick, rates):
    """A scheduled queue, or the station that is the same."""
    kinds = ["deterministic", "deterministic", "exponential"]
    model = scheduled(rates=rates, service={"kind": pick.choice(kinds), "rate": 1.0})
    if pick.random() < 0.4:
        model["classes"][pick.randrange(2)]["service"] = {
            "kind": pick.choice(kinds),
            "mean": pick.choice([0.3, 1.5]),
        }
    others = [{}, {}, {"kind": "station"}, {"policy": {"first": "data"}}, {"policy": "longest-queue"}]
    return model | pick.choice(others), ("loss", "delay", "wait"), 0


def check_span(seed, random_model):
    pick = random.Random(seed)
    rates = [pick.choice([0.2, 0.45, 0.45, 0.9, mmpp(0.1, pick.choice([0.6, 2]), 0.2)]) for _ in "ab"]
    model, keys, least = random_model(pick, rates)
    lows = {f"{name}.buffer": least + pick.choice([0, 1, 2, 5, 12]) for name in ("voice", "data")}
    vary = {path: sorted({low, low + pick.choice([0, 1, 6])}) for path, low in lows.items()}
    ranges = {path: (values[0], values[-1]) for path, values in vary.items()}
    vary["service.rate"] = [0.8, 1.0][pick.random() < 0.8 :]
    wanted = [f"{name}.{key}" for name in ("voice", "data") for key in keys]
    corner = load_model(model, {path: values[-1] for path, values in vary.items()})
    bounds = list(corner.lower_bounds(Span(ranges, False, len(vary["service.rate"]) > 1, wanted)))
    assert bounds
    for values in product(*vary.values()):
        metrics = load_model(model, dict(zip(vary, values, strict=True))).solver.solve(wanted).metrics
        for weights, bound in bounds:
            total = math.fsum(weight * metrics[name] for name, weight in weights.items())
            assert total >= bound - 1e-15, (seed, weights, values)


@pytest.mark.parametrize("random_model", [random_jump, random_link])
def test_no_design_beats_the_bounds(random_model):
    for seed in range(40):
        check_span(seed, random_model)


@pytest.mark.parametrize("label", harder_studies.TWO_BUFFERS)
def test_two_buffers_are_proved_from_few_designs(label):
    study, least = harder_studies.TWO_BUFFERS[label]
    plan = dimension.plan(study)
    assert (plan.status, plan.objective) == ("optimal" if least else "infeasible", least)
    assert plan.search["examined"] < 500


@pytest.mark.parametrize(("study", "least"), harder_studies.ONE_BUFFER)
def test_one_buffer_under_bursts(study, least):
    plan = dimension.plan(study)
    assert (plan.status, plan.design, plan.search["examined"]) == ("optimal", {"voice.buffer": least}, 1)


def test_a_continuous_rate_is_proved():
    plan = dimension.plan(harder_studies.SPEED_OR_SPACE | {"search": {"trials": 8}})
    assert (plan.status, list(plan.design.values())) == ("optimal", [13, 37, close(1.12146, 1e-5)])
    assert plan.bound <= plan.objective == close(162.146, 1e-6)


def test_a_percentile_that_nothing_can_meet_is_infeasible():
    plan = dimension.plan(least_total(EVEN, 1e-6, "data.delay_p99 <= 30"))
    assert plan.status == "infeasible"
    assert plan.search["examined"] < 500


@pytest.mark.parametrize("limit", ["data.delay <= 8", "voice.wait <= 0.7"])
def test_a_delay_that_no_link_can_meet_is_infeasible(limit):
    plan = dimension.plan(least_total(scheduled(), 1e-6, limit))
    assert plan.status == "infeasible"
    assert plan.search["examined"] < 500


def test_the_exact_requirements_bound_a_simulated_percentile():
    model, search = scheduled(rates=(0.3, 0.3)), {"search": {"customers": 20_000}}
    exact = dimension.plan(least_total(model, 1e-6))
    plan = dimension.plan(least_total(model, 1e-6, "data.delay_p99 <= 60") | search)
    assert (plan.status, plan.objective, plan.bound) == ("feasible", exact.objective, exact.objective)


def test_an_overdue_search_abandons_the_solves_of_its_bounds():
    model = scheduled(rates=(mmpp(0.137, 0.7, 0.1), 0.411))
    study = {"model": model, "minimize": "total_buffer", "require": "loss <= 1e-9", "vary": both_buffers(9)}
    problem, stop = dimension.load_study(study).problem, StopCriterion()
    stop.interrupted = True
    assert Search(problem, stop=stop).bounds.root is not None
    assert Search(problem).bounds.root is None
