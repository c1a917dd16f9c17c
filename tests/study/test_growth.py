"""`headroom`, against scenarios that are written out and against closed forms."""

import numpy as np
import pytest

import dimension
from dimension.search.enclosures import Enclosures
from tests.support.models import both_buffers, jump, scheduled
from tests.support.reference import ROOT, close

LOSSES = {"minimize": "total_buffer", "require": ["voice.loss <= 1e-2", "data.loss <= 1e-2"]}


def rates(name, voice, data):
    return {"name": name, "set": {"voice.arrivals.rate": voice, "data.arrivals.rate": data}}


def test_every_scenario_grows_and_the_plan_is_proved():
    study = {"model": jump(rates=(1.5, 0.5)), "vary": both_buffers(40), **LOSSES}
    busy = rates("busy", 1.0, 1.2)
    grown = dimension.plan(study | {"scenarios": [busy], "headroom": "20 %"})
    written = dimension.plan(study | {"scenarios": [busy, rates("a", 1.8, 0.6), rates("b", 1.2, 1.44)]})
    assert (grown.status, grown.design) == ("optimal", written.design)
    assert [each["value"] for each in grown.requirements] == close([r["value"] for r in written.requirements])
    names = [each["scenario"] for each in grown.requirements[::2]]
    assert names == [None, "busy", "20% more traffic", "busy with 20% more traffic"]
    assert grown.model["classes"][0]["arrivals"]["rate"] == 1.5


@pytest.mark.parametrize("kind", ["station", "preemptive", "renovation", "scheduled", "slotted"])
def test_every_kind_is_offered_that_much_more(kind):
    model = dimension.load_model(ROOT / "models" / f"{kind}.toml")
    study = dimension.load_study({"model": model.to_dict(), "require": ["loss <= 1"], "headroom": 0.05})
    base, grown = study.problem.models({})
    assert grown.arrival_rates == close([1.05 * rate for rate in base.arrival_rates])


def test_a_trace_is_replayed_faster(tmp_path):
    np.savetxt(tmp_path / "times.txt", np.arange(101.0))
    model = scheduled((0,), ({"trace": str(tmp_path / "times.txt")},), {"kind": "deterministic", "mean": 0.9})
    study = {"model": model, "minimize": "total_buffer", "require": ["loss <= 0"]}
    study["vary"] = {"voice.buffer": {"min": 0, "max": 50}}
    # The last arrives at 80 s, when 88 have finished and one is in service.
    assert [dimension.plan(study | {"headroom": share}).objective for share in (0, "25 %")] == [0, 12]


def test_a_bound_sees_a_varied_rate_as_it_has_grown():
    study = {
        "model": scheduled((50,), (0.1,), {"rate": 1}),
        "minimize": "voice.arrivals.rate",
        "require": ["voice.throughput <= 0.9 * voice.arrivals.rate + 0.035"],
        "vary": {"voice.arrivals.rate": {"min": 0.1, "max": 0.5, "step": 0.1}},
        "headroom": "100 %",
    }
    problem = dimension.load_study(study).problem
    assert Enclosures(problem, problem.scenarios[1]).values(((0, 4),)) == {"voice.arrivals.rate": (0.2, 1.0)}
    assert dimension.plan(study).design == {"voice.arrivals.rate": 0.1}


def test_a_journal_is_for_one_headroom():
    study = {"model": jump(), **LOSSES}
    none, zero, some = (
        dimension.load_study(study | more).digests() for more in ({}, {"headroom": 0}, {"headroom": "5 %"})
    )
    assert none == zero != some


@pytest.mark.parametrize(
    ("value", "words"), [(20, "Write it with %"), ("-5 %", "out of range"), ("2 s", "is a time")]
)
def test_a_headroom_that_makes_no_sense_is_refused(value, words):
    with pytest.raises(dimension.InputError, match=f"headroom.*{words}"):
        dimension.load_study({"model": jump(), **LOSSES, "headroom": value})
