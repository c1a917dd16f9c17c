"""The best design for a study."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dimension.api.result import Result, to_json
from dimension.errors import InputError
from dimension.files.outputs import check_outputs, write_outputs
from dimension.models.evaluation import read_seed
from dimension.report import summary, tables
from dimension.report.sheets import to_csv
from dimension.schema.source import Source
from dimension.search.journal import Journal
from dimension.study import loader, planner
from dimension.study import plan as studied
from dimension.study.study import Study
from dimension.workers import Workers

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from dimension.study.evidence.findings import Evidence


class Plan(Result):
    """The answer to a study."""

    def __init__(self, plan: studied.PlanRecord):
        self._plan = plan

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in (*self._document, "intervals", "poisson", "replay"):
            raise AttributeError(f"a plan has no {key!r}")
        return self._document.get(key, {} if key == "intervals" else None)

    def __setattr__(self, key: str, value: Any) -> None:
        if not key.startswith("_"):
            raise AttributeError("a plan is immutable")
        super().__setattr__(key, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and other.to_dict() == self.to_dict()

    def __hash__(self) -> int:
        return hash(self._plan.status)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._document]

    @cached_property
    def _document(self) -> dict[str, Any]:
        return self._plan.to_dict()

    def to_dict(self) -> dict[str, Any]:
        return self._plan.to_dict()

    def to_frame(self) -> pandas.DataFrame:
        """The front if there is one, and otherwise the requirements, or failing those the metrics."""
        own = tables.of_plan(self._plan)
        return _frame(next((own[name] for name in ("front", "requirements", "metrics") if name in own), [[]]))

    def tables(self, *, evidence: bool = True) -> dict[str, pandas.DataFrame]:
        """The tables that `save` writes, by name. Those of the evidence take some seconds the first time."""
        found = tables.of_plan(self._plan) | (
            tables.of_evidence(self._plan, self._evidence) if evidence else {}
        )
        frames = {name: _frame(rows) for name, rows in found.items()}
        if "policy" in frames:  # so that it is indexed as values[i][j]
            frames["policy"] = frames["policy"].set_index(found["policy"][0][0])
        return frames

    def figures(self) -> dict[str, Figure]:
        """The figures of the report, by name, as new matplotlib figures."""
        from dimension.report.figures.drawing import draw
        from dimension.report.style import for_screen

        problem = self._plan.study.problem
        with for_screen("".join([*problem.model.names, *(each.name or "" for each in problem.scenarios)])):
            return draw(self._plan, self._evidence, lambda drawing: drawing.figure)[0]

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write plan.json and the tables to a folder, and unless told not to, the report and its figures."""
        folder, plan = Path(out), self._plan
        files = {"plan.json": to_json(plan.to_dict(folder.absolute()))} | _sheets(tables.of_plan(plan))
        if not report:
            return write_outputs(folder, "plan", files, plan.study.inputs)
        # The plan goes to disk before anything more is solved, unless that would cost an earlier report.
        if not (folder / "report.html").exists():
            write_outputs(folder, "plan", files, plan.study.inputs)
        from dimension.report.page.rendering import render

        files |= _sheets(tables.of_evidence(plan, self._evidence)) | render(plan, self._evidence)
        return write_outputs(folder, "plan", files, plan.study.inputs)

    @cached_property
    def _evidence(self) -> Evidence:
        from dimension.study.evidence.collection import gather

        return gather(self._plan)

    @property
    def _gathered(self) -> Evidence | None:
        """The evidence, if something has already needed it."""
        return vars(self).get("_evidence")

    def _headline(self) -> str:
        return f"{summary.status(self._plan)}. {summary.recommendation(self._plan)}"

    def _repr_html_(self) -> str:
        sentences = " ".join(
            [*summary.explanation(self._plan, None), self._plan.study.problem.model.convention]
        )
        headline, end, rest = super()._repr_html_().partition("</p>")
        return f"{headline}{end}<p>{html.escape(sentences)}</p>{rest}"


def _frame(rows: tables.Rows) -> pandas.DataFrame:
    import pandas

    return pandas.DataFrame(rows[1:], columns=rows[0])


def _sheets(found: Mapping[str, tables.Rows]) -> dict[str, str]:
    return {f"{name}.csv": to_csv(rows) for name, rows in found.items()}


def load_study(study: Source | Study) -> Study:
    """Read and validate a study: the path of a TOML or JSON file, or a dict of the file's shape."""
    return loader.load_study(study)


def plan(
    study: Source | Study,
    *,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
) -> Plan:
    """Search for the best design.

    Nothing is written unless `out` names a folder. That folder also records the search's progress, from
    which `resume` goes on. The work is spread over `workers` local processes, or the Dask cluster at
    `scheduler`, and the plan is the same either way. `seed` replaces the study's own.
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
    with (
        Workers(workers, scheduler) as pool,
        Journal(folder, loaded.digests() if folder else None, resume) as journal,
    ):
        result = Plan(planner.make_plan(loaded, pool, journal))
    if folder:
        result.save(folder, report=report)
    return result
