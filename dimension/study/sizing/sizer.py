"""The steps from a request to its study and plan."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dimension import limits
from dimension.errors import InputError, located
from dimension.models.continuous import streams_of
from dimension.models.paths import assign
from dimension.notices import Code, Notice
from dimension.schema import fields
from dimension.search.problem import Problem
from dimension.study import sampling
from dimension.study.loader import load_study
from dimension.study.plan import PlanRecord
from dimension.study.planner import make_plan
from dimension.study.sizing.advice import advise
from dimension.study.sizing.classes import SizedClass, split
from dimension.study.sizing.draft import Draft
from dimension.study.sizing.estimate import Estimator, FirstDesign, Room
from dimension.study.sizing.example import completed
from dimension.study.sizing.grid import SizingGrid
from dimension.study.sizing.request import Request, read_rate, read_servers
from dimension.study.sizing.traffic import choose_traffic

OVERHEAD = Code(
    "ethernet-overhead",
    "Each frame takes 24 B more on the link than the capture shows, for Ethernet's preamble, checksum and "
    "gap. For another link, or a shaper that counts none, give --overhead, such as 0.",
)
CANNOT_KEEP_UP = Code(
    "cannot-keep-up",
    "The traffic{grown} keeps {load} servers busy, and there are at most {servers}. A buffer that held the "
    "excess would only last until the trace ends, so none will do. {remedy}",
)
NARROWED = Code(
    "narrowed",
    "To keep the search short, the ranges of {paths: and } lie close around a first estimate, and what is "
    "said of the ranges holds for those. study.toml has them.",
)

_EFFORT = 1.5e8
"""Customers to simulate in a search, which is some seconds."""
_SET_UP = 50_000
"""What any design costs beside its customers."""
_WIDENINGS = 4
_MISSES_TO_SEE = 300


@dataclass(frozen=True)
class Sizing:
    request: Request
    document: dict[str, Any]
    """The study."""
    plan: PlanRecord
    notes: list[str]
    """What was decided for the user, which the plan's warnings begin with."""


def size(request: Request) -> Sizing:
    notes: list[Notice] = []
    fewest, most = read_servers(request.given.get("servers", 1))
    request = completed(request)
    classes = split(request, notes)
    choose_traffic(request, classes, notes)
    draft = Draft(request, classes, _link(request, classes, notes), most)
    problem = _problem(draft)
    rooms = [_room(each, problem, bool(draft.link)) for each in classes if each.loss]
    varies = fewest < most
    fewest = min(max(fewest, _to_keep_up(problem, classes)), most)
    judged = classes[: max(place for place, each in enumerate(classes) if each.has_target) + 1]
    overloaded = _to_keep_up(problem, judged) > most
    if overloaded:
        draft.keep_up = list(_keep_up(problem, judged))
        notes.append(_overload(problem, most, bool(draft.link)))
    draft.customers = _customers(problem, classes, rooms)
    problem = _problem(draft)
    logging.getLogger("dimension").info("Estimating the ranges", extra={"passing": True, "milestone": True})
    first = FirstDesign(most, tuple(8 * room.typical for room in rooms), False)
    first = first if overloaded else Estimator(problem, rooms).design(fewest, most)
    grid = SizingGrid(first, rooms, (fewest, most) if varies else None, _is_noisy(problem, rooms))
    grid.narrow(_affordable(problem, first, rooms))
    for attempt in range(_WIDENINGS + 1):
        document = draft.document(grid.vary(), grid.objective(len(classes)))
        narrowed = tuple(path for path, reach in grid.reaches.items() if reach.is_narrowed)
        plan = make_plan(load_study(document))
        hopeless = not plan.chosen and (attempt > 0 or not first.met)
        if plan.cut_short or hopeless or not grid.widen(plan.chosen.values if plan.chosen else None):
            break
    notes += [NARROWED(paths=narrowed)] * bool(narrowed and not overloaded)
    advice, replaced = advise(request, classes, plan)
    own = [str(each) for each in (*notes, *advice)]
    warnings = [*own, *(each for each in plan.warnings if each not in replaced)]
    return Sizing(request, document, replace(plan, warnings=list(dict.fromkeys(warnings))), own)


def _link(request: Request, classes: list[SizedClass], notes: list[Notice]) -> dict[str, Any] | None:
    given = request.given
    if "rate" not in given:
        return None
    with located("rate"):
        link = {"kind": "deterministic", "rate": read_rate(given["rate"])}
    if "overhead" in given:
        with located("overhead"):
            return link | {"overhead": f"{fields.number('size')(given['overhead']):.12g} B"}
    if not classes[0].trace.ethernet:
        return link
    notes.append(OVERHEAD())
    return link | {"overhead": "24 B"}


def _problem(draft: Draft) -> Problem:
    """The study with nothing varied. A mistake is named by its argument, since the user wrote no model."""
    try:
        return load_study(draft.document({})).problem
    except InputError as error:
        keys = (each.key.split(".") for each in error.mistakes)
        named = (next((key for key in path if key in draft.request.given), path[-1]) for path in keys)
        raise InputError(
            replace(each, key=key) for each, key in zip(error.mistakes, named, strict=True)
        ) from None


def _room(each: SizedClass, problem: Problem, in_bytes: bool) -> Room:
    assert each.loss
    stream = next(stream for stream in streams_of(problem.model) if stream.name == each.name)
    rows = len(each.trace.times) if stream.replayed else 100_000
    if not in_bytes:
        return Room(each.name, each.loss.value, 1, 1, min(rows, limits.BUFFER), False)
    if math.isfinite(stream.fixed_size):
        unit = math.ceil(stream.fixed_size)
        return Room(each.name, each.loss.value, unit, 1, min(rows, limits.BYTES // unit), True)
    mean = math.ceil(stream.size or 1)
    return Room(each.name, each.loss.value, 1, mean, min(rows * mean, limits.BYTES), True)


def _loads(problem: Problem) -> dict[str, float]:
    """In Erlang, with any headroom. A class that replays is spread over the time of all of them."""
    model = problem.models({})[-1]
    loads = {stream.name: stream.load for stream in streams_of(model)}
    if not model.replays:
        return loads
    return {
        stream.name: _rates(problem)[stream.name] * stream.service.mean_time for stream in streams_of(model)
    }


def _rates(problem: Problem, scenario: int = -1) -> dict[str, float]:
    model = problem.models({})[scenario]
    traces = model.traces.values()
    times = np.concatenate([each.data.times[[0, -1]] / each.speedup for each in traces])
    span = float(np.ptp(times)) or math.inf  # one batch is no steady load
    return {name: (len(each.data.times) - 1) / span for name, each in model.traces.items()}


def _to_keep_up(problem: Problem, classes: list[SizedClass]) -> int:
    """The fewest servers that can do the work that these classes may not lose."""
    loads = _loads(problem)
    work = sum(loads[each.name] * (1 - each.may_lose) for each in classes)
    return math.ceil(work * (1 - 1e-9)) if problem.model.replays else math.floor(work) + 1


def _keep_up(problem: Problem, classes: list[SizedClass]) -> Iterator[str]:
    """Only a replay needs them: it ends, and then any backlog drains."""
    if not problem.model.replays:
        return
    rates = _rates(problem, 0)
    for each in classes:
        if each.may_lose < 1:
            yield f"{each.name}.throughput >= {rates[each.name] * (1 - each.may_lose):.4g}"


def _overload(problem: Problem, servers: int, link: bool) -> Notice:
    load = sum(_loads(problem).values())
    remedy = f"Give more, as in --servers 1..{10 ** len(str(round(3 * load)))}."
    if link:
        remedy = f"Give a --rate of over {load / servers:.3g} times this one."
    grown = ", with its headroom," * (len(problem.scenarios) > 1)
    return CANNOT_KEEP_UP(grown=grown, load=load, servers=servers, remedy=remedy)


def _finite(problem: Problem, rooms: list[Room], buffers: tuple[int, ...] = ()) -> Problem:
    """With buffers of the kind that the study will vary, which decides whether it is solved or simulated."""
    sizes = buffers or [room.typical for room in rooms]
    values = {f"{room.name}.buffer": room.amount(size) for room, size in zip(rooms, sizes, strict=True)}
    return replace(problem, model=assign(problem.model, values))


def _is_noisy(problem: Problem, rooms: list[Room]) -> bool:
    return _finite(problem, rooms).noisy


def _customers(problem: Problem, classes: list[SizedClass], rooms: list[Room]) -> int | None:
    """Enough to see the rarest miss that a target allows many times, where anything is simulated."""
    if not _is_noisy(problem, rooms):
        return None
    model = problem.model
    shares = [
        own * sampling.share(model, each.name) for each in classes for own in each.allowed_misses if own
    ]
    needed = _MISSES_TO_SEE / min(shares, default=1.0)
    rows = sum(len(each.trace.times) for each in classes) if model.replays else math.inf
    return int(float(f"{min(max(needed, 400_000), 10_000_000, 100 * rows):.1g}"))


def _affordable(problem: Problem, first: FirstDesign, rooms: list[Room]) -> int:
    """How many designs the search may have to examine."""
    model = assign(_finite(problem, rooms, first.buffers).model, {"servers": first.servers})
    rows = sum(len(each.data.times) for each in model.traces.values()) if model.replays else 0
    customers = max(problem.customers or 0, rows * (1 if model.deterministic else 5))
    if solver := model.applicable_solver:
        customers = int(solver.cost().operations / 30)
    elif not customers:
        customers = 1_000_000
    return int(_EFFORT / (len(problem.scenarios) * (customers + _SET_UP)))
