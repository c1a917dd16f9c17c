"""The buffers that a fitted MAP asks for, against those of the replay, on the measured traces."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import dimension
from benchmarks.harness import Row, Target, measure
from dimension.traffic.fitting import mismatch
from dimension.traffic.fitting.assessment import FACTOR, PLACES, Need

TRACES = Path(__file__).parents[2] / "shared" / "traces"


def fitting(path: Path) -> Callable[[], dict[str, Any]]:
    dimension.fit([n * (n % 3 + 9) for n in range(0, 90, 3)])  # loads the kernels
    return lambda: dimension.fit(path).to_dict()


def short_fit(share: bool) -> Callable[[], int]:
    """1,000 synthetic arrivals in bursts, with their share of the effort or with that of a long trace."""
    times = np.random.default_rng(0).lognormal(0, 2, 1000).cumsum()
    if not share:
        mismatch._AMPLE = len(times)
    return lambda: dimension.fit(times).fitted["phases"]


def least_buffer(arrivals: dict[str, Any], service: float, target: float) -> int:
    """By bisection on `evaluate`, which is exact at every buffer, as the fit's own curves are not."""

    def enough(buffer: int) -> bool:
        model = {
            "kind": "scheduled",
            "service": {"kind": "deterministic", "mean": service},
            "classes": [{"name": "traffic", "arrivals": arrivals, "buffer": buffer}],
        }
        return dimension.evaluate(model).metrics["loss"] <= target

    short, ample = -1, 1
    while not enough(ample):
        short, ample = ample, 2 * ample
    while ample - short > 1:
        middle = (short + ample) // 2
        short, ample = (short, middle) if enough(middle) else (middle, ample)
    return ample


def run() -> Iterator[Row | Target]:
    short, full = (measure(short_fit, share, repeats=1) for share in (True, False))
    yield Row("1,000 arrivals", short)
    yield Row("1,000 arrivals, with the effort of a long trace", full)
    yield Target("time against the full effort", short.seconds / full.seconds, at_most=0.2)
    if not TRACES.is_dir():
        print("  skipped: the measured traces are not part of the project")
        return
    for path in sorted([*TRACES.glob("*.csv"), *TRACES.glob("*.txt")]):
        timing = measure(fitting, path, repeats=1, warm_up=False)
        fit = timing.value
        yield Row(f"{path.stem}, {fit['fitted']['phases']} phases", timing)
        forms = [{"trace": path}, fit["arrivals"], {"rate": fit["rate"]}]
        for load in (0.4, 0.7):
            for loss in (1e-2, 1e-3):
                least = partial(least_buffer, service=load / fit["rate"], target=loss)
                need = Need(load, loss, *map(least, forms))
                label = "load {}, loss {}: replay {}, MAP {}, Poisson {}".format(*need)
                smaller = max(min(need.replay, need.fitted), 1)
                yield Target(label, need.factor, at_most=max(FACTOR, 1 + PLACES / smaller))
