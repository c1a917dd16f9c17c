import json

import pytest

import dimension
from tests.models.station.samples import STEADY, station
from tests.support.models import jump, scheduled
from tests.support.reference import ROOT, close

DATA = ROOT / "tests" / "support"
REPLAYS = [json.loads(line) for line in (DATA / "replays.jsonl").read_text().splitlines()]
PACKETS = {"rate": 1, "size": "100 B"}


@pytest.mark.parametrize("case", REPLAYS, ids=lambda case: case["name"])
def test_a_replay_matches_the_reference_in_every_count(case, monkeypatch):
    monkeypatch.chdir(DATA)
    model = dimension.load_model(case["model"])
    found = dimension.evaluate(model).metrics
    assert {name: found[name] for name in case["metrics"]} == close(case["metrics"])
    assert model.deterministic
    assert dimension.load_model(json.loads(json.dumps(model.to_dict()))) == model


def test_a_traces_duration_wins_over_any_service_and_follows_a_faster_server(tmp_path):
    (trace := tmp_path / "log.csv").write_text("time,tokens\n0,10\n1,30\n2,20\n")
    arrivals = {"trace": str(trace), "duration": "100 ms * tokens"}
    model = dimension.load_model(station({"arrivals": arrivals, "service": STEADY}))
    for speed, delay in (1, (1 + 3 + 4) / 3), (2, (0.5 + 1.5 + 1.5) / 3):
        assert dimension.evaluate(model.with_speed(speed)).metrics["a.delay"] == close(delay)
    fitted = dimension.evaluate(station(arrivals | {"fit": "poisson", "speedup": 0.25}, service=None))
    assert fitted.metrics["a.wait"] == close(0.25 * (1 + 9 + 4) / 3 / 2 / 0.5)


def test_a_mix_of_sizes_on_a_link_is_solved_with_its_weights():
    mix, link = {"values": [1, 3], "weights": [3, 1]}, {"rate": "8 bit/s", "overhead": "1 B"}
    listed = {"kind": "empirical", "values": [2, 2, 2, 4]}
    for buffer in 3, "unlimited":
        found = dimension.evaluate(station({"rate": "3.6 bit/s", "size": mix}, service=link, buffer=buffer))
        right = dimension.evaluate(station(0.3, service=listed, buffer=buffer))
        assert found.method == "exact"
        assert found.metrics["a.wait"] == close(right.metrics["a.wait"])


def test_the_total_buffer_is_the_room_or_else_the_sum():
    classes = [{"arrivals": 0.1, "buffer": 3}, {"arrivals": 0.1, "buffer": 4}]
    totals = [
        dimension.load_model(station(*classes, buffer=room)).total_buffer for room in (5, 9, "unlimited")
    ]
    assert totals == [5, 9, 7]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (station(1, service=None), "service: is missing for a"),
        (station(1, buffer="1 kB"), "a.arrivals: has no size"),
        (station({"arrivals": PACKETS, "buffer": 3}, buffer="1 kB"), "a.buffer: 3 counts places"),
        (station(PACKETS, buffer="0.5 B"), "buffer: '0.5 B' is out of range. Give whole bytes"),
        (station(PACKETS, buffer="5 ms"), "buffer: '5 ms' is not a whole number"),
        (station({"arrivals": 1, "reserved": 6}, buffer=5), "buffer: 5 is less than the reserves"),
        (station({"arrivals": 1, "alpha": 1}), "a.alpha: is a share of what is free"),
        (station({"arrivals": 1, "alpha": 1}, buffer=5, push_out=True), "a.alpha: cannot be combined"),
        (station({"arrivals": 1, "port": "x"}, 1), "b.port: is missing"),
        (
            station({"arrivals": PACKETS, "quantum": "1 kB"}, {"arrivals": PACKETS, "quantum": 2}),
            "b.quantum: 2",
        ),
        (station({"arrivals": 1, "quantum": 0}), "a.quantum: 0 is too small"),
        (station({"arrivals": 1, "patience": {"rate": "1 kbit/s"}}), "a.patience: is a time"),
        (station(1, service={"mean": 1, "overhead": "24 B"}), "service.overhead: needs a bit rate"),
        (station({"rate": 1, "size": {"values": [1, 2], "weights": [1]}}), "a.arrivals.size.weights: has 1"),
        (station(1, push_out="sometimes"), "push_out: 'sometimes' is not"),
        (station(1, timeout=3), "It belongs in a class."),
        (scheduled() | {"servers": 3}, 'It goes with kind = "station" or "preemptive" or "renovation".'),
        (
            jump() | {"classes": station({"arrivals": 1, "timeout": 1}, 1)["classes"]},
            'with kind = "station".',
        ),
    ],
)
def test_a_mistake_names_its_key_and_the_remedy(model, words):
    with pytest.raises(dimension.InputError) as error:
        dimension.load_model(model)
    assert words in str(error.value)


def test_a_study_is_told_what_a_metric_or_a_range_needs():
    with pytest.raises(dimension.InputError, match=r"needs a\.target_wait"):
        dimension.load_study({"model": station(0.5), "require": ["a.service_level >= 0.8"]})
    with pytest.raises(dimension.InputError, match='goes with kind = "station"'):
        dimension.load_study({"model": scheduled(), "minimize": "loss", "vary": {"servers": [1, 2]}})


@pytest.mark.parametrize(
    ("keys", "warned"), [({}, True), ({"overhead": "24 B"}, False), ({"overhead": 0}, False)]
)
def test_short_captured_frames_on_a_link_with_no_overhead_are_doubted(keys, warned):
    voice = {
        "trace": str(ROOT / "models/traces/synthetic-office.pcap.gz"),
        "where": {"dscp": 46},
        "size": "size",
    }
    model = station(voice, service={"rate": "10 Mbit/s", **keys}, buffer=5)
    assert any('overhead = "24 B"' in each for each in dimension.evaluate(model).warnings) == warned
