"""All the figures that a plan and its evidence call for."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import TypeVar

from dimension.report.figures import curves, designs
from dimension.report.figures.canvas import Drawing
from dimension.report.style import styled
from dimension.study.evidence.findings import Evidence
from dimension.study.plan import PlanRecord

Finished = TypeVar("Finished")


def draw(
    plan: PlanRecord, evidence: Evidence, finish: Callable[[Drawing], Finished]
) -> tuple[dict[str, Finished], dict[str, str]]:
    """The figures, by names that hold none of the user's text, and the reason for any that failed."""
    if plan.shown is None:
        return {}, {}
    figures, failures = {}, {}
    with styled():
        for module in (curves, designs):
            for name, make in module.recipes(plan, plan.shown, evidence):
                try:
                    if drawing := make():
                        figures[name] = finish(drawing)
                except Exception as error:  # one figure is not worth the whole report
                    logging.getLogger("dimension").debug(f"Left out the {name} figure.", exc_info=True)
                    failures[f"the {name} figure"] = f"it failed ({type(error).__name__})"
    return figures, failures
