"""The reproductions' key numbers, and the findings that their pages state in words."""

import math
from pathlib import Path

import numpy as np
import pytest

import dimension
from models.traces import make
from studies.reproductions import brandt, choi_lee, ishizaki, melikov, zaryadov
from studies.reproductions.__main__ import rebuild


def close(value, relative):
    return pytest.approx(value, rel=relative, abs=0)


def test_melikov_exact_beside_merged():
    assert melikov.separate("schema 1")["low.loss"][35] == close(6.2e-11, 0.01)
    assert melikov.separate("schema 1", "merging")["low.loss"][35] == close(2.4e-73, 0.02)
    load = 2.5 / 3
    for schema in ("schema 1", "schema 2"):
        assert melikov.common(schema)["loss"][36] == close(load**36 * (1 - load) / (1 - load**37), 1e-10)
    assert melikov.least_common_buffer("schema 1") == 73


def test_melikovs_printed_digits_are_those_of_other_schemas():
    swapped = melikov.separate("swapped").loc[melikov.TABLE_SIZES]
    for metric in ("high.buffer_occupancy", "low.buffer_occupancy"):
        printed = np.array(melikov.PRINTED[metric][0].split(), float)
        np.testing.assert_allclose(swapped[metric] % 1, printed % 1, atol=1e-5, rtol=0)
    plain = melikov.separate("no jumps", "merging")["high.buffer_occupancy"][melikov.TABLE_SIZES]
    printed = np.array(melikov.PRINTED["high.buffer_occupancy"][1].split(), float)
    np.testing.assert_allclose(plain, printed, atol=1e-5, rtol=0)


def test_brandts_shapes():
    weights = [8**k / math.factorial(min(k, 5)) / 5 ** max(k - 5, 0) for k in range(11)]
    shares = brandt.by_share()
    np.testing.assert_allclose(shares["loss"], weights[-1] / sum(weights), 1e-10)
    assert (shares["c1.loss"] < shares["loss"]).all()
    assert (shares["loss"] < shares["c2.loss"]).all()
    for curve in (shares["c2.interrupted"], brandt.by_total(2)["interruption_rate"]):
        assert max(curve.iloc[[0, -1]]) < curve.max() / 2
    times = brandt.by_places(2)[["c1.delay", "c2.delay", "c2.displaced_time"]]
    assert times["c2.delay"][0] < times["c1.delay"][0] == pytest.approx(1)
    assert (times.diff()[1:] > 0).all(axis=None)


def test_choi_and_lees_conclusions():
    good = {"QLT", "QLT with Bernoulli", "LJF"}
    for total in choi_lee.RATES:
        assert set(choi_lee.ranking("type1.loss", total)[:3]) == good
        assert choi_lee.ranking("type2.loss", total)[0] == choi_lee.ranking("type2.wait", total)[0] == "HOL"
    assert set(choi_lee.ranking("type1.wait", 1.2)[:3]) == good
    assert choi_lee.ranking("type1.wait", 0.8)[1:3] == ["SJF", "Bernoulli"]
    assert [choi_lee.ranking("type2.loss", total).index("SJF") for total in (0.8, 1)] == [4, 1]
    assert not choi_lee.reversals("loss")
    assert min(choi_lee.reversals("wait").values()) > 1


def test_ishizakis_three_methods_agree_with_the_exact_difference():
    watched, smaller = ishizaki.exact_losses()
    assert smaller == close(0.002686, 2e-4)
    means = ishizaki.differences(3, (500_000, 1_000_000))[:, :, -1].mean(axis=1)
    np.testing.assert_allclose(means, smaller - watched, 0.2)


@pytest.mark.parametrize(("servers", "loss"), [(1, 0.5205), (2, 0.2808)])
def test_zaryadovs_closed_forms(servers, loss):
    solved, printed = zaryadov.solved(servers, values=[1]).loc[1], zaryadov.printed(1)
    assert solved["idle"] == close(printed["(16)"], 1e-12)
    assert solved["second.loss"] == close(loss, 2e-4)
    assert dimension.load_model(zaryadov.model(servers)).mean_work_found() == close(printed["(19)"], 1e-12)


def test_a_page_is_self_contained_and_reproducible(tmp_path):
    page = rebuild("brandt", tmp_path).read_text(encoding="utf-8")
    assert page.count("<img") == page.count('src="data:') == 4
    assert rebuild("brandt", tmp_path).read_text(encoding="utf-8") == page


@pytest.mark.parametrize("name", make.TRACES)
def test_the_shipped_traces_are_those_that_the_script_makes(name):
    assert name.startswith("synthetic-")
    assert make.unpacked(Path(make.__file__).with_name(name)) == make.TRACES[name]()
