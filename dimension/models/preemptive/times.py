"""The distributions of a call's times, from the transforms of its walks.

Each function gives the share of arrivals that have such a time, and its distribution among them.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from dimension.arrays import Floats
from dimension.markov.inversion import TimeDistribution
from dimension.metrics import PERCENTILES
from dimension.models.preemptive import walk
from dimension.models.preemptive.exact import FiniteRoom, Solved, UnlimitedRoom, View

MOST_WORK = 3e10
"""Places times values of the transform, over all classes: about a minute."""

Part = tuple[float, TimeDistribution]


def delay(solved: Solved, work: float = MOST_WORK) -> Part:
    """From arrival to finish."""
    if isinstance(solved, UnlimitedRoom):
        return 1.0, _unlimited_delay(solved, work)
    steps = walk.leaving_steps(walk.steps(solved.view, 1, solved.places))
    return solved.admission[0] * solved.whole.leaves, TimeDistribution(
        lambda points: walk.transforms(steps, points).leaving, solved.whole.leave_time, _terms(work, steps)
    )


def percentiles(solved: Solved, keys: Collection[str], work: float) -> dict[str, float]:
    """Those of the delay's percentiles that are among these metrics."""
    if not solved.view.own or not any(key in keys for key in PERCENTILES):
        return {}
    distribution = delay(solved, work)[1]
    return {key: distribution.quantile(share) for key, share in PERCENTILES.items() if key in keys}


def displaced_time(solved: FiniteRoom) -> Part:
    """From arrival to displacement."""
    steps = walk.steps(solved.view, 1, solved.places)
    return solved.admission[0] * solved.whole.passes, TimeDistribution(
        lambda points: walk.transforms(steps, points).passing,
        solved.whole.pass_time,
        _terms(MOST_WORK, steps),
    )


def first_wait(solved: Solved) -> Part:
    """From arrival in the waiting room to a server, or to displacement."""
    view, queued, room = solved.view, solved.starts[1], solved.room
    if isinstance(solved, UnlimitedRoom):
        return queued, TimeDistribution(lambda points: _queueing(view, _busy_period(view, points)), room.time)
    steps = walk.steps(view, view.servers + 1, solved.places)

    def complement(points: Floats) -> Floats:
        found = walk.transforms(steps, points)
        return room.leaves * found.leaving + room.passes * found.passing

    return queued, TimeDistribution(complement, room.time, _terms(MOST_WORK, steps))


def _unlimited_delay(solved: UnlimitedRoom, work: float) -> TimeDistribution:
    view, service, starts = solved.view, solved.service, solved.starts
    steps = walk.steps(view, 1, view.servers)

    def complement(points: Floats) -> Floats:
        found, busy = walk.transforms(steps, points), _busy_period(view, points)
        # From the last server, the call makes a geometric number of rounds through the room.
        rounds = service.top_passes * _then(found.top_passing, busy)
        from_last = (service.top_leaves * found.top_leaving + rounds) / (service.top_leaves + rounds)
        interrupted = _then(_then(found.passing, busy), from_last)
        at_once = service.leaves * found.leaving + service.passes * interrupted
        return starts[0] * at_once + starts[1] * _then(_queueing(view, busy), from_last)

    return TimeDistribution(complement, solved.outcomes()["delay"], _terms(work, steps))


def _terms(work: float, steps: Floats) -> float:
    return work / (len(steps) + 2000)  # the series has a cost of its own


# Like the walk's, these are all one minus a transform.


def _then(first: Floats, second: Floats) -> Floats:
    return first + second * (1 - first)


def _busy_period(view: View, points: Floats) -> Floats:
    """One step down an unlimited room."""
    slack, reach = view.spare + view.own, (view.servers**0.5 + view.higher**0.5) ** 2
    return 2 * points / (slack + points + np.sqrt(points + slack**2 / reach) * np.sqrt(points + reach))


def _queueing(view: View, busy: Floats) -> Floats:
    """All the way down from where an arrival lands: a geometric number of steps."""
    return view.servers * busy / (view.spare + view.load * busy)
