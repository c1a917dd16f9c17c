"""The metrics of a model over a grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dimension.api.result import Result
from dimension.errors import located
from dimension.models.base import Model
from dimension.schema.source import Source, source_name
from dimension.study.grid import read_grid
from dimension.study.sweep import Sweep, run_sweep
from dimension.workers import Workers

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, repr=False)
class SweepResult(Result):
    """A sweep as the command shows it. Python users get its frame."""

    sweep: Sweep
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        columns = self.sweep.columns
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return {"format": self.format, "rows": rows, **self._notes()}

    def to_frame(self) -> pandas.DataFrame:
        import pandas

        frame = pandas.DataFrame({name: _array(cells) for name, cells in self.sweep.columns.items()})
        frame.attrs = self._notes()
        return frame

    def _notes(self) -> dict[Any, Any]:
        convention = self.sweep.grid.model.convention
        return {"method": self.sweep.method, "convention": convention, "warnings": list(self.warnings)}

    def _headline(self) -> str:
        model, count = self.sweep.grid.model, len(self.sweep.outcomes)
        points = f"{count:,} point{'s' * (count > 1)}"
        return f"A {model.kind} queue at {points}, by the {self.sweep.method} method. {model.convention}"


def sweep(
    model: Source | Model,
    vary: Mapping[str, Any],
    *,
    method: str | None = None,
    customers: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pandas.DataFrame:
    """The metrics at every combination of the values in `vary`, a row for each.

    `vary` maps each path to a list, a `range`, a table of `min`, `max` and `step`, or text such as "1..100",
    "2..4 ms:0.5" or "10,20,unlimited". The columns are those paths, then the metrics (NaN where one has no
    value), then METRIC_low and METRIC_high, at 95%, for those that were simulated. `attrs` holds the
    `warnings`, the `method` and the buffer `convention`. The keywords are those of `evaluate`.
    """
    return swept(model, vary, {}, method, customers, seed, workers, scheduler).to_frame()


def swept(
    model: Source | Model,
    vary: Mapping[str, Any],
    settings: Mapping[str, Any],
    method: str | None,
    customers: int | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
) -> SweepResult:
    grid = read_grid(model, vary, settings)
    with Workers(workers, scheduler) as pool, located(file=source_name(model)):
        found = run_sweep(grid, method, customers, seed, pool)
    return SweepResult(found, found.warnings)


def _array(cells: list[Any]) -> Any:
    """Whole numbers stay whole, and a missing number is NaN."""
    types = set(map(type, cells))
    return cells if str in types else np.array(cells, dtype=int if types == {int} else float)
