"""The answer in a few plain sentences, for the terminal and the top of the page."""

from __future__ import annotations

import math
from collections.abc import Iterator

from dimension.expressions.tree import Name
from dimension.report import values
from dimension.report.wording import counted, listed, percent
from dimension.study.evidence.findings import Evidence, Headroom, Neighbour
from dimension.study.plan import Design, Plan
from dimension.units import format_number

_TELLING_GAP = 0.3
"""A bound further off than this share says little more than the ranges do."""


def status(plan: Plan) -> str:
    """A label of two or three words."""
    problem = plan.study.problem
    if plan.chosen and not (problem.objectives and _has_ranges(plan)):
        return "Meets the requirements" if problem.requirements else "Evaluated"
    labels = {
        "optimal": "Proved optimal",
        "feasible": "Feasible, not proved best",
        "infeasible": "Proved infeasible",
        "unknown": "No design found",
    }
    return labels[plan.status]


def recommendation(plan: Plan) -> str:
    if not _has_ranges(plan) and plan.shown:
        verb = "meets" if plan.chosen else "misses" if plan.status == "infeasible" else "is not shown to meet"
        return f"The model as given, with {values.places(plan.shown.model.buffers)}, {verb} the requirements."
    if plan.chosen is None:
        found = "meets" if plan.status == "infeasible" else "was found that meets"
        return f"No design within the ranges {found} the requirements."
    chosen = _described(plan, plan.chosen)
    if len(plan.front) > 1:
        goals = listed(objective.text for objective in plan.study.problem.objectives)
        return f"{len(plan.front):,} designs trade off {goals}. A balanced one has {chosen}."
    return f"Use {chosen}."


def explanation(plan: Plan, evidence: Evidence | None) -> Iterator[str]:
    """What follows the recommendation. Without evidence, it is what the plan alone shows."""
    evidence = evidence or Evidence()
    if plan.chosen:
        yield from filter(None, [_achieved(plan, plan.chosen), _saving(plan, plan.chosen, evidence.given)])
    elif plan.closest:
        unmet = sorted((v for v in plan.closest.verdicts if not v.check.met), key=lambda v: -v.check.strain)
        blocks = listed((values.miss(plan.closest.model, verdict) for verdict in unmet), 4)
        if _has_ranges(plan):
            yield f"The nearest miss has {_described(plan, plan.closest)}."
        yield f"It is blocked by {blocks}."
    yield proof(plan)
    yield from filter(None, [contrast(plan, evidence), _on_the_trace(plan)])


def proof(plan: Plan) -> str:
    problem = plan.study.problem
    trace = " for this trace" if problem.simulated and not problem.noisy else ""
    if plan.status == "infeasible":
        return f"That is proved{trace}" + (
            ": every design was evaluated or ruled out by a bound." if _has_ranges(plan) else "."
        )
    if plan.status == "unknown":
        return "That is not proved: " + (
            "simulation cannot rule a design out."
            if problem.noisy
            else "the search did not cover every design."
        )
    confirmed = "A simulation on fresh random numbers confirms the requirements at 95%. " * bool(
        problem.noisy and problem.requirements
    )
    if not (problem.objectives and _has_ranges(plan)):
        if problem.noisy:
            return confirmed.strip() or "Its numbers are simulated."
        return (
            f"Its numbers are exact{trace}."
            + " With no objective, any design that fits will do." * _has_ranges(plan)
        )
    if len(problem.objectives) > 1:
        if plan.status == "optimal":
            return (
                f"It is proved{trace} that no design within the ranges beats one of these in every objective."
            )
        return f"{confirmed}These are the best found: the front is not proved."
    if plan.status == "optimal":
        fits = " that meets the requirements" * bool(problem.requirements)
        return f"It is proved optimal{trace}: no design within the ranges{fits} does better."
    return f"{confirmed}It is the best design found, and not proved optimal{_gap(plan)}."


def contrast(plan: Plan, evidence: Evidence) -> str | None:
    """What the textbook answer would have been, and what it would do on the trace."""
    poisson = plan.poisson
    if (
        poisson is None
        or not _has_ranges(plan)
        or all(t.fit == "poisson" for t in plan.study.problem.model.traces.values())
    ):
        return None
    asks = values.design(poisson.model, poisson.values)
    fewer = "only " * bool(plan.shown and poisson.model.total_buffer < plan.shown.model.total_buffer / 1.2)
    sentence = f"A Poisson model of the same rates asks for {fewer}{asks}."
    replayed = evidence.poisson_replayed
    if replayed and replayed.broken:
        return f"{sentence} On the trace, that would miss {values.miss(poisson.model, replayed.broken[0])}."
    return f"{sentence} That would do on the trace too." if replayed and replayed.met else sentence


def growth(room: Headroom) -> str:
    """Never more than was seen to hold."""
    if room.breaks is None:
        return f"at least {percent(room.growth)}"
    return percent(room.growth) if room.growth else f"under {percent(room.fails_at or 0)}"


def speed(factor: float) -> str:
    return f"{percent(factor - 1, 3)} faster" if factor < 2 else f"{factor:g} times as fast"


def headroom(evidence: Evidence) -> str | None:
    room = next((each for each in evidence.headroom if each.name is None), None)
    if room is None:
        return None
    if room.breaks is None:
        return f"All traffic can grow by {growth(room)} and every requirement still holds."
    fails = (
        "can no longer be confirmed"
        if evidence.customers and room.breaks.requirement.holds(*room.breaks.check[:2])
        else "breaks"
    )
    if not room.growth:
        return f"It has no headroom: with {percent(room.fails_at or 0)} more traffic, {values.named(room.breaks)} {fails}."
    return f"All traffic can grow by {growth(room)} before {values.named(room.breaks)} {fails}."


def remedies(plan: Plan, evidence: Evidence) -> Iterator[str]:
    """Each is enough on its own, and was checked by evaluating the design that it names."""
    if plan.closest is None:
        return
    model = plan.closest.model
    if evidence.wider and (found := evidence.wider.found) and found.met:
        yield f"Allow larger buffers: {values.design(model, found.values)} would do."
    if faster := evidence.faster:
        using = f", using {values.design(model, faster.design.values)}" * _has_ranges(plan)
        yield f"Make service {speed(faster.factor)}{_service_rate(plan, faster.factor)}{using}."
    for relaxation in evidence.relaxations:
        limits = listed(values.with_limit(model, *each) for each in relaxation.limits)
        using = f", using {values.design(model, relaxation.design.values)}" * _has_ranges(plan)
        yield f"Accept {limits}{using}." + " No tighter limit will do." * (
            relaxation.proved and _has_ranges(plan)
        )


def _service_rate(plan: Plan, factor: float) -> str:
    services = [getattr(model, "service", None) for model in plan.closest.models] if plan.closest else []
    rate = getattr(services[0], "rate", None) if len(set(services)) == 1 else None
    if not (rate and plan.closest) or any(
        axis.path.startswith("service") for axis in plan.study.problem.axes
    ):
        return ""
    return (
        f" (service.rate = {values.setting(plan.closest.model, 'service.rate', type(rate)(rate * factor))})"
    )


def _has_ranges(plan: Plan) -> bool:
    return bool(plan.study.problem.axes or plan.study.problem.open_policy)


def _described(plan: Plan, design: Design) -> str:
    policy = {"any": "the optimized policy", "thresholds": "the optimized thresholds"}.get(
        plan.study.problem.open_policy or "",
        f"the policy {values.setting(design.model, 'policy', design.values.get('policy'))}",
    )
    return values.design(design.model, design.values, policy)


def _achieved(plan: Plan, chosen: Design) -> str | None:
    objectives = plan.study.problem.objectives
    if [each.expression for each in objectives] in ([], [Name("total_buffer")]):
        return None
    reached = (
        f"{each.text} = {values.value_of(chosen.model, each.expression, value, 4)}"
        for each, value in zip(objectives, chosen.objectives, strict=True)
    )
    return f"That gives {listed(reached)}."


def _saving(plan: Plan, chosen: Design, given: Neighbour | None) -> str | None:
    objectives, model = plan.study.problem.objectives, chosen.model
    if given is None:
        return "That is the model as given." if _has_ranges(plan) and plan.study.given == model else None
    fault = f", which misses {values.miss(model, given.broken[0])}" if given.broken else ""
    before, after = given.total_buffer, model.total_buffer
    if len(objectives) == 1 and objectives[0].expression != Name("total_buffer"):
        was, now = given.objectives[0], chosen.objectives[0]
        shown = values.value_of(model, objectives[0].expression, was, 4)
        if not (0 < was < math.inf and 0 < now < math.inf) or math.isclose(was, now, rel_tol=1e-4):
            return f"The model as given{fault and fault + ','} has {shown}."
        ratio = max(was / now, now / was)
        change = f"{format_number(ratio, 2)} times" if ratio >= 3 else percent(abs(now / was - 1))
        return f"That is {change} {'lower' if now < was else 'higher'} than the {shown} of the model as given{fault}."
    if before == after or math.inf in (before, after):
        has = (
            "as many places"
            if before == after < math.inf
            else values.places(plan.study.given.buffers if plan.study.given else {})
        )
        return f"The model as given has {has}, and {'misses ' + values.miss(model, given.broken[0]) if fault else 'no clear miss' if given.unmet else 'meets the requirements too'}."
    if after < before:
        saved = f"{counted(before - after, 'place')} ({percent(1 - after / before)})"
        return f"That saves {saved} on the {before:,} of the model as given{fault}."
    return (
        f"That is {counted(after - before, 'place')} more than the {before:,} of the model as given{fault}."
    )


def _gap(plan: Plan) -> str:
    reached, bound = plan.objective, plan.bound
    if not (plan.chosen and reached and bound) or abs(reached - bound) > _TELLING_GAP * abs(reached):
        return ""
    limit = values.value_of(plan.chosen.model, plan.study.problem.objectives[0].expression, bound, 4)
    return f", but it is within {percent(abs(1 - bound / reached))} of a proved limit of {limit}"


def _on_the_trace(plan: Plan) -> str | None:
    if plan.replay is None:
        return None
    unmet = [values.miss(plan.replay.model, v) for v in plan.replay.verdicts if not v.check.met]
    result = f"misses {listed(unmet, 3)}" if unmet else "meets the requirements too"
    return f"The plan was made on a fitted process. On the trace itself, this design {result}."
