"""The designs that differ from the plan's by one step of one value."""

from __future__ import annotations

import math
from collections.abc import Sequence

from dimension.errors import InputError
from dimension.models.paths import assign
from dimension.search.axes import Continuum, Steps, as_number, end_of
from dimension.search.goals import MetricValues
from dimension.study.evidence.amounts import one_customer, servers_of, sized
from dimension.study.evidence.findings import Step
from dimension.study.evidence.probe import Probe
from dimension.study.evidence.side_search import coordinate

_MOST_PATHS = 12

Move = tuple[str, float, float]
"""A path, its value in the design, and the next."""


def cheaper(probe: Probe) -> list[Step]:
    """The next values along the ranges that are better in an objective. Only what might be is solved."""
    problem, probe = probe.problem, probe.rough(2)

    def better(objectives: Sequence[float]) -> bool:
        pairs = zip(problem.objectives, objectives, probe.design.objectives, strict=True)
        return any(each.from_cost(there) < each.from_cost(here) for each, there, here in pairs)

    def promising(move: Move) -> bool:
        if not problem.cost_is_design_only:
            return True
        try:
            model = assign(probe.model, {move[0]: move[2]})
            known = MetricValues(problem.paths_in(model), {})
        except InputError:
            return False
        return better([known.value(each.expression) for each in problem.objectives])

    moves = list(filter(promising, _along_ranges(probe))) if problem.on_metrics else []
    found = _evaluated(probe, moves[: min(probe.affords(1.5), 2 * _MOST_PATHS)]) if moves else []
    return [step for step in found if better(step.result.objectives)]


def steps(probe: Probe, known: Sequence[Step] = ()) -> list[Step]:
    """A server and a customer's room more and less, and a step along each range that counts."""
    model, probe = probe.model, probe.rough(2)
    units = {path: one_customer(model, path) for path in model.finite_buffers}
    fine = {a.path for a in probe.problem.axes if isinstance(a, Steps) and a.step < units.get(a.path, 0)}
    moves = [move for move in _along_ranges(probe) if move[0] not in fine]  # a few bytes say nothing
    if servers := servers_of(model):
        moves += [("servers", servers, servers + offset) for offset in (-1, 1)]
    stepped = {path for path, _, _ in moves}
    for path, size in model.finite_buffers.items():
        if not (model.in_bytes and path in stepped):
            moves += [(path, size, sized(model, max(size + way * units[path], 0))) for way in (-1, 1)]
    paths = list(dict.fromkeys(path for path, _, _ in moves))
    paths = paths[: min(probe.affords(1.5, 2) // 2, _MOST_PATHS)] if paths else []
    kept = [move for path in paths for move in sorted(set(moves)) if move[0] == path and move[1] != move[2]]
    return _evaluated(probe, kept, known)


def _along_ranges(probe: Probe) -> list[Move]:
    moves = []
    for axis in probe.problem.axes:
        if axis.ordered and not isinstance(axis, Continuum):
            value = probe.design.values[axis.path]
            here = coordinate(axis, value)
            others = [axis.value(at) for at in (here - 1, here + 1) if 0 <= at <= end_of(axis)]
            moves += [(axis.path, value, other) for other in others]
    return [move for move in moves if math.isfinite(as_number(move[1]) + as_number(move[2]))]


def _evaluated(probe: Probe, moves: Sequence[Move], known: Sequence[Step] = ()) -> list[Step]:
    results = {(step.path, step.after): step.result for step in known}
    return [
        Step(path, before, after, result)
        for path, before, after in moves
        if (result := results.get((path, after)) or probe.at({path: after}))
    ]
