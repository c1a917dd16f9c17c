"""The metrics of a model over a grid."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from dimension.api.result import Result, cluster_address
from dimension.errors import InputError, located
from dimension.files.outputs import check_outputs, write_outputs
from dimension.models.base import Model
from dimension.models.evaluation import read_precision
from dimension.report.sheets import aligned, to_csv
from dimension.report.sweep_table import digest
from dimension.schema.fields import existing_file
from dimension.schema.source import Source, source_name
from dimension.study.grid import read_grid
from dimension.study.sweep import Sweep, run_sweep
from dimension.workers import Workers

if TYPE_CHECKING:
    import pandas

Paths = Mapping[str, Any]


@dataclass(frozen=True, repr=False)
class SweepResult(Result):
    """The metrics over a grid, from `sweep` with `as_frame=False`.

    Attributes
    ----------
    rows : list of dict
        For each point, the varied paths and the metrics.
    method, convention, warnings
        As for an `Evaluation`.

    Examples
    --------
    >>> print(dimension.sweep("models/jump-priority.toml", {"voice.buffer": "1..3"}, as_frame=False))
    A jump-priority queue at 3 points, by the exact method. ...
    """

    method: str
    convention: str
    warnings: list[str]
    _sweep: Sweep

    @property
    def rows(self) -> list[dict[str, Any]]:
        columns = self._sweep.columns
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_dict(self) -> dict[str, Any]:
        return {"format": self.format, "rows": self.rows} | super().to_dict()

    def to_frame(self) -> pandas.DataFrame:
        """The table that `sweep` returns by default.

        Examples
        --------
        >>> result = dimension.sweep("models/jump-priority.toml", {"voice.buffer": [1, 2]}, as_frame=False)
        >>> result.to_frame()["voice.buffer"].tolist()
        [1, 2]
        """
        import pandas

        frame = pandas.DataFrame({name: _array(cells) for name, cells in self._sweep.columns.items()})
        frame.attrs = {"method": self.method, "convention": self.convention, "warnings": list(self.warnings)}
        return frame

    def _headline(self) -> str:
        model, count = self._sweep.grid.model, len(self._sweep.outcomes)
        points = f"{count:,} point{'s' * (count > 1)}"
        return f"A {model.kind} queue at {points}, by the {self.method} method. {model.convention}"

    def _lines(self) -> list[str]:
        return [self._headline(), "", *aligned(digest(self._sweep))]


@overload
def sweep(model: Source | Model, vary: Paths, *, as_frame: Literal[False], **rest: Any) -> SweepResult: ...
@overload
def sweep(model: Source | Model, vary: Paths, **rest: Any) -> pandas.DataFrame: ...
def sweep(  # type: ignore[misc]
    model: Source | Model,
    vary: Paths,
    *,
    method: str | None = None,
    customers: int | None = None,
    seed: int | None = None,
    precision: float | str | None = None,
    settings: Paths | None = None,
    out: str | os.PathLike[str] | None = None,
    as_frame: bool = True,
    workers: int | None = None,
    cluster: str | None = None,
    scheduler: str | None = None,
) -> pandas.DataFrame | SweepResult:
    """The metrics at every combination of the values in `vary`.

    Parameters
    ----------
    model : path, dict or model
        A TOML or JSON file, a dict of the file's shape, or a loaded model. A plan.json stands for its model.
    vary : dict
        For each path a list, a `range`, a table of `min`, `max` and `step`, or text such as "1..100",
        "2..4 ms:0.5" or "10,20,unlimited".
    method : {"exact", "merging", "simulation"}, optional
        Exact by default. A model that no exact solver covers is simulated, and the result says so.
    customers : int, optional
        About how many customers a simulation takes in all; 2 million by default.
    seed : int, optional
        Of a simulation's random numbers; 0 by default.
    precision : float, optional
        Such as 0.1: a simulation goes on until each class's loss has a 95% interval of about this relative
        half-width, however rare it is, or warns that it could not. An exact answer needs none.
    settings : dict, optional
        Values to change in the model first, by path, as in {"voice.buffer": 40}.
    out : path, optional
        A folder for sweep.csv and the figures, which have room for two paths at most.
    as_frame : bool, optional
        False gives a `SweepResult` in place of a DataFrame.
    workers : int, optional
        Spread long work over this many local processes.
    cluster : str, optional
        The address of a Dask cluster to run the work on. The result is the same wherever it ran.
    scheduler : str, optional
        Another name for `cluster`.

    Returns
    -------
    DataFrame or SweepResult
        A row for each point. The columns are the paths, then the metrics (NaN where one has no value), then
        METRIC_low and METRIC_high, at 95%, for those that were simulated. `attrs` holds the `warnings`, the
        `method` and the buffer `convention`.

    Examples
    --------
    >>> table = dimension.sweep("models/jump-priority.toml", {"voice.buffer": [10, 20]})
    >>> table["voice.delay"].round(3).tolist()
    [1.1, 1.238]
    """
    grid = read_grid(model, vary, settings or {})
    inputs = [existing_file(name) for name in [source_name(model)] if name]
    if out is not None:
        from dimension.report import style, sweep_figures

        if len(grid.axes) > 2:
            fault = f"names {len(grid.axes)} paths, and a figure has two axes. Fix the others with --set."
            raise InputError(fault, "vary")
        check_outputs(Path(out), ["sweep.csv", *(f"{name}.svg" for name in sweep_figures.METRICS)], inputs)
    with Workers(workers, cluster_address(cluster, scheduler)) as pool, located(file=source_name(model)):
        found = run_sweep(grid, method, customers, seed, pool, read_precision(precision))
    if out is not None:
        files = {"sweep.csv": to_csv([list(found.columns), *zip(*found.columns.values(), strict=True)])}
        files |= {f"{name}.svg": style.to_svg(each) for name, each in sweep_figures.figures(found).items()}
        write_outputs(Path(out), "sweep", files, inputs)
    result = SweepResult(found.method, grid.model.convention, list(map(str, found.warnings)), found)
    return result.to_frame() if as_frame else result


def _array(cells: list[Any]) -> Any:
    """Whole numbers stay whole, and a missing number is NaN."""
    types = set(map(type, cells))
    return cells if str in types else np.array(cells, dtype=int if types == {int} else float)
