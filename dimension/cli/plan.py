"""dimension plan"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dimension.cli import options, terminal

if TYPE_CHECKING:
    from dimension.api.plan import Plan

_MOST_ROWS = 16

EXIT_CODES = {"infeasible": 3, "unknown": 4}


def plan(
    study: Annotated[str, typer.Argument(help="A study file, TOML or JSON.")],
    out: options.Out = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Skip report.html and its evidence.")
    ] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from where an earlier search stopped.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Find the best design, and write its plan and report to DIR (reports/<study>/ by default)."""
    from dimension.api import plan as planning

    loaded = planning.load_study(study)
    folder = out or Path("reports", loaded.file.stem if loaded.file else "study")
    result = planning.plan(
        loaded,
        out=folder,
        report=not no_report,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        resume=resume,
    )
    terminal.show(result, as_json, lambda: _lines(result, folder, not no_report))
    raise typer.Exit(EXIT_CODES.get(result.status, 0))


def _lines(result: "Plan", folder: Path, report: bool) -> Iterator[str]:
    from dimension.report import requirements, summary
    from dimension.report.wording import describe_buffers

    found, evidence = result._plan, result._gathered
    yield f"{found.study.title}: {found.status}"
    yield summary.recommendation(found)
    yield from summary.explanation(found, evidence)
    if found.shown and found.shown.verdicts:
        rows = requirements.grid(
            found.study.problem, found.shown, requirements.binding(found, evidence)
        ).texts()
        header, *body = rows
        if len(body) > _MOST_ROWS:  # those that decide the answer come first
            body.sort(key=lambda row: row[-1] == "met")
        yield from ("", *(f"  {line}" for line in terminal.table([header, *body[:_MOST_ROWS]])))
        yield from [f"  and {len(body) - _MOST_ROWS} more, in requirements.csv"] * (len(body) > _MOST_ROWS)
        yield ""
    if evidence:
        yield from filter(None, [summary.headroom(evidence)])
        if remedies := list(summary.remedies(found, evidence)):
            yield from (summary.fix_heading(remedies), *(f"  {sentence}" for sentence in remedies))
    model = found.shown.model if found.shown else found.study.problem.model
    yield model.convention
    yield from list(describe_buffers(model))[:_MOST_ROWS]
    if report:
        yield f"Wrote {folder / 'report.html'}, with plan.json, tables and figures beside it."
    else:
        yield f"Wrote {folder / 'plan.json'}, with tables beside it."
