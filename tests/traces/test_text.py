"""A text file as people save it gives the same arrivals as a clean one."""

import csv
import gzip
import io
import random

import pytest

from dimension.traces import TraceOptions, read_trace
from tests.support.reference import TRACES, close, needs_traces

CLEAN = "time,size,site\n10.5,64,Zürich\n10.75,1500,Köln\n12.125,9000,Zürich\n12.125,40,Zürich\n"
HEADER, *ROWS = CLEAN.splitlines()
BODY = "\n".join(ROWS) + "\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "a stray byte": CLEAN.encode().replace("ö".encode(), b"\xf6"),
    "combining accents": CLEAN.replace("ü", "u\u0308"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("9000", "9.000"),
    "thousands spaces": EUROPEAN.replace("9000", "9\u202f000"),
    "thousands commas": CLEAN.replace("9000", '"9,000"'),
    "a sep line": "sep=;\n" + EUROPEAN,
    "quotes": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "a stray quote": CLEAN.replace("Köln", '"Köln'),
    "a title": "Arrivals of week 12, all sites\n\n" + CLEAN,
    "export details": "Report,Traffic,\nExported,2024-01-31,\nRows,4,\n,,\n" + CLEAN,
    "details just above the header": "Rows,4,x\n" + CLEAN,
    "another separator in the title": "Arrivals; week 12\n" + CLEAN,
    "another separator in the cells": CLEAN.replace("site", "site,note").replace("h\n", "h,a;2\n"),
    "groups above the header": "when,what,\n" + CLEAN,
    "a header in a comment": "# written by a script\n# " + CLEAN,
    "a row of units": f"{HEADER}\ns,bytes,\n{BODY}",
    "markdown": "".join(f"| {line.replace(',', ' | ')} |\n" for line in [HEADER, "---,---,---", *ROWS]),
    "other case": CLEAN.upper(),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "a trailing separator": CLEAN.replace("\n", ",\n"),
    "a footer": CLEAN + "\n(4 rows)\nEnd of report\n",
    "totals": CLEAN + "Total,10604,\n",
    "totals with a number for a time": "id," + CLEAN.replace("\n", "\n7,", 4) + "Total,45.5,10604,Zürich\n",
    "a last line cut short": CLEAN + "1",
    "unsorted": "\n".join([HEADER, ROWS[2], ROWS[0], ROWS[3], ROWS[1]]),
    "exponents": CLEAN.replace("10.5", "1.05E+01").replace("9000", "9e3"),
    "full-width digits": CLEAN.replace("64", "６４"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it(read, name):
    trace = read(SAVED[name], size="size", where={"site": "zürich"})
    assert trace.times.tolist() == [0, 1.625, 1.625]
    assert trace.sizes.tolist() == [64, 9000, 40]
    assert trace.origin is None
    assert bool(trace.warnings) == (name in ("unsorted", "a last line cut short"))


@pytest.mark.parametrize(("word", "encoding"), [("голосовой вызов", "cp1251"), ("おんせい通話", "cp932")])
def test_legacy_code_pages(read, word, encoding):
    text = f"time,kind\n1,{word}\n2,data\n4,{word}\n"
    assert read(text.encode(encoding), where={"kind": word}).times.tolist() == [0, 3]


def test_the_reading_accounts_for_every_row(read):
    trace = read("Week 12\n" + EUROPEAN.replace("10,75", "n/a") + "\nTotal;;\n", size="size")
    assert trace.reading == (
        "Read 3 arrivals from trace0, text separated by semicolons: times in column 'time', in seconds, "
        "decimal commas, sizes in column 'size', in bytes; "
        "4 rows left out (3 title, blank or footer, 1 without a time)."
    )
    assert list(map(str, trace.warnings)) == [
        "trace0: left out 1 row without a time: line 4 has 'n/a' in column 'time'."
    ]


def test_many_faulty_rows_are_refused(refusal):
    assert "line 3 has 'soon'" in refusal("time,size\n" + "1,2\nsoon,2\n" * 5 + "3,4\n")


def test_unquoted_decimal_commas_do_not_shift_the_columns(refusal):
    assert "line 2 has 3 cells for 2 columns" in refusal("time,size\n1,5,64\n2,25,64\n3,5,64\n4,5,64\n")
    assert "3 cells for 2 columns" in refusal("time,kind\n1,5,a\n2,25,b\n")


def test_a_wireshark_export(read):
    text = '"No.","Time","Source","Destination","Protocol","Length","Info"\n' + "".join(
        f'"{n}","{n / 4:.6f}","10.0.0.{n % 2}","192.168.100.200","UDP","{60 + n}","a, ""b"" Len=1"\n'
        for n in range(1, 6)
    )
    trace = read(text, size="length", where={"source": "10.0.0.0"})
    assert (trace.times.tolist(), trace.sizes.tolist()) == ([0.25, 0.75], [62, 64])


@pytest.mark.parametrize(
    "text",
    [
        "0,5\n0,75\n2\n",
        "0,05\n0,30\n1,55\n",
        "time\n1,5\n1,75\n3,0\n",
        "time, s\n1,5\n1,75\n3,0\n",
        "time\nms\n500\n750\n2000\n",
        "time (ms)  size\n500 1\n750 1\n2000 1\n",
        "Busy hour\n\n0.5\n0.25\n1.25\n",
        "10:00:00.5 UDP\n10:00:00.75 TCP seq 1 win 5 length 0\n10:00:02 TCP seq 2 win 5 length 0\n",
        "1.5 64\n1.75 1500\n3.0 64\n",
        "1,0.5,64\n2,0.75,1500\n3,2,64\n",
        "2024-01-31 10:00:00.5\n2024-01-31 10:00:00.75\n2024-01-31 10:00:02\n",
        "at size\n2024-01-31 11:59:59.5 AM 1\n2024-01-31 11:59:59.75 AM 1\n2024-01-31 12:00:01 PM 1\n",
        "2024-01-31T10:00:00.5Z GET /\n2024-01-31T10:00:00.75Z PUT /a now\n2024-01-31T10:00:02Z GET /\n",
    ],
)
def test_plain_lists(read, text):
    assert read(text).times.tolist() == [0, 0.25, 1.5]


def test_a_comma_that_may_be_a_mark_or_a_separator(read, refusal):
    text = "1,5\n2,25\n4,75\n"
    assert 'decimal = ","' in refusal(text)
    assert read(text, decimal=",").times.tolist() == [0, 0.75, 3.25]
    assert read(text, decimal=".", time="1").times.tolist() == [0, 1, 3]


def test_a_mark_that_may_group_thousands(read, refusal):
    text = "time;site\n1,250;a\n2,500;a\n"
    assert "may be 1.25 or 1250" in refusal(text.replace(";", "\t"))
    assert 'decimal = "."' in str(read(text).warnings[0])
    assert read(text).times[-1] == 1.25
    assert read(text, decimal=",").times[-1] == 1.25
    assert read(text, decimal=".").times[-1] == 1250
    assert "may be 1.5 or 1500" in refusal("time;size\n0.5;1.500\n1;64\n", size="size")
    assert "both decimal points and decimal commas" in refusal("time;site\n1,5;a\n2.5;a\n")


def test_blocks_may_end_anywhere(read, small_blocks):
    generator = random.Random(1)
    rows = [(n / 8, generator.choice(['a\r\n1,"b"', "é" * 40, ""]), n) for n in range(2000)]
    text = io.StringIO()
    csv.writer(text).writerows([("time", "note", "size"), *rows, ("Total", "", 0)])
    for encoding in ("utf-8", "utf-16"):
        trace = read(text.getvalue().encode(encoding), size="size", where={"note": "é" * 40})
        assert list(zip(trace.times, trace.sizes, strict=True)) == [(t, n) for t, x, n in rows if "é" in x]
        assert "1 title, blank or footer" in trace.reading


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,size\n", "no rows"),
        (b"BZh91AY&SY", "bz2 file that is damaged"),
        (b"7z\xbc\xaf'\x1c", "Unpack it"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "xls workbook"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (bytes(range(1, 9)) * 50, "neither text"),
    ],
)
def test_what_is_no_trace(refusal, content, cause):
    assert cause in refusal(content)


@needs_traces
@pytest.mark.parametrize(
    ("name", "count", "rate"),
    [
        ("AzureLLMInferenceTrace_conv.csv", 19_366, 5.53),
        ("AzureLLMInferenceTrace_code.csv", 8_819, 2.57),
        ("bellcore_pAug89_iat_first200k.txt", 200_000, 384.7),
    ],
)
def test_the_measured_traces(name, count, rate):
    trace = read_trace(TRACES / name, TraceOptions())
    assert (len(trace.times), trace.rate, trace.warnings) == (count, close(rate, 2e-3), ())
