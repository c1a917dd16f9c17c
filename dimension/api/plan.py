"""The best design for a study."""

from __future__ import annotations

import html
import logging
import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NotRequired, TypedDict

from dimension.api.result import Result, cluster_address, to_json
from dimension.errors import InputError
from dimension.files.outputs import check_outputs, write_outputs
from dimension.models.evaluation import read_seed
from dimension.report import summary, tables
from dimension.report.sheets import csv_files
from dimension.schema.source import Source
from dimension.search.journal import Journal
from dimension.study import loader, planner
from dimension.study.evidence.precompilation import simulator_precompiled
from dimension.study.plan import PlanRecord
from dimension.study.study import Study
from dimension.traces.frames import detached
from dimension.workers import Workers

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from dimension.study.evidence.findings import Evidence


class RequirementDict(TypedDict):
    text: str
    scenario: str | None
    value: float | None
    limit: float | None
    met: bool


class DesignDict(TypedDict):
    design: dict[str, Any]
    model: dict[str, Any]
    metrics: dict[str, float | None]
    intervals: NotRequired[dict[str, list[float]]]
    requirements: list[RequirementDict]


class SearchDict(TypedDict):
    reason: str
    examined: int
    seed: int
    evaluation: NotRequired[dict[str, int]]


@dataclass(frozen=True, repr=False)
class Plan(Result):
    """The answer to a study, from `plan`.

    `str` gives what the command prints. Once a report has been made, that includes its headroom and remedies.

    Attributes
    ----------
    status : {"optimal", "feasible", "infeasible", "unknown"}
        The first and the third are proved.
    objective, bound : float or None
        The value reached, and a proved limit on the best possible one.
    design : dict or None
        The value of each varied path, or None where nothing meets the requirements.
    model : dict or None
        The whole chosen model, which `evaluate` takes as it stands.
    metrics, intervals, convention, warnings
        As for an `Evaluation` of that model.
    requirements : list of dict
        Each in each scenario: its `text`, `scenario`, `value` and `limit`, and whether it is `met`.
    closest : dict or None
        Where there is no design, the nearest miss: its `design`, `model`, `metrics` and `requirements`.
    front : list of dict, or None
        With several objectives, the designs that trade them off, in the same shape.
    poisson, replay : dict or None
        In the same shape: the design that a Poisson model of a trace asks for, and the chosen design on the
        trace itself, where a fit stood in for it.
    method : str
        The search that ran.
    search : dict
        The `reason` for that method, the designs `examined` and the `seed`. Where anything was simulated,
        `evaluation` holds the `customers` and `seed` of the final evaluation.
    title, version : str
        Of the study, and of Dimension.

    Examples
    --------
    >>> print(dimension.plan("studies/smallest-buffers.toml"))
    Smallest buffers that lose one in a million: optimal
    Use 85 buffer places (40 for voice and 45 for data).
    ...
    """

    _plan: PlanRecord = field(compare=False)
    title: str
    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    objective: float | None
    bound: float | None
    design: dict[str, Any] | None
    model: dict[str, Any] | None
    metrics: dict[str, float | None] | None
    requirements: list[RequirementDict]
    closest: DesignDict | None
    front: list[DesignDict] | None
    method: str
    search: SearchDict
    convention: str
    version: str
    warnings: list[str]
    intervals: dict[str, list[float]] = field(default_factory=dict)
    poisson: DesignDict | None = None
    replay: DesignDict | None = None

    def __hash__(self) -> int:
        return hash(self.status)

    def to_dict(self) -> dict[str, Any]:
        return self._plan.to_dict()

    def to_frame(self) -> pandas.DataFrame:
        """The front if there is one, and otherwise the requirements, or failing those the metrics.

        Examples
        --------
        >>> dimension.plan("studies/smallest-buffers.toml").to_frame()["met"].tolist()
        [True, True]
        """
        own = tables.of_plan(self._plan)
        return _frame(next((own[name] for name in ("front", "requirements", "metrics") if name in own), [[]]))

    def tables(self, *, evidence: bool = True) -> dict[str, pandas.DataFrame]:
        """The tables that `save` writes, by name.

        Parameters
        ----------
        evidence : bool, optional
            Whether to include those of the report's evidence, which take some seconds the first time.

        Examples
        --------
        >>> list(dimension.plan("studies/smallest-buffers.toml").tables(evidence=False))
        ['design', 'requirements', 'metrics', 'policy']
        """
        found = tables.of_plan(self._plan)
        if evidence:
            found |= tables.of_evidence(self._plan, self._evidence)
        frames = {name: _frame(rows) for name, rows in found.items()}
        if "policy" in frames:  # so that it is indexed as values[i][j]
            frames["policy"] = frames["policy"].set_index(found["policy"][0][0])
        return frames

    def figures(self) -> dict[str, Figure]:
        """The figures of the report, by name, as new matplotlib figures.

        Examples
        --------
        >>> study = {"model": "models/jump-priority.toml", "require": ["voice.loss <= 1e-4"]}
        >>> figures = dimension.plan(study).figures()
        >>> figures["occupancy"].savefig("occupancy.svg")
        """
        from dimension.report.figures.gallery import draw
        from dimension.report.style import for_screen

        problem = self._plan.study.problem
        with for_screen("".join([*problem.model.names, *(each.name or "" for each in problem.scenarios)])):
            return draw(self._plan, self._evidence, lambda drawing: drawing.figure)[0]

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write what `dimension plan` does, and return the paths.

        Parameters
        ----------
        out : path
            The folder for plan.json and the tables.
        report : bool, optional
            Whether to add report.html, with its evidence and figures.

        Examples
        --------
        >>> dimension.plan("studies/smallest-buffers.toml").save("answer", report=False)[0].name
        'plan.json'
        """
        folder, plan = Path(out), self._plan
        frames: dict[str, bytes] = {}
        document = detached(plan.to_dict(folder.absolute()), frames)
        files: dict[str, bytes | str] = {
            "plan.json": to_json(document),
            **csv_files(tables.of_plan(plan)),
            **frames,
        }
        if not report:
            return write_outputs(folder, "plan", files, plan.study.inputs)
        # The plan goes to disk before anything more is solved, unless that would cost an earlier report.
        if not (folder / "report.html").exists():
            write_outputs(folder, "plan", files, plan.study.inputs)
        log = logging.getLogger("dimension")
        log.info("Making the report", extra={"passing": True, "milestone": True})
        files |= csv_files(tables.of_evidence(plan, self._evidence))
        log.info("Making the report: drawing the figures", extra={"passing": True})
        from dimension.report.page.document import render

        files |= render(plan, self._evidence)
        return write_outputs(folder, "plan", files, plan.study.inputs)

    @cached_property
    def _evidence(self) -> Evidence:
        from dimension.study.evidence.collection import gather

        return gather(self._plan)

    @cached_property
    def _glance(self) -> Evidence:
        from dimension.study.evidence.collection import glance

        return glance(self._plan)

    def _headline(self) -> str:
        return f"{summary.status(self._plan)}. {summary.recommendation(self._plan)}"

    def _lines(self) -> Iterator[str]:
        return summary.lines(self._plan, vars(self).get("_evidence") or self._glance)

    def _repr_html_(self, lead: str = "") -> str:
        sentences = " ".join([*summary.explanation(self._plan, None), self.convention])
        return super()._repr_html_(f"<p>{html.escape(sentences)}</p>")


def _frame(rows: tables.Rows) -> pandas.DataFrame:
    import pandas

    return pandas.DataFrame(rows[1:], columns=rows[0])


def load_study(study: Source | Study) -> Study:
    """Read and validate a study, for repeated use.

    Parameters
    ----------
    study : path, dict or Study
        A TOML or JSON file, a dict of the file's shape, or a loaded study.

    Examples
    --------
    >>> dimension.load_study("studies/smallest-buffers.toml").title
    'Smallest buffers that lose one in a million'
    """
    return loader.load_study(study)


def plan(
    study: Source | Study,
    *,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    scheduler: str | None = None,
    resume: bool = False,
) -> Plan:
    """Search for the best design.

    Parameters
    ----------
    study : path, dict or Study
        A TOML or JSON file, a dict of the file's shape, or a loaded study.
    out : path, optional
        A folder for the plan, and for the journal of its search. Without one, nothing is written.
    report : bool, optional
        Whether `out` also gets report.html, with its evidence and figures.
    seed : int, optional
        Replaces the study's own.
    workers : int, optional
        Spread long work over this many local processes.
    cluster : str, optional
        The address of a Dask cluster to run the work on. The result is the same wherever it ran.
    scheduler : str, optional
        Another name for `cluster`.
    resume : bool, optional
        Go on from where the search in `out` stopped.

    Examples
    --------
    >>> plan = dimension.plan("studies/smallest-buffers.toml")
    >>> plan.status, plan.design
    ('optimal', {'voice.buffer': 40, 'data.buffer': 45})
    """
    loaded = loader.load_study(study)
    if seed is not None:
        loaded = replace(loaded, problem=replace(loaded.problem, seed=read_seed(seed)))
    folder = None if out is None else Path(out)
    if folder:
        names = ["plan.json", *(f"{name}.csv" for name in tables.OF_THE_PLAN), *["report.html"] * report]
        check_outputs(folder, names, loaded.inputs)
    elif resume:
        raise InputError("needs the folder of the earlier search. Give it as `out`.", "resume")
    address = cluster_address(cluster, scheduler)
    with simulator_precompiled() if folder and report and not (workers or address) else nullcontext():
        with (
            Workers(workers, address) as pool,
            Journal(folder, loaded.digests() if folder else None, resume) as journal,
        ):
            record = planner.make_plan(loaded, pool, journal)
        result = Plan(record, **{key: value for key, value in record.to_dict().items() if key != "format"})
        if folder:
            result.save(folder, report=report)
    return result
