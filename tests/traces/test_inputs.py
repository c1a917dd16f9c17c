"""Files that are easy to misread. Each is read rightly, or refused with a remedy that leads there."""

import json
from pathlib import Path

import numpy as np
import pytest

from dimension.traces import arrivals, pcap, spacing, wire
from tests.support.reference import close

INPUTS = Path(__file__).parent / "inputs"
EXPECTED = {row["file"]: row for row in map(json.loads, (INPUTS / "expected.jsonl").read_text().splitlines())}
LAYOUTS = {
    "access_dash_size.log": "access log",
    "access_whole_seconds.log": "access log",
    "balancer.log": "Application Load Balancer",
    "jobs_unsorted.swf": "Standard Workload Format",
    "load_history.csv": "Locust",
    "load_samples.jtl": "JMeter",
    "metric_points.jsonl": "k6",
    "proxy.log": "HAProxy",
    "range_query.json": "Prometheus",
    "sim_events.tr": "ns-3",
    "spans.json": "Jaeger",
}
REFUSED = {
    "calls_per_hour.csv": {},
    "calls_ranges_day.csv": {},
    "counts_per_5min.csv": {},
    "yymmdd_calls.tsv": {"duration": "talk"},
}


def content(name):
    return (INPUTS / name).read_bytes()


def codes(trace):
    return [warning.code for warning in trace.warnings]


def assert_right(trace, name):
    right = EXPECTED[name]
    span = trace.period or trace.times[-1] - trace.times[0]
    assert (len(trace.times), span, trace.rate) == (
        right["count"],
        close(right["span_s"]),
        close(right["rate"]),
    )
    if right["mean_duration_s"] is None:
        assert trace.durations is None
    else:
        assert trace.durations.mean() == close(right["mean_duration_s"])


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_known_layout_needs_no_options(read, name):
    trace = read(content(name))
    assert_right(trace, name)
    assert LAYOUTS[name] in trace.reading


@pytest.mark.parametrize("name", REFUSED)
def test_a_remedy_gives_the_right_reading(remedied, name):
    assert_right(remedied(content(name), **REFUSED[name]), name)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("times.csv.xz", {}),
        ("times.csv.zst", {}),
        ("times.zip", {}),
        ("jobs.parquet", {"duration": "duration"}),
        ("jobs.parquet", {"duration": "1 ms * duration"}),
        ("access_dash_size.log", {"size": "7"}),
        ("proxy.log", {"time": "7"}),
        ("balancer.log", {"time": "22"}),
        ("spans.json", {"records": "data.spans"}),
        ("yymmdd_calls.tsv", {"time": ("date", "entered"), "duration": "left - entered"}),
    ],
)
def test_with_options(read, name, options):
    trace = read(content(name), **options)
    assert_right(trace, name)
    assert arrivals.OTHER_TIME not in codes(trace)


@pytest.mark.parametrize(("name", "column"), [("proxy.log", "3"), ("balancer.log", "2")])
def test_the_time_of_completion_is_not_taken_in_silence(read, name, column):
    assert arrivals.OTHER_TIME in codes(read(content(name), time=column))


def test_seconds_are_not_bytes(refusal, read):
    name = "duration_as_size.csv"
    assert "Remove size, and set duration = 'exec_time_seconds'" in refusal(
        content(name), size="exec_time_seconds"
    )
    assert_right(read(content(name), duration="exec_time_seconds"), name)


def test_a_dash_is_no_bytes(read):
    lines = content("access_dash_size.log").decode().splitlines()
    assert read("\n".join(lines)).sizes.tolist() == [int(line.split()[9].replace("-", "0")) for line in lines]


def test_whole_seconds(read):
    log = content("access_whole_seconds.log")
    assert codes(read(log)) == [spacing.COARSE_CLOCK]
    trace = read(log, spread=True)
    assert (len(np.unique(trace.times)), trace.warnings) == (40, ())
    seconds = (trace.origin % 10**9 / 1e9 + trace.times).astype(int)
    assert np.bincount(seconds).tolist() == [10] * 4


def test_offloaded_records(read):
    trace = read(content("offloaded.pcap"), size="size")
    assert (trace.sizes.tolist(), codes(trace), trace.ethernet) == ([1514] * 1512, [wire.OFFLOADED], True)


@pytest.mark.parametrize("where", [{}, {"direction": "in"}, {"direction": "out"}, {"interface": 3}])
def test_forwarded_packets_count_once(read, where):
    assert len(read(content("any.pcap"), where=where).times) == 200


def test_drops(read):
    (warning,) = read(content("drops.pcapng")).warnings
    assert (warning.code, dict(warning.figures)["count"]) == (pcap.DROPPED, 160)


def test_a_workbook_past_midnight(read):
    trace = read(content("past_midnight.xlsx"))
    assert (trace.times.tolist(), trace.warnings) == (list(range(0, 250 * 60, 60)), ())
