"""A plan as plain text."""

from collections.abc import Iterator

from dimension.report import requirements, summary
from dimension.report.sheets import aligned
from dimension.report.wording import describe_buffers
from dimension.study.evidence.findings import Evidence
from dimension.study.plan import PlanRecord

_MOST_ROWS = 16


def of_plan(plan: PlanRecord, evidence: Evidence | None) -> Iterator[str]:
    yield f"{plan.study.title}: {plan.status}"
    yield summary.recommendation(plan)
    yield from summary.explanation(plan, evidence)
    if plan.shown and plan.shown.verdicts:
        table = requirements.grid(plan.study.problem, plan.shown, requirements.binding(plan, evidence))
        body = list(table.rows)
        if len(body) > _MOST_ROWS:  # those that decide the answer come first
            body.sort(key=lambda row: row[-1].look == "good")
        yield from ("", *(f"  {line}" for line in aligned(table._replace(rows=body[:_MOST_ROWS]).texts())))
        yield from [f"  and {len(body) - _MOST_ROWS} more, in requirements.csv"] * (len(body) > _MOST_ROWS)
        yield ""
    if evidence:
        yield from filter(None, [summary.headroom(evidence)])
        if remedies := list(summary.remedies(plan, evidence)):
            yield from (summary.fix_heading(remedies), *(f"  {sentence}" for sentence in remedies))
    model = plan.shown.model if plan.shown else plan.study.problem.model
    yield model.convention
    yield from list(describe_buffers(model))[:_MOST_ROWS]
