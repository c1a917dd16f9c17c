"""How much room a design has: for more traffic, a place more or less, and stricter targets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dimension.expressions.tree import Number
from dimension.search.axes import Steps
from dimension.search.goals import Requirement
from dimension.study import sampling
from dimension.study.evidence import side_search
from dimension.study.evidence.budget import LeftOut, if_affordable
from dimension.study.evidence.findings import Headroom, Step, Stricter
from dimension.study.evidence.probe import Probe, rounded
from dimension.study.plan import Design
from dimension.units import format_number

_GROWTHS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.75)
_FACTORS = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 9.0)
_COARSE = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
_MOST_LISTED = 12


def headroom(probe: Probe) -> list[Headroom]:
    """For all the traffic, and then for as many classes as the budget allows."""
    rates = np.max([model.arrival_rates for model in probe.design.models], axis=0)
    active = [name for name, rate in zip(probe.model.names, rates, strict=True) if rate]
    if not (active and probe.problem.on_metrics):
        return []
    neighbours = probe.affords(4 if probe.problem.noisy else 2.5, 4)
    wanted = min(len(active), _MOST_LISTED) if len(active) > 1 else 0
    fine = not probe.problem.noisy and neighbours >= 20 * (1 + wanted)
    count = wanted if fine else min(max(neighbours // 5 - 1, 0), wanted)
    names = active if count == len(active) else [n for n in probe.tightest_classes(count) if n in active]
    return list(filter(None, (_headroom(probe, name, fine) for name in [None, *names])))


def _headroom(probe: Probe, name: str | None, fine: bool) -> Headroom | None:
    """Upward in small steps, since a requirement that breaks may hold again further on."""

    def at(growth: float) -> Design | None:
        return probe.at({}, lambda model: model.with_traffic(1 + growth, None if name is None else [name]))

    held = 0.0
    for fails in (*_GROWTHS, *_FACTORS) if fine else _COARSE:
        result = at(fails)
        if result is None:
            return Headroom(name, held, None, None) if held else None
        if not result.met:
            break
        held = fails
    else:
        return Headroom(name, held, None, None)
    for _ in range(6 if fine and held else 0):
        middle = rounded((held + fails) / 2 * (1 + 1e-9), up=False)
        if middle <= held or not (there := at(middle)):
            break
        if there.met:
            held = middle
        else:
            fails, result = middle, there
    return Headroom(name, held, fails, result.unmet[0])


def steps(probe: Probe) -> list[Step]:
    """Each buffer a place smaller and larger, and each stepped range a step."""
    moves = {path: (size, {-1, 1}) for path, size in probe.model.finite_buffers.items()}
    for axis in probe.problem.axes:
        if isinstance(axis, Steps) and isinstance(axis.low, int) and axis.count > 1:
            _, offsets = moves.setdefault(axis.path, (probe.design.values[axis.path], {int(axis.step)}))
            offsets.add(-int(axis.step))
    if not moves:
        return []
    return [
        Step(path, value, value + offset, result)
        for path, (value, offsets) in list(moves.items())[: min(probe.affords(2.5, 2) // 2, _MOST_LISTED)]
        for offset in sorted(offsets)
        if (result := probe.at({path: value + offset}))
    ]


def stricter(probe: Probe) -> Stricter | None:
    problem = probe.problem
    tightened = {each: tenth for each in problem.requirements if (tenth := _tenth(each))}
    if not tightened:
        return None
    asked = replace(problem, requirements=tuple(tightened.get(each, each) for each in problem.requirements))
    if probe.customers and any(sampling.resolution_warnings(asked)):
        raise LeftOut(
            f"such losses are too rare for {'the trace' if probe.model.replays else 'a simulation'} to show"
        )
    probe, targets = replace(probe, problem=asked), list(tightened.values())
    probe.affords(1.5, 2)
    if (same := probe.at({})) and same.met:
        return Stricter(targets, True, None, None)
    answer = speed = None
    if len(problem.objectives) == 1 and problem.varies:
        answer = if_affordable(lambda: side_search.ask(probe, asked, 2.5))
    if if_affordable(lambda: probe.affords(1.5, 8)):
        speed = probe.least_speed({})
    elif answer is None:
        raise LeftOut
    return Stricter(targets, False, answer, speed[0] if speed else None)


def _tenth(requirement: Requirement) -> Requirement | None:
    """A loss target ten times as strict, or None for any other requirement."""
    (name, limit), symbol = requirement.loss_target or ("", 0), requirement.symbol
    tenth = float(f"{limit / 10:.15g}")
    text = f"{name} {symbol} {format_number(tenth, 6)}"
    return replace(requirement, text=text, limit=Number(tenth)) if tenth > 0 and symbol != "==" else None
