"""The metrics of one design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dimension.api.result import Result
from dimension.errors import located
from dimension.models import evaluation, loader
from dimension.models.base import Model
from dimension.schema.source import Source, source_name
from dimension.workers import Workers

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, repr=False)
class Evaluation(Result):
    method: str
    metrics: dict[str, float | None]
    intervals: dict[str, list[float]]
    """At 95%, of the metrics that were simulated."""
    convention: str
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": self.format,
            "method": self.method,
            "metrics": dict(self.metrics),
            **({"intervals": dict(self.intervals)} if self.method == "simulation" else {}),
            "convention": self.convention,
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> pandas.DataFrame:
        import pandas

        frame = pandas.DataFrame({"value": self.metrics}, dtype=float).rename_axis("metric")
        if self.intervals:
            frame = frame.join(pandas.DataFrame.from_dict(self.intervals, "index", columns=["low", "high"]))
        return frame

    def _headline(self) -> str:
        return f"{self.method} metrics. {self.convention}"


def load_model(model: Source | Model) -> Model:
    """Read and validate a model: the path of a TOML or JSON file, or a dict of the file's shape."""
    return loader.load_model(model)


def evaluate(
    model: Source | Model,
    method: str | None = None,
    customers: int | None = None,
    seed: int | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Evaluation:
    """The metrics of one design.

    `method` is "exact" (the default), "merging" or "simulation". A model that the exact solver does not
    cover is simulated, and the result says so. A simulation takes about `customers` in all, and spreads
    its replications over `workers` local processes or the Dask cluster at `scheduler`.
    """
    loaded = loader.load_model(model)
    with Workers(workers, scheduler) as pool, located(file=source_name(model)):
        outcome = evaluation.evaluate(loaded, method, customers, seed, workers=pool)
    metrics, intervals = outcome.stored_metrics(), outcome.stored_intervals()
    return Evaluation(outcome.method, metrics, intervals, loaded.convention, list(map(str, outcome.warnings)))
