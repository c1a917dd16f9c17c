"""What lies around a design: curves along each value, splits of the total, and the standard policies."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dimension.arrays import Floats
from dimension.errors import InputError
from dimension.models.controlled import ControlledModel
from dimension.models.paths import assign
from dimension.search.axes import Axis, Continuum, as_number, end_of
from dimension.simulation.replications import sampled_occupancy
from dimension.study.evidence import side_search
from dimension.study.evidence.amounts import one_customer, servers_of, sized
from dimension.study.evidence.budget import LeftOut, if_affordable
from dimension.study.evidence.findings import Curve, Region, Scheme
from dimension.study.evidence.probe import Probe
from dimension.study.plan import Design
from dimension.study.surrogate import with_poisson

_MOST_CURVES, _MOST_POINTS, _MOST_LINES = 3, 41, 6
_MOST_SIDE, _MOST_SIMULATED = 27, 16


def curves(probe: Probe) -> list[Curve]:
    """Against finite buffers, servers and other numeric ranges. Those that the study varies come first."""
    probe = probe.rough(4).in_scenario(probe.tightest_scenario)
    model, axes = probe.model, {axis.path: axis for axis in probe.problem.axes}
    sizes, servers = model.finite_buffers, servers_of(model) or 0
    paths = [p for p, axis in axes.items() if axis.ordered and end_of(axis) and p not in model.buffers]
    paths = [path for path in paths if math.isfinite(as_number(probe.design.values[path]))]
    paths = [*sizes, *paths] or ["servers"] * (servers > 1)
    paths.sort(key=lambda path: (path not in axes, path != "servers"))
    paths = [path for path in paths if path not in probe.problem.scenarios[0].values][:_MOST_CURVES]
    found = []
    chosen: float
    values: Sequence[float]
    for path in paths:
        larger = {path: sized(model, 1.5 * sizes[path])} if path in sizes else {}
        count = min(probe.affords(2 / len(paths), 5, larger), _most_points(probe))
        if path in sizes:
            chosen = size = sizes[path]
            unit = one_customer(model, path)
            values = [
                sized(model, each)
                for each in sorted({0, *_sizes(size, max(2 * size, 10 * unit), count, unit)})
            ]
        elif path == "servers":  # what matters lies within a few times the square root of their number
            chosen, values = servers, _even_sizes(servers, round(1.5 * math.sqrt(servers)), count, least=4)
        else:
            chosen = as_number(probe.design.values[path])
            values = _along(axes[path], chosen, count)
        found.append(_curve(probe, path, chosen, [{path: value} for value in values], path in sizes))
    return [curve for curve in found if curve]


def split(probe: Probe) -> Curve | None:
    """Against the first buffer's share of a fixed total. A class's limit is no share of a common room."""
    model, sizes = probe.model, probe.model.finite_buffers
    probe = probe.rough(4).in_scenario(probe.tightest_scenario)
    if len(sizes) != 2 or sizes.keys() & {"buffer", *probe.problem.scenarios[0].values}:
        return None
    (first, second), total = sizes, sum(sizes.values())
    count = min(
        probe.affords(1, 5, dict.fromkeys(sizes, sized(model, max(total // 2, 1)))), _most_points(probe)
    )
    designs = [
        {first: sized(model, size), second: sized(model, total - size)}
        for size in _sizes(
            sizes[first], total - one_customer(model, second), count, one_customer(model, first)
        )
    ]
    return _curve(probe, first, sizes[first], designs, False)


def region(probe: Probe) -> Region | None:
    """Limits on the sizes themselves are left aside, so that the region shows what the queue can do."""
    problem, model, sizes = probe.problem, probe.model, probe.model.finite_buffers
    if len(sizes) != 2 or not problem.on_metrics:
        return None
    probe = probe.rough(16).asking(requirements=problem.on_metrics, objectives=())
    side = min(math.isqrt(probe.affords(1.5, 36)), _MOST_SIDE, _most_points(probe) * 2 // 3)
    first, second = sizes

    def around(path: str) -> list[int]:
        reach = sizes[path] // 2 if probe.design.met else sizes[path]
        return [sized(model, n) for n in _even_sizes(sizes[path], reach, side, one_customer(model, path))]

    rows, columns = around(first), around(second)
    missed = [[_missed(probe.at({first: i, second: j})) for j in columns] for i in rows]
    return Region((first, second), (rows, columns), missed)


def schemes(probe: Probe) -> list[Scheme]:
    model, problem = probe.model, probe.problem
    if not isinstance(model, ControlledModel) or len(policies := model.standard_policies()) < 2:
        return []
    probe.affords(2.5, len(policies))
    # Where the policy was searched together with the buffers, what it saves is a number of places.
    resizes = (
        problem.open_policy
        and problem.cost_is_design_only
        and len(problem.objectives) == 1
        and problem.size > 1
    )
    found = []
    for label, policy in policies.items():
        if result := probe.at({"policy": policy}):
            fixed = replace(problem, model=assign(problem.model, {"policy": policy}), open_policy=None)
            seconds = 3 / len(policies)
            resized = if_affordable(partial(side_search.ask, probe, fixed, seconds)) if resizes else None
            found.append(Scheme(label, result, resized))
    return found


def occupancy(probe: Probe) -> dict[str, Floats]:
    model = probe.design.models[probe.tightest_scenario]
    distributions: list[tuple[str, Floats]] = []
    if not model.unsupported:
        replace(probe, customers=None).in_scenario(0).affords(3)
        distributions += model.solver.distributions().items()
    if not distributions:  # a formula may give only the means
        if not model.replays and model.unstable_classes():
            raise LeftOut("an unstable queue has no long run to simulate")
        brief = probe.rough(8)
        brief.affords(1)
        sampled = sampled_occupancy(model, brief.customers or 100_000, probe.design.sampling.seed)
        distributions += [(f"{name}, simulated", shares) for name, shares in sampled.items()]
    if not distributions:
        raise LeftOut(f"it needs the exact solver, and {model.unsupported}")
    count = min(len(distributions), _MOST_LINES)
    return dict(distributions[round(place)] for place in np.linspace(0, len(distributions) - 1, count))


def _curve(
    probe: Probe, path: str, chosen: float, designs: Sequence[Mapping[str, Any]], contrast: bool
) -> Curve | None:
    classes = probe.tightest_classes(_MOST_LINES)
    names = [f"{name}.{key}" for key in ("loss", probe.model.usual_time) for name in classes]
    named = (name for name in probe.problem.names if name in probe.problem.metrics - {"total_buffer"})
    named = (name for name in named if "." not in name or name.partition(".")[0] in classes)
    names = list(dict.fromkeys([*names, *named]))
    points = [(each, result) for each in designs if (result := probe.at(each, also=names))]
    if len(points) < 3:
        return None
    poisson = {}
    if contrast and probe.model.traces:
        losses = [f"{name}.loss" for name in classes]
        poisson = _columns(losses, _under_poisson(probe, [each for each, _ in points], losses))
    values = [each[path] for each, _ in points]
    return Curve(path, values, chosen, _columns(names, [result for _, result in points]), poisson)


def _under_poisson(
    probe: Probe, designs: Sequence[Mapping[str, Any]], names: list[str]
) -> list[Design | None]:
    if all(trace.fit == "poisson" for trace in probe.model.traces.values()):
        return []
    try:
        model = with_poisson(probe.model)
    except InputError:
        return []
    goalless = replace(probe.problem, requirements=(), objectives=())
    simple = Probe.of(goalless, replace(probe.design, models=[model], verdicts=[]), probe.scale).rough(16)
    if not if_affordable(lambda: simple.affords(0.8, len(designs))):
        return []
    return [simple.at(each, also=names) for each in designs]


def _columns(names: list[str], results: Sequence[Design | None]) -> dict[str, list[float]]:
    rows = [result.outcomes[0].metrics if result else {} for result in results]
    return {name: [row.get(name, math.nan) for row in rows] for name in names} if any(rows) else {}


def _missed(result: Design | None) -> tuple[str, ...] | None:
    """By the estimates alone: these simulations are too short to be judged by their intervals."""
    if result is None:
        return None
    unmet = (v for v in result.verdicts if not (v.check.met or v.requirement.holds(*v.check[:2])))
    return tuple(dict.fromkeys(verdict.requirement.text for verdict in unmet))


def _most_points(probe: Probe) -> int:
    return min(_MOST_POINTS, _MOST_SIMULATED) if probe.customers else _MOST_POINTS


def _sizes(chosen: int, reach: int, count: int, unit: int) -> list[int]:
    """For whole numbers of customers."""
    counts = np.linspace(1, max(reach // unit, 1), count).round().astype(int)
    return sorted({chosen, *(unit * counts).tolist()})


def _even_sizes(chosen: int, reach: int, count: int, unit: int = 1, least: int = 8) -> list[int]:
    """Evenly spaced through the chosen size, and about this far to either side of it."""
    reach = max(reach, least * unit)
    step = math.ceil(2 * reach / unit / (count - 1)) * unit
    sizes = (chosen + step * place for place in range(-(reach // step), reach // step + 1))
    return [size for size in sizes if size > 0 or size == chosen]


def _along(axis: Axis, chosen: float, count: int) -> list[float]:
    """Values of a range, out to twice the chosen one where the range is much longer."""
    if isinstance(axis, Continuum):
        places = np.linspace(0, 1, count)
    else:
        here = int(side_search.coordinate(axis, chosen))
        places = np.linspace(0, min(end_of(axis), max(2 * here, 10)), count).round()
    values = {chosen, *(axis.value(place) for place in places.tolist())}
    return sorted(value for value in values if math.isfinite(as_number(value)))
