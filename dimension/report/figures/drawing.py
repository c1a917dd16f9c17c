"""All the figures that a plan and its evidence call for."""

from __future__ import annotations

from dimension.report.figures import curves, designs
from dimension.report.figures.canvas import Drawing
from dimension.report.style import styled
from dimension.study.evidence.findings import Evidence
from dimension.study.plan import Plan


def draw(plan: Plan, evidence: Evidence) -> dict[str, Drawing]:
    """By a name that is safe for a file, as it holds none of the user's text."""
    if plan.shown is None:
        return {}
    with styled():
        return {
            name: drawing
            for module in (curves, designs)
            for name, drawing in module.drawings(plan, plan.shown, evidence)
            if drawing
        }
