"""Reading a synthetic CSV file of 10 million rows, against pandas and pyarrow, and as Parquet."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, Target, measure, relative_error

ROWS, BATCH = 10_000_000, 250_000


def write(path: Path, rows: int = ROWS) -> float:
    """Write the file, and return the mean of its times in seconds from the first."""
    generator = np.random.default_rng(0)
    microseconds = np.cumsum(generator.exponential(300, rows).astype(np.int64))
    with path.open("w") as file:
        file.write("timestamp,size,class\n")
        for batch in np.split(microseconds, rows // BATCH):
            dates = np.datetime_as_string(np.datetime64("2024-01-31T09:00", "us") + batch).tolist()
            sizes = generator.integers(64, 1501, BATCH).tolist()
            classes = generator.choice(["voice", "data"], BATCH).tolist()
            file.writelines(map("{},{},{}\n".format, dates, sizes, classes))
    return float(np.mean(microseconds - microseconds[0])) / 1e6


def ours(path: Path) -> Callable[[], float]:
    from dimension.traces import TraceOptions, read_trace
    from dimension.traces.formats import last_table

    def job() -> float:
        last_table.forget()  # or the repeats would not parse at all
        options = TraceOptions(size="size", where=(("class", ("voice", "data")),))
        return float(read_trace(path, options).times.mean())

    return job


def pandas(path: Path) -> Callable[[], float]:
    import pandas as pd

    def job() -> float:
        types = {"size": "int32", "class": "category"}
        dates = pd.read_csv(path, parse_dates=["timestamp"], date_format="ISO8601", dtype=types)["timestamp"]
        return float((dates - dates[0]).dt.total_seconds().mean())

    return job


def tokenizer(path: Path) -> Callable[[], int]:
    from dimension.traces import stream
    from dimension.traces.tokenizer import split

    return lambda: sum(map(len, split(stream.line_blocks(stream.byte_blocks(path)), ",", range(3))))


def arrow(path: Path, typed: bool) -> Callable[[], int]:
    """On one thread, as ours is."""
    from pyarrow import csv

    types = csv.ConvertOptions(
        column_types={} if typed else dict.fromkeys(["timestamp", "size", "class"], "binary")
    )
    return lambda: sum(
        map(len, csv.open_csv(path, csv.ReadOptions(use_threads=False), convert_options=types))
    )


def as_parquet(path: Path) -> Path:
    from pyarrow import csv, parquet

    parquet.write_table(csv.read_csv(path), copy := path.with_suffix(".parquet"))
    return copy


def run() -> Iterator[Row | Target]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        right = write(path)
        # The best of two, so that the first may compile the kernels.
        own, peer = (measure(contender, path, repeats=2, warm_up=False) for contender in (ours, pandas))
        columnar = measure(ours, as_parquet(path), repeats=2, warm_up=False)
        write(path, ROWS // 10)
        tenth, cut = (measure(contender, path, repeats=3) for contender in (ours, tokenizer))
        as_text, as_types = (measure(arrow, path, typed, repeats=3) for typed in (False, True))
    yield Row("Dimension, all three columns", own, relative_error(own.value, right), 1e-12)
    yield Row("pandas.read_csv, types and date format given", peer, relative_error(peer.value, right))
    yield Row("Dimension, from Parquet", columnar, relative_error(columnar.value, right), 1e-12)
    yield Row("a tenth, cut into cells: Dimension", cut)
    yield Row("a tenth, cut into cells: pyarrow", as_text)
    yield Row("a tenth, with dates and numbers: Dimension", tenth)
    yield Row("a tenth, with dates and numbers: pyarrow", as_types)
    yield Target("time against pandas", own.seconds / peer.seconds, at_most=0.5)
    yield Target("time of Parquet against CSV", columnar.seconds / own.seconds, at_most=0.5)
    yield Target("time at ten times the rows", own.seconds / tenth.seconds, at_most=13)
    yield Target("peak memory in MB", max(own.megabytes, columnar.megabytes), at_most=1500)
