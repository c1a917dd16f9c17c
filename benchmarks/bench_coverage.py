"""How often simulated 95% intervals cover the exact answer, and how wide they are."""

from __future__ import annotations

import math
import statistics
import time
from collections.abc import Iterator

from benchmarks.harness import Row, Target, Timing
from tests.support.coverage import PLAIN, PLANS, RARE, Case, least_buffer_study

PLAIN_SEEDS, RARE_SEEDS, PLAN_SEEDS = 100, 20, 20


def coverage(label: str, case: Case, seeds: int) -> Iterator[Row | Target]:
    started, truth = time.process_time(), case.truth()
    intervals = [case.interval(seed) for seed in range(seeds)]
    seconds = (time.process_time() - started) / seeds
    low, high = (statistics.median(ends) / truth for ends in zip(*intervals, strict=True))
    yield Row(f"{label}: {truth:.3g}", Timing(seconds, math.nan, truth))
    covered = sum(low <= truth <= high < math.inf for low, high in intervals)
    yield Target(f"share of {seeds} covered, by {low:.2f} to {high:.2f} of it", covered / seeds, at_least=0.9)


def plans(label: str, seeds: int) -> Iterator[Row | Target]:
    import dimension

    started, least = time.process_time(), PLANS[label].least
    found = [dimension.plan(least_buffer_study(label, seed)).objective or math.inf for seed in range(seeds)]
    seconds = (time.process_time() - started) / seeds
    yield Row(f"{label}: {least} places", Timing(seconds, math.nan, least))
    good = sum(least <= each <= 1.15 * least for each in found)
    summary = f"share of {seeds} plans that hold within 15%, from {min(found):g} to {max(found):g}"
    yield Target(summary, good / seeds, at_least=0.95)


def run() -> Iterator[Row | Target]:
    for cases, seeds in (PLAIN, PLAIN_SEEDS), (RARE, RARE_SEEDS):
        for label, case in cases.items():
            yield from coverage(label, case, seeds)
    for label in PLANS:
        yield from plans(label, PLAN_SEEDS)
