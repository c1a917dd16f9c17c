"""Compressed files, archives and Parquet."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import tarfile
import zipfile
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dimension.traces import limits
from tests.traces.test_capture import pcap
from tests.traces.test_text import CLEAN


def zipped(*contents):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("logs/"), b"")
        archive.writestr(zipfile.ZipInfo("__MACOSX/logs/._0"), b"\0\5")
        for number, content in enumerate(contents):
            archive.writestr(zipfile.ZipInfo(f"logs/{number}"), content, zipfile.ZIP_DEFLATED)
    return saved.getvalue()


def tarred(*contents):
    saved = io.BytesIO()
    with tarfile.open(fileobj=saved, mode="w") as archive:
        for name, content in [
            ("._0", b"\0\5"),
            *((f"{'long/' * 30}{n}", own) for n, own in enumerate(contents)),
        ]:
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return saved.getvalue()


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


def parquet(**columns):
    saved = io.BytesIO()
    pq.write_table(pa.table(columns), saved, row_group_size=2)
    return saved.getvalue()


PACKERS = {
    "bz2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zstd": zstd,
    "two frames of zstd": lambda content: zstd(content[:20]) + zstd(content[20:]),
    "zip": zipped,
    "tar": tarred,
    "tar in gzip": lambda content: gzip.compress(tarred(content), mtime=0),
    "tar in zstd": lambda content: zstd(tarred(content)),
}


@pytest.mark.parametrize("name", PACKERS)
def test_a_packed_file(read, refusal, name, small_blocks, monkeypatch):
    pack = PACKERS[name]
    assert read(pack(CLEAN.encode("utf-16")), size="size").sizes.tolist() == [64, 1500, 9000, 40]
    assert len(read(pack(pcap())).times) == 4
    long = pack(b"time\n" + b"".join(b"%d\n" % n**3 for n in range(3000)))
    assert "damaged" in refusal(long[: len(long) // 2])
    assert "packed twice" in refusal(pack(gzip.compress(CLEAN.encode())))
    if name != "tar":
        monkeypatch.setattr(limits, "EXPANSION_FREE_BYTES", 1000)
        assert "200 times its size" in refusal(pack(b"1\n" * 10**6))


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_an_archive_must_hold_one_file(refusal, pack):
    assert "several files" in refusal(pack(CLEAN.encode(), CLEAN.encode()))
    assert "no one file" in refusal(pack())


ORIGIN = 1_706_706_245
MILLISECONDS = [1000 * ORIGIN + own for own in (0, 125, 2500)]
MOMENTS = [dt.datetime.fromtimestamp(own / 1000, dt.UTC) for own in MILLISECONDS]


@pytest.mark.parametrize(
    "columns",
    [
        {"at": pa.array(MILLISECONDS, pa.timestamp("ms"))},
        {"at": pa.array(MOMENTS, pa.timestamp("ns", "Asia/Tokyo"))},
        {"at": [own.isoformat() for own in MOMENTS]},
        {"time": MILLISECONDS},
        {"time": pa.array(MILLISECONDS, pa.uint64())},
        {"time": [own / 1000 for own in MILLISECONDS]},
        {"time": [Decimal(own) / 1000 for own in MILLISECONDS]},
        {"meta": [{"ts": own, "tags": [1, 2]} for own in MILLISECONDS]},
        {"date": [own.date() for own in MOMENTS], "time": [own.time() for own in MOMENTS]},
    ],
)
def test_parquet(read, columns):
    took = [dt.timedelta(seconds=own) for own in (1.234, 2, 0.5)]
    content = parquet(**columns, size=[1.234, 2, 1 / 3], kind=["a ", None, "a"], took=took, flag=[True] * 3)
    trace = read(content, size="size", duration="took", where={"kind": "a", "flag": "true"})
    assert (trace.origin, trace.times.tolist(), trace.warnings) == (ORIGIN * 10**9, [0, 2.5], ())
    assert (trace.sizes.tolist(), trace.durations.tolist()) == ([1.234, 1 / 3], [1.234, 0.5])


def test_parquet_with_faults(read, refusal, monkeypatch):
    content = parquet(time=[0.5, None, float("nan"), 4, 7], kind=[1, 1, 1, 2, 1])
    trace = read(content, where={"kind": 1})
    assert (trace.times.tolist(), "row 2 has nothing" in str(*trace.warnings)) == ([0, 6.5], True)
    assert "damaged" in refusal(content[:-20])
    assert "Remove sheet" in refusal(content, sheet="a")
    monkeypatch.setattr(limits, "ROWS", 3)
    assert "over 3 rows" in refusal(content)


def test_a_time_of_day_in_the_zone_of_a_parquet_file(read):
    content = parquet(at=pa.array(MOMENTS, pa.timestamp("ms", "Asia/Tokyo")))
    assert len(read(content, end="22:04:06").times) == 2
