"""The metrics of one design."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dimension.api.result import Result, cluster_address
from dimension.errors import InputError, located
from dimension.files.writer import write_files
from dimension.models import evaluation, loader
from dimension.models.base import Model
from dimension.report.sheets import aligned
from dimension.report.wording import describe_buffers, describe_metrics
from dimension.schema.source import Source, source_name
from dimension.workers import Workers

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, repr=False)
class Evaluation(Result):
    """The metrics of one design, from `evaluate`.

    Attributes
    ----------
    method : str
        "exact", "merging" or "simulation".
    metrics : dict
        Each metric by name, or None where it has no value.
    intervals : dict
        [low, high] at 95%, for each metric that was simulated, unless a warning says why not.
    convention : str
        Whether a buffer's size counts those in service.
    warnings : list of str

    Examples
    --------
    >>> print(dimension.evaluate("models/jump-priority.toml"))
    A jump-priority queue, by the exact method. ...
    """

    method: str
    metrics: dict[str, float | None]
    intervals: dict[str, list[float]]
    convention: str
    warnings: list[str]
    _model: Model = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {k: v for k, v in super().to_dict().items() if k != "intervals" or self.method == "simulation"}

    def to_frame(self) -> pandas.DataFrame:
        """A row for each metric: its `value`, and from a simulation its `low` and `high`.

        Examples
        --------
        >>> print(dimension.evaluate("models/jump-priority.toml").to_frame().at["total_buffer", "value"])
        110.0
        """
        import pandas

        frame = pandas.DataFrame({"value": self.metrics}, dtype=float).rename_axis("metric")
        if self.intervals:
            frame = frame.join(pandas.DataFrame.from_dict(self.intervals, "index", columns=["low", "high"]))
        return frame

    def _headline(self) -> str:
        return f"{self.method} metrics. {self.convention}"

    def _lines(self) -> Iterator[str]:
        yield f"A {self._model.kind} queue, by the {self.method} method. {self.convention}"
        yield from describe_buffers(self._model)
        yield from ("", *aligned(describe_metrics(self._model, self.metrics, self.intervals)))


def load_model(model: Source | Model) -> Model:
    """Read and validate a model, for repeated use or for its kind's own methods.

    Parameters
    ----------
    model : path, dict or model
        A TOML or JSON file, a dict of the file's shape, or a loaded model. A plan.json stands for its model.

    Examples
    --------
    >>> dimension.load_model("models/jump-priority.toml").kind
    'jump-priority'
    """
    return loader.load_model(model)


def evaluate(
    model: Source | Model,
    method: str | None = None,
    customers: int | None = None,
    seed: int | None = None,
    *,
    precision: float | str | None = None,
    settings: Mapping[str, Any] | None = None,
    observations: str | os.PathLike[str] | None = None,
    slots: int = 1_000_000,
    workers: int | None = None,
    cluster: str | None = None,
    scheduler: str | None = None,
) -> Evaluation:
    """The metrics of one design.

    Parameters
    ----------
    model : path, dict or model
        A TOML or JSON file, a dict of the file's shape, or a loaded model. A plan.json stands for its model.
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
    observations : path, optional
        A new file, to which simulated slots of a slotted queue's last class are written, for `estimate`.
    slots : int, optional
        How many slots of observations.
    workers : int, optional
        Spread long work over this many local processes.
    cluster : str, optional
        The address of a Dask cluster to run the work on. The result is the same wherever it ran.
    scheduler : str, optional
        Another name for `cluster`.

    Examples
    --------
    One server at a load of 0.5, with no waiting room, loses a third of its calls.

    >>> calls = {"name": "calls", "arrivals": {"rate": 1}}
    >>> model = {"kind": "scheduled", "service": {"rate": 2}, "classes": [calls | {"buffer": 0}]}
    >>> round(dimension.evaluate(model).metrics["calls.loss"], 4)
    0.3333
    """
    loaded = loader.load_model(model, settings)
    if observations:
        _write_observations(loaded, Path(observations), slots, seed)
    with Workers(workers, cluster_address(cluster, scheduler)) as pool, located(file=source_name(model)):
        resolution = evaluation.read_precision(precision)
        outcome = evaluation.evaluate(loaded, method, customers, seed, resolution=resolution, workers=pool)
    metrics, intervals = outcome.stored_metrics(), outcome.stored_intervals()
    warnings = list(map(str, outcome.warnings))
    return Evaluation(outcome.method, metrics, intervals, loaded.convention, warnings, loaded)


def _write_observations(model: Model, file: Path, slots: int, seed: int | None) -> None:
    from dimension.models.slotted.model import Slotted

    if not isinstance(model, Slotted):
        raise InputError(
            f"a {model.kind} queue has no slots to observe. Use a slotted model.", "--observations"
        )
    if os.path.lexists(file):
        raise InputError("already exists. Remove it, or give another name.", file=file)
    write_files({file: model.observations(None, slots, seed).to_csv(index=False, lineterminator="\n")})
    logging.getLogger("dimension").info(f"Wrote synthetic observations of {model.names[-1]} to {file}.")
