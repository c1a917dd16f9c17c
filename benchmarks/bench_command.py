"""Whole commands: start-up and a first plan beside `import pandas`, and two workers beside one."""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks import peers
from benchmarks.harness import MODELS, Row, Target, Timing, measure
from dimension.models.registry import KINDS

DIMENSION = str(Path(sys.executable).with_name("dimension"))
LONG_SEARCH = {
    "model": peers.melikov(1, 1, (2.0, 0.98)),
    "minimize": "total_buffer + 1e5 * max(voice.loss, data.loss) + data.delay",
    "vary": {f"{name}.buffer": {"min": 200, "max": 700, "step": 3} for name in ("voice", "data")},
}


def command(*words: str) -> Callable[[], tuple[str, float]]:
    def job() -> tuple[str, float]:
        output = subprocess.run(words, check=True, capture_output=True, text=True).stdout
        return output, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**10

    return job


def timed(*words: str, repeats: int = 7) -> Timing:
    timing = measure(command, *words, repeats=repeats, warm_up=repeats > 1)
    return replace(timing, value=timing.value[0], megabytes=timing.value[1])


def starter(kind: str, pandas: Timing) -> Iterator[Row | Target]:
    """With its report: the first time, which compiles the kernels, and after that."""
    with tempfile.TemporaryDirectory() as folder:
        study = f"{folder}/{kind}.toml"
        subprocess.run([DIMENSION, "new", kind, study], check=True, capture_output=True)
        plan = (
            "env",
            f"NUMBA_CACHE_DIR={folder}/kernels",
            DIMENSION,
            "plan",
            study,
            "--out",
            f"{folder}/out",
        )
        for label, repeats, limit in ("the first time", 1, 30), ("after that", 3, 8):
            ours = timed(*plan, repeats=repeats)
            yield Row(f"dimension plan, the {kind} starter, {label}", ours)
            yield Target("times importing pandas", ours.seconds / pandas.seconds, at_most=limit)


def run() -> Iterator[Row | Target]:
    pandas, helped = timed(sys.executable, "-c", "import pandas"), timed(DIMENSION, "--help")
    yield Row('python -c "import pandas"', pandas)
    yield Row("dimension --help", helped)
    yield Target("share of importing pandas", helped.seconds / pandas.seconds, at_most=1)
    for kind in KINDS:
        ours = timed(DIMENSION, "evaluate", str(MODELS / f"{kind}.toml"))
        yield Row(f"dimension evaluate models/{kind}.toml", ours)
        yield Target("times importing pandas", ours.seconds / pandas.seconds, at_most=3)
    for kind in "scheduled", "station":
        yield from starter(kind, pandas)
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.json")
        study.write_text(json.dumps(LONG_SEARCH))
        plan = (DIMENSION, "plan", str(study), "--out", folder, "--no-report", "--json", "--workers")
        # In turns, because the speed of a shared machine drifts over a minute.
        runs = [timed(*plan, count, repeats=1) for count in "1212"]
    one, two = (min(runs[start::2], key=lambda timing: timing.seconds) for start in (0, 1))
    yield Row("dimension plan, a long search, one worker", one)
    yield Row("the same with two workers", two, float(one.value != two.value), 0)
    yield Target("speed-up", one.seconds / two.seconds, at_least=1.6)
