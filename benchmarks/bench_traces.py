"""Reading a synthetic CSV file of 10 million rows, against pandas.read_csv with its dates parsed."""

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


def run() -> Iterator[Row | Target]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        right = write(path)
        # The best of two, so that the first may compile the kernels.
        own, peer = (measure(contender, path, repeats=2, warm_up=False) for contender in (ours, pandas))
        write(path, ROWS // 10)
        tenth = measure(ours, path, repeats=3)
    yield Row("Dimension, all three columns", own, relative_error(own.value, right), 1e-12)
    yield Row("pandas.read_csv, types and date format given", peer, relative_error(peer.value, right))
    yield Target("time against pandas", own.seconds / peer.seconds, at_most=2)
    yield Target("time at ten times the rows", own.seconds / tenth.seconds, at_most=13)
    yield Target("peak memory in MB", own.megabytes, at_most=2000)
