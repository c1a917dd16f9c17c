"""dimension plan"""

from pathlib import Path
from typing import Annotated

import typer

import dimension
from dimension.cli import options, terminal

EXIT_CODES = {"infeasible": 3, "unknown": 4}


def plan(
    study: Annotated[str, typer.Argument(help="A study file, TOML or JSON.")],
    out: options.Out = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Skip report.html and its evidence.")
    ] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from where an earlier search stopped.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Find the best design, and write its plan and report to DIR (reports/<study>/ by default)."""
    loaded = dimension.load_study(study)
    folder = out or Path("reports", loaded.file.stem if loaded.file else "study")
    result = dimension.plan(
        loaded, out=folder, report=not no_report, seed=seed, workers=workers, cluster=cluster, resume=resume
    )
    terminal.show(result, as_json)
    if no_report and not as_json:
        terminal.say(f"Wrote {folder / 'plan.json'}, with tables beside it.")
    elif not as_json:
        terminal.say(f"Wrote {folder / 'report.html'}, with plan.json, tables and figures beside it.")
    raise typer.Exit(EXIT_CODES.get(result.status, 0))
