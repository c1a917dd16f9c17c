"""The synthetic traffic of a run, and what the model predicts for it."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dimension


class Customer(NamedTuple):
    time: float
    name: str
    """Of its class."""
    work: float
    """A packet's bytes, or a request's seconds."""


@dataclass(frozen=True)
class Case:
    title: str
    station: dict[str, Any]
    """A model's keys. Each class's arrivals have a `where` of one column, and get their trace here."""
    rates: tuple[float, ...]
    """Poisson arrivals a second, by class."""
    seconds: int
    """How long they last."""

    @property
    def selectors(self) -> dict[str, tuple[str, Any]]:
        """Each class's column and value."""
        return {
            each["name"]: next(iter(each["arrivals"]["where"].items())) for each in self.station["classes"]
        }

    def arrivals(self, random: np.random.Generator) -> list[tuple[float, str]]:
        counts = random.poisson(self.seconds * np.array(self.rates))
        names = np.repeat(list(self.selectors), counts).tolist()
        return sorted(zip(random.uniform(0, self.seconds, len(names)).tolist(), names, strict=True))

    def model(self, customers: list[Customer], file: Path) -> dict[str, Any]:
        """The station that replays these customers, from a trace that this writes."""
        selectors = self.selectors
        columns = list(dict.fromkeys(column for column, _ in selectors.values()))
        with file.open("w", newline="") as stream:
            rows = csv.DictWriter(stream, ["time", "work", *columns], restval=0)
            rows.writeheader()
            for time, name, work in customers:
                rows.writerow(dict([("time", f"{time:.6f}"), ("work", work), selectors[name]]))
        trace = {"trace": str(file), "time": "time", "unit": "s"}
        classes = [each | {"arrivals": trace | each["arrivals"]} for each in self.station["classes"]]
        return self.station | {"kind": "station", "classes": classes}


@contextmanager
def real_time() -> Iterator[None]:
    """Put this thread, and what it starts, before other work where that is allowed. They mostly sleep."""
    with ExitStack() as stack:
        with suppress(AttributeError, PermissionError):  # not Linux, or not root
            before = os.sched_getscheduler(0), os.sched_getparam(0)
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))
            stack.callback(os.sched_setscheduler, 0, *before)
        yield


class Count(NamedTuple):
    """The customers of one class that met one fate."""

    name: str
    fate: str
    sent: int
    real: int
    predicted: int

    @property
    def agrees(self) -> bool:
        return abs(self.real - self.predicted) <= max(0.15 * self.predicted, 10)


def compare(case: Case, sent: list[Customer], lost: dict[tuple[str, str], int], folder: Path) -> list[Count]:
    """The real losses, by class and metric, beside those of a replay at the times that were recorded."""
    metrics = dimension.evaluate(case.model(sorted(sent), folder / "sent.csv"), "simulation").metrics
    totals = {name: sum(each.name == name for each in sent) for name in case.selectors}
    return [
        Count(name, fate, totals[name], real, round(totals[name] * (metrics[f"{name}.{fate}"] or 0)))
        for (name, fate), real in lost.items()
    ]
