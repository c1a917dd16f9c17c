"""What a sized plan leaves out, which its targets alone would not tell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dimension.errors import InputError
from dimension.models.paths import assign
from dimension.notices import Code, Notice
from dimension.search.problem import Scenario
from dimension.study.caveats import PLACED
from dimension.study.plan import Design, PlanRecord
from dimension.study.sizing.classes import SizedClass
from dimension.study.sizing.request import Request
from dimension.traffic.fitting.drift import drift_warning, find_drift, moment
from dimension.units import format_number, format_quantity, read

BUSIEST_WINDOW = Code(
    "busiest-window",
    "The rate drifts, and this plan is for the whole trace. Only the busiest window should be planned for: "
    "it lasts {length}, at {ratio} times the mean rate.{verdict} To plan for it, run: {command}",
)
UNLIMITED = Code(
    "unlimited-buffers",
    "With no loss target{names}, the buffer is unlimited, so that nobody is refused. Give --loss to size it.",
)
UNJUDGED = Code("unjudged", "No target limits {metric}, which is {value}. Give {flag} if that is too much.")
STARVED = Code(
    "starved",
    "At a load of {load} on each server, the classes with no target get less service than they need.",
)

_NOTABLE_LOSS, _NOTABLE_WAIT = 0.05, 100
"""The second is in service times."""


def advise(
    request: Request, classes: Sequence[SizedClass], plan: PlanRecord
) -> tuple[list[Notice], set[str]]:
    """The notices, and those of the plan's warnings that they say better."""
    notices, replaced = [], set()
    if window := _busiest_window(request, classes, plan):
        notices.append(window)
        drifts = {each.name: drift_warning(each.trace) for each in classes}
        replaced = {str(PLACED(place=name, notice=drift)) for name, drift in drifts.items() if drift}
    if unlimited := tuple(each.name for each in classes if not each.loss):
        notices.append(UNLIMITED(names=f" for {' or '.join(unlimited)}" * (len(unlimited) < len(classes))))
    return [*notices, *(_unjudged(classes, plan.chosen) if plan.chosen else ())], replaced


def _unjudged(classes: Sequence[SizedClass], design: Design) -> Iterator[Notice]:
    metrics = design.outcome.metrics
    if design.model.load > 1 and not all(each.has_target for each in classes):
        yield STARVED(load=float(design.model.load))
    for each in classes:
        loss, wait, delay = (metrics[f"{each.name}.{key}"] for key in ("loss", "wait", "delay"))
        if loss > _NOTABLE_LOSS and not (each.loss or each.service_level):
            yield UNJUDGED(metric=f"{each.name}.loss", value=f"{loss:.0%}", flag="--loss")
        # With nothing to limit the wait, the fewest servers are those that can only just keep up.
        long = wait > (delay - wait) * (1 if "servers" in design.values else _NOTABLE_WAIT)
        if long and not (each.wait or each.service_level or each.timeout):
            yield UNJUDGED(metric=f"{each.name}.wait", value=format_quantity(wait, "time"), flag="--wait")


def _busiest_window(request: Request, classes: Sequence[SizedClass], plan: PlanRecord) -> Notice | None:
    if not plan.study.problem.model.traces:
        return None
    times = np.sort(np.concatenate([each.trace.times for each in classes]))
    trace = replace(classes[0].trace, times=times)
    if not (drift := find_drift(trace)):
        return None
    length, start = drift.end - drift.start, request.given.get("start", 0)
    try:  # a trace with no dates counts from any start that was given
        offset = 0.0 if trace.origin is not None else read(start, "time")
    except InputError:
        return None
    window = {
        key: moment(trace, seconds + offset, length).strip('"')
        for key, seconds in (("start", drift.start), ("end", drift.end))
    }
    return BUSIEST_WINDOW(
        length=format_quantity(length, "time"),
        ratio=drift.rate / trace.rate,
        verdict=_verdict(plan, window),
        command=str(request.having(**window)),
    )


def _verdict(plan: PlanRecord, window: dict[str, str]) -> str:
    """How the design does on the replay of that window."""
    if not plan.chosen:
        return ""
    model, settings = plan.chosen.model, window | {"fit": None}
    values = {f"{name}.arrivals.{key}": value for name in model.traces for key, value in settings.items()}
    try:
        problem = replace(plan.study.problem, model=assign(model, values), axes=(), scenarios=(Scenario(),))
    except InputError:  # a class has no arrivals in it
        return ""
    for missed in Design.evaluated(problem, {}, plan.chosen.sampling, None).broken[:1]:
        name, value = missed.requirement.names[0], missed.check.value
        figure = (
            format_quantity(value, "time") if name.endswith(".wait") else f"{format_number(100 * value)}%"
        )
        return f" There, this design misses {missed.requirement.text} (it is {figure})."
    return " On its replay, this design is not seen to miss a target."
