"""JSON and workbooks."""

import datetime as dt
import gzip
import io
import json

import openpyxl
import pytest

RECORDS = [
    {"meta": {"ts": 1_706_706_245_000_000_001 + step}, "packet": {"size": size, "urgent": size < 100}}
    for step, size in ((0, 1500), (2, 64), (5, 80))
]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
START = dt.datetime(2024, 1, 30, 23, 59, 59, 500_000)
MOMENTS = [START + dt.timedelta(seconds=own) for own in (0, 0.5, 2.25)]


@pytest.mark.parametrize(
    "content",
    [
        LINES,
        "// exported\n\n" + LINES.replace("\n", "\r\n"),
        gzip.compress(LINES.encode("utf-16")),
        LINES.replace("1500", '"1500"').replace("245000000", "245.000000"),
        json.dumps(RECORDS),
        json.dumps({"version": 1, "events": RECORDS}, indent=2),
    ],
)
def test_json_with_nested_keys(read, content):
    trace = read(content, size="packet.size", where={"urgent": "true"})
    assert (trace.times.tolist(), trace.sizes.tolist()) == ([2e-9, 5e-9], [64, 80])
    assert trace.origin == 1_706_706_245_000_000_001


def test_a_damaged_record_is_left_out_and_named(read):
    trace = read(LINES + '{"meta": {"ts": 17067')
    assert len(trace.times) == 3
    assert "line 4 is not one JSON record" in str(trace.warnings[0])


def test_an_array_of_numbers_is_a_list(read):
    assert read("[0.5, 0.25, 1.5]").times.tolist() == [0, 0.25, 1.75]


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "rows",
    [
        [["time", "size"], *([own, 1.125] for own in MOMENTS)],
        [["Calls, week 5"], [], [None, "Time", "Size"], *([None, own, 1.125] for own in MOMENTS), ["Total"]],
        [["date", "time", "size"], *([own.date(), own.time(), 1.125] for own in MOMENTS)],
        [["time", "size"], *([own.isoformat(), 1.125] for own in MOMENTS)],
    ],
)
def test_a_workbook(read, rows):
    trace = read(workbook(Notes=[["Made by the night shift"]], Calls=rows), size="size")
    assert (trace.times.tolist(), trace.sizes.tolist()) == ([0, 0.5, 2.25], [1.125] * 3)
    assert trace.origin == 1_706_659_199_500_000_000
    assert "sheet 'Calls'" in trace.reading


def test_several_sheets_need_a_choice(read, refusal):
    content = workbook(Monday=[["time"], [1], [2]], Tuesday=[["time"], [1], [5]])
    assert "sheet = 'Monday'" in refusal(content)
    assert read(content, sheet="tuesday").times.tolist() == [0, 4]
    assert "Did you mean 'Monday'?" in refusal(content, sheet="Mondy")
    assert "not a sound xlsx" in refusal(content[:-100])


EVENTS = [{"ts": 1_706_706_245 + own, "size": 10} for own in (0, 1, 5)]


@pytest.mark.parametrize(
    "document",
    [
        {"meta": {"timestamp": 1_706_706_300}, "events": EVENTS},
        {"exported": "2024-02-01T00:00:00Z", "data": {"page": 1, "items": EVENTS}},
        {
            "fields": [{"name": "ts"}, {"name": "size"}],
            "hits": {"hits": [{"_source": own} for own in EVENTS]},
        },
        [{"host": "a", "events": EVENTS[:1]}, {"host": "b", "events": EVENTS[1:]}],
        [own | {"tags": [{"name": "a"}, {"name": "b"}]} for own in EVENTS],
        {"ts": [own["ts"] for own in EVENTS], "size": [10] * 3},
        {"results": [{"id": "a", "ts": [own["ts"] for own in EVENTS], "size": [10] * 3}], "messages": []},
    ],
)
def test_records_are_found_wherever_they_lie(read, document):
    trace = read(json.dumps(document), size="size")
    assert (trace.times.tolist(), trace.warnings) == ([0, 1, 5], ())


def test_several_lists_of_records(read, refusal):
    text = json.dumps({"log": {"pages": EVENTS[:2], "entries": EVENTS}})
    assert "'log.pages' (2), 'log.entries' (3). Name one in records." in refusal(text)
    assert len(read(text, records="log.entries").times) == 3
    assert "Did you mean 'log.entries'?" in refusal(text, records="log.entry")
    batches = "".join(
        json.dumps({"sent": 1_706_706_300 + n, "host": n, "events": EVENTS}) + "\n" for n in (1, 9)
    )
    assert "records = 'events'" in str(*read(batches).warnings)
    assert read(batches, records="events", where={"host": 9}).times.tolist() == [0, 1, 5]
