"""where, start, end and size, and classes that share a file."""

import gc
import weakref

import pytest

from dimension.errors import InputError
from dimension.traces import TraceOptions, formats, read_trace
from dimension.traces.delimited import DelimitedTable
from dimension.traffic.measured import MeasuredArrivals

ORIGIN = 1_706_691_600 * 10**9  # 2024-01-31 09:00 UTC
LOG = "time,dscp,kind,size (kB)\n" + "".join(
    f"2024-01-31T10:0{minute}:00+01:00,{dscp},{kind},{minute}.5\n"
    for minute, (dscp, kind) in enumerate([(0, "Data"), (46, "voice"), ("46.0", "VOICE"), (34, "video")])
)


@pytest.mark.parametrize(
    ("where", "minutes"),
    [
        ({"dscp": 46}, [1, 2]),
        ({"DSCP": "46"}, [1, 2]),
        ({"dscp": [0.0, 34]}, [0, 3]),
        ({"kind": "Voice"}, [1, 2]),
        ({"kind": ["video", "voice"], "dscp": 34}, [3]),
    ],
)
def test_where_keeps_the_origin(read, where, minutes):
    trace = read(LOG, where=where, size="size")
    assert (trace.times / 60).tolist() == minutes
    assert trace.sizes.tolist() == [1000 * minute + 500 for minute in minutes]
    assert trace.origin == ORIGIN


def test_where_lists_what_is_there(refusal):
    assert "'Data', 'VOICE', 'video', 'voice'" in refusal(LOG, where={"kind": "fax"})
    assert "Did you mean 'kind'?" in refusal(LOG, where={"knid": "voice"})


def test_where_tells_long_numbers_apart(read):
    text = f"time,flow\n0,{2**60}\n1,{2**60 + 1}\n"
    assert read(text, where={"flow": 2**60 + 1}).times.tolist() == [1]


def test_where_warns_of_a_near_miss(read):
    assert "'VOICE.'" in str(read(LOG.replace("VOICE", "VOICE."), where={"kind": "voice"}).warnings[0])


def test_gaps_are_added_up_before_rows_are_selected(read):
    assert read("gap,kind\n1,a\n2,b\n4,a\n", where={"kind": "a"}).times.tolist() == [0, 6]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (30, 180),
        ("0.5 min", "3 min"),
        ("2024-01-31T09:00:30Z", "2024-01-31T09:03:00Z"),
        ("2024-01-31 10:00:30", "31 Jan 2024 10:03"),
        ("10:00:30", "10:03"),
        (1_706_691_630, 1_706_691_780),
    ],
)
def test_a_window_takes_its_start_and_not_its_end(read, start, end):
    trace = read(LOG, start=start, end=end)
    assert (trace.times.tolist(), trace.origin) == ([30, 90], ORIGIN + 30 * 10**9)


def test_windows_side_by_side_share_no_row(read):
    text = "0\n0.1\n0.2\n0.3\n0.4\n"
    assert (len(read(text, end=0.3).times), len(read(text, start="300 ms").times)) == (3, 2)


def test_bad_windows(refusal):
    assert "lasts 3 min from 2024-01-31 09:00:00" in refusal(LOG, start="1 h")
    assert "neither a date nor an offset" in refusal(LOG, end="teatime")
    assert "the file has none" in refusal("1\n2\n", start="2024-01-31")


def test_only_selected_rows_need_a_size(read, refusal):
    text = "time,kind,bits\n0,a,-1\n1,b,800\n2,c,\n3,b,16\n"
    trace = read(text, size="bits", where={"kind": "b"})
    assert (trace.sizes.tolist(), trace.warnings) == ([100, 2], ())
    assert "line 2" in refusal(text, size="bits")
    assert "line 4 has nothing" in str(read(text, size="bits", start=1).warnings[0])


def test_classes_share_one_pass_over_a_file(saved, monkeypatch):
    passes, blocks = [], DelimitedTable.blocks
    monkeypatch.setattr(DelimitedTable, "blocks", lambda *given: passes.append(1) or blocks(*given))
    path = saved(LOG)
    counts = [len(read_trace(path, TraceOptions(where=(("dscp", (own,)),))).times) for own in (0, 46, 34)]
    assert (counts, len(passes)) == ([1, 2, 1], 1)
    path.write_text(LOG.replace(",34,", ",46,"))
    assert len(read_trace(path, TraceOptions(where=(("dscp", (46,)),))).times) == 3


def test_a_parsed_file_is_soon_let_go(saved, monkeypatch):
    monkeypatch.setattr(formats, "REMEMBERED_SECONDS", 0.01)
    with formats.opened(saved(LOG), TraceOptions()) as table:
        held = weakref.ref(table)
    del table
    formats.last_table._timer.join()
    gc.collect()
    assert held() is None


def test_the_options_of_a_model_file_reach_the_reader(saved):
    given = {"trace": str(saved("time;x\n01/02/2024 00:00;1,500\n02/02/2024 00:00;2,500\n")), "size": "x"}
    data = MeasuredArrivals.read(given | {"dates": "Month-First", "decimal": ","}).data
    assert (data.times[-1], data.sizes.tolist()) == (31 * 86_400, [1.5, 2.5])
    with pytest.raises(InputError, match="not a decimal mark"):
        MeasuredArrivals.read(given | {"decimal": ";"})
