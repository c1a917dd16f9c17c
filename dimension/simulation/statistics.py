"""From the fate of each customer to the metrics of a replication."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from dimension.arrays import Floats, Integers, sums_by
from dimension.compiled import kernel
from dimension.metrics import PERCENTILES, WAIT_PERCENTILES
from dimension.simulation import state
from dimension.simulation.clock import SAME_INSTANT, has_come
from dimension.simulation.percentiles import Histogram
from dimension.simulation.run import PRESENT, SEGMENTS, Run, Tally
from dimension.simulation.setup import Setup
from dimension.simulation.state import FINISHED, Records
from dimension.traffic.workload import Workload

_SUMS = "count stay wait first_wait interruptions interrupted queued waited unserved preempted in_time"
_COUNT, _STAY, _WAIT = range(3)


def tally(
    setup: Setup,
    names: Sequence[str],
    load: Workload,
    fates: Records,
    run: Run,
    unstable: Collection[str],
) -> Tally:
    """Every metric that any kind has, over those who arrived in the measured time."""
    first, last = int(load.times.searchsorted(load.start)), int(load.times.searchsorted(load.end, "right"))
    end = max(load.end, fates["left"].max(initial=0)) if load.replay else load.end
    span, targets = float(end - load.start), np.array([each.target_wait for each in setup.queues], float)
    sums, in_queue, idle, segments = _account(
        load.times, load.classes, fates, first, last, load.start, end, targets
    )
    of = dict(zip(_SUMS.split(), np.moveaxis(sums, 2, 0), strict=True))
    total = {key: values.sum(axis=1) for key, values in of.items()}
    arrived, finished, spans = total["count"], of["count"][:, FINISHED], np.full(len(names), span)
    exits, served = finished.copy(), np.maximum(total["stay"] - total["wait"], 0)
    for index in map(names.index, unstable):  # it finishes long after it arrives, so count it at the exit
        leaves = (load.classes == index) & (fates["outcome"] == FINISHED)
        leaves &= (fates["left"] >= load.start) & (fates["left"] <= load.end)
        exits[index], served[index] = leaves.sum(), load.work[leaves].sum()
    present, queued = total["stay"], in_queue[:, _STAY if setup.counts_in_service else _WAIT]
    if not load.replay:
        extra = _across_the_ends(load, fates, first, last, setup)
        present, queued = np.maximum(present + extra[0], 0), np.maximum(queued + extra[1], 0)
    shares = {
        "loss": arrived - finished,
        "blocked": of["count"][:, state.BLOCKED],
        "displaced": of["count"][:, state.DISPLACED],
        "abandoned": of["count"][:, state.ABANDONED],
        "dropped": of["count"][:, state.DROPPED],
        "displaced_unserved": of["unserved"][:, state.DISPLACED],
        "jumped": np.maximum(arrived - in_queue[:, _COUNT], 0),
        "queued_on_arrival": total["queued"],
        "waits": total["waited"],
        "service_level": total["in_time"],
        "total_wait": total["wait"],
    } | {key: total[key] for key in ("first_wait", "interrupted", "interruptions")}
    ratios = {key: (values, arrived) for key, values in shares.items()} | {
        "throughput": (exits, spans),
        "occupancy": (present, spans),
        "busy_servers": (served, spans),
        "buffer_occupancy": (queued, spans),
        "delay": (of["stay"][:, FINISHED], finished),
        "wait": (of["wait"][:, FINISHED], finished),
        "displaced_time": (of["stay"][:, state.DISPLACED], shares["displaced"]),
    }
    found = Tally(
        {
            "idle": (idle, span),
            "loss": (shares["loss"].sum(), arrived.sum()),
            "utilization": (served.sum(), span * setup.servers * setup.ports),
            # Counted where they are caused, since an unstable class suffers them long after it arrived.
            "interruption_rate": (total["preempted"].sum(), span),
        }
    )
    found.segments, found.times = segments, {}
    for key, pair in ratios.items():
        found |= {f"{name}.{key}": (top, bottom) for name, top, bottom in zip(names, *pair, strict=True)}
    starts = np.concatenate([[0], finished.cumsum()]).astype(np.int64)
    for key, ranks in ("delay", PERCENTILES), ("wait", WAIT_PERCENTILES):
        if any(run.wants(f"{name}.{each}") for name in names for each in ranks):
            times = _finishers(
                load.times, load.classes, fates, first, last, starts[:-1].copy(), key == "wait"
            )
            for name, own in zip(names, np.split(times, starts[1:]), strict=False):
                found.times[f"{name}.{key}"] = Histogram.of(own, run.alone)
    if PRESENT in (run.wanted or ()):
        found |= _present(names, load, fates["left"], span)
    return found


def _across_the_ends(load: Workload, fates: Records, first: int, last: int, setup: Setup) -> Floats:
    """What turns the measured customers' times, present and in a buffer, into those within the measured time.

    A starved class may hold its places from the warm-up to the end, and let no measured customer in.
    """
    found = np.zeros((2, len(setup.queues)))
    for count, moment, sign in (first, load.start, 1), (last, load.end, -1):
        who = np.flatnonzero(fates["left"][:count] > moment)
        left = fates["left"][who]
        until = left if setup.counts_in_service else load.times[who] + fates["wait"][who]
        found[0] += sign * sums_by(load.classes[who], left - moment, found.shape[1])
        found[1] += sign * sums_by(fates["queue"][who], np.maximum(until - moment, 0), found.shape[1])
    return found


def _present(
    names: Sequence[str], load: Workload, left: Floats, span: float
) -> dict[str, tuple[float, float]]:
    """The time with each number of each class present."""
    found: dict[str, tuple[float, float]] = {}
    left = left * (1 - 2 * SAME_INSTANT)  # on a tie, a departure goes first
    for index, name in enumerate(names):
        own = (load.classes == index) & (left > load.times)
        moments = np.concatenate([load.times[own], left[own]])
        order = moments.argsort(kind="stable")
        counts = np.concatenate([[0], np.where(order < len(order) // 2, 1, -1).cumsum()])
        edges = np.concatenate([[-np.inf], moments[order], [np.inf]]).clip(load.start, load.start + span)
        times = np.trim_zeros(np.bincount(counts, np.diff(edges)), "b")
        found |= {f"{name}.{PRESENT}.{count}": (time, span) for count, time in enumerate(times)}
    return found


@kernel
def _account(
    times: Floats,
    classes: Integers,
    fates: Records,
    first: int,
    last: int,
    start: float,
    end: float,
    targets: Floats,
) -> tuple[Floats, Floats, float, Floats]:
    """One pass for the _SUMS by class and outcome, the first three by queue, idle time, and segments.

    With b the latest departure of those before it, an arrival at t ends an idle time of max(t - b, 0).
    """
    sums, in_queue = np.zeros((len(targets), 5, 11)), np.zeros((len(targets), 3))
    segments, stride = np.zeros((len(targets), SEGMENTS)), SEGMENTS / max(last - first, 1)
    busy_until, idle = start, 0.0
    for n in range(last):
        fate = fates[n]
        if n >= first:
            own, outcome, stay, history = classes[n], fate.outcome, fate.left - times[n], fate.history
            in_time = outcome == FINISHED and has_come(times[n] + fate.wait, times[n] + targets[own])
            values = (
                1.0,
                stay,
                fate.wait,
                fate.first_wait,
                float(fate.interruptions),
                1.0 * (fate.interruptions > 0),
                1.0 * (history & state.QUEUED > 0),
                1.0 * (history & state.WAITED > 0),
                1.0 * (history & state.STARTED == 0),
                1.0 * (history & state.PREEMPTED_ANOTHER > 0),
                1.0 * in_time,
            )
            for column in range(11):
                sums[own, outcome, column] += values[column]
            for column in range(3):
                in_queue[fate.queue, column] += values[column]
            segments[own, int((n - first) * stride)] += stay
            idle += max(times[n] - busy_until, 0.0)
        busy_until = max(busy_until, fate.left)
    return sums, in_queue, idle + max(end - busy_until, 0.0), segments


@kernel
def _finishers(
    times: Floats, classes: Integers, fates: Records, first: int, last: int, places: Integers, waits: bool
) -> Floats:
    """A counting sort by class, of the delays or the waits of those who finished."""
    found = np.empty(last - first)
    for n in range(first, last):
        if fates[n].outcome == FINISHED:
            found[places[classes[n]]] = fates[n].wait if waits else fates[n].left - times[n]
            places[classes[n]] += 1
    return found
