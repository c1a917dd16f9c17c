"""The best design for a study."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dimension.api.result import Result, to_json
from dimension.errors import InputError
from dimension.files.outputs import check_outputs, write_outputs
from dimension.models.evaluation import read_seed
from dimension.schema.source import Source
from dimension.search.journal import Journal
from dimension.study import loading, planning
from dimension.study import plan as studied
from dimension.study.study import Study
from dimension.workers import Workers

if TYPE_CHECKING:
    pass


class Plan(Result):
    """The answer to a study."""

    def __init__(self, plan: studied.Plan):
        self._plan = plan

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in (*self._document, "intervals", "poisson", "replay"):
            raise AttributeError(f"a plan has no {key!r}")
        return self._document.get(key, {} if key == "intervals" else None)

    def __setattr__(self, key: str, value: Any) -> None:
        if not key.startswith("_"):
            raise AttributeError("a plan is immutable")
        super().__setattr__(key, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._document]

    @cached_property
    def _document(self) -> dict[str, Any]:
        return self._plan.to_dict()

    def to_dict(self) -> dict[str, Any]:
        return self._plan.to_dict()

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write plan.json and the tables to a folder, and unless told not to, the report and its figures."""
        folder = Path(out)
        files = {"plan.json": to_json(self._plan.to_dict(folder.absolute()))}
        return write_outputs(folder, files, self._plan.study.inputs)


def load_study(study: Source | Study) -> Study:
    """Read and validate a study: the path of a TOML or JSON file, or a dict of the file's shape."""
    return loading.load_study(study)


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
    loaded = loading.load_study(study)
    if seed is not None:
        loaded = replace(loaded, problem=replace(loaded.problem, seed=read_seed(seed)))
    folder = None if out is None else Path(out)
    if folder:
        check_outputs(folder, ["plan.json", *["report.html"] * report], loaded.inputs)
    elif resume:
        raise InputError("needs the folder of the earlier search. Give it as `out`.", "resume")
    with (
        Workers(workers, scheduler) as pool,
        Journal(folder, loaded.digests() if folder else None, resume) as journal,
    ):
        result = Plan(planning.make_plan(loaded, pool, journal))
    if folder:
        result.save(folder, report=report)
    return result
