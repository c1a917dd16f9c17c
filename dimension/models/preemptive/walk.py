"""A tagged call's walk over a stretch of places, in one pass upward.

Places are in order of precedence. The call moves up whenever a higher class arrives, and down whenever a
call ahead of it finishes. It *leaves* the stretch by finishing or, from the waiting room, by reaching a
server. It *passes* the stretch when it is pushed off the top.

Every walk is split at the highest place that it reaches. From a place the call either climbs to the next or
leaves first, and neither depends on what lies above, so one pass gives every result. Times are conditional
means, and weights are shares of their running sum. Thus nothing is subtracted and nothing overflows, and the
delay of those who finish is right even where their share is too small for a double.

The unit of time is the mean service time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.interruption import checkpoint, slices
from dimension.markov.scaling import flushed
from dimension.models.solver import require_memory


class View(NamedTuple):
    """The queue as one class sees it: lower classes do not exist, and higher ones are as one."""

    higher: float
    own: float
    """Loads, in Erlang."""
    spare: float
    """The servers less both loads, or 0 if none are left. Only an unlimited room needs it."""
    servers: int
    room: int | None
    """None if it is unlimited."""

    @property
    def load(self) -> float:
        return self.higher + self.own

    @property
    def stable(self) -> bool:
        return self.room is not None or self.spare > 0


class Walk(NamedTuple):
    """What becomes of the calls that start within a stretch."""

    at_bottom: float
    at_top: float = 0.0
    """The shares that start in the lowest and in the highest place."""
    leaves: float = 0.0
    leave_time: float = 0.0
    passes: float = 0.0
    pass_time: float = 0.0
    top_leaves: float = 0.0
    top_passes: float = 0.0
    """Of one that starts in the highest place."""
    bottom_leaves: float = 0.0
    bottom_passes: float = 0.0
    bottom_time: float = 0.0
    """Of one that starts in the lowest place. The time is until it either leaves or passes."""
    least_loss: float = 0.0
    """The least share blocked or displaced, over all stretches that end lower but hold every server."""

    @property
    def time(self) -> float:
        return self.leaves * self.leave_time + self.passes * self.pass_time


class Transforms(NamedTuple):
    """One minus the Laplace transform, at some points, of each of a walk's conditional times."""

    leaving: Floats
    passing: Floats
    top_leaving: Floats
    top_passing: Floats


_NO_STEPS = np.empty((0, 5))
STEP_BYTES = 8 * _NO_STEPS.shape[1]


def walk(view: View, bottom: int, top: int) -> Walk:
    """Over the places from `bottom` to `top`."""
    checkpoint()
    return Walk(*_sweep(view.higher, view.load, view.servers, bottom, top, _NO_STEPS))


def steps(view: View, bottom: int, top: int) -> Floats:
    """What `transforms` needs to know of each place."""
    require_memory(STEP_BYTES * (top - bottom + 1))
    checkpoint()
    found = np.empty((top - bottom + 1, _NO_STEPS.shape[1]))
    _sweep(view.higher, view.load, view.servers, bottom, top, found)
    return found


def leaving_steps(found: Floats) -> Floats:
    """Without the top places from which next to nobody leaves, as in a long room that is seldom used."""
    return found[: np.flatnonzero(found[:, 4] > 1e-22)[-1] + 1]


def transforms(found: Floats, points: Floats) -> Transforms:
    parts, real, imaginary = np.zeros((8, len(points))), points.real.copy(), points.imag.copy()
    for start, end in slices(len(found), 4 * len(points)):
        _transform(parts, found[start:end], real, imaginary)
    return Transforms(*(parts[0::2] + 1j * parts[1::2]))


@kernel
def _sweep(
    higher: float, load: float, servers: int, bottom: int, top: int, steps: Floats
) -> tuple[float, ...]:
    """The first-passage recursion of the module's docstring, on the random walk of Brandt (1970).

    At place k the call falls at the rate a = min(k, servers), and climbs at the rate `higher`. With escape(k)
    the rate of leaving before the next climb, by way of any detour below:

        hold(k) = 1 / (higher + escape(k))
        escape(k+1) = escape(k) a hold(k),    plus 1 for the call's own service if k < servers
        climb_time(k+1) = hold(k+1) + detour climb_time(k),    detour = a hold(k) higher hold(k+1)
        fall_time(k+1) = climb_time(k+1) + inherited fall_time(k)

    `inherited` is the share of escape(k+1) that goes by way of place k.
    """
    pushed = higher / load if load > 0 else 0.0
    # The bottom place. From the waiting room's, every departure takes the call to a server.
    escape = float(min(bottom, servers))  # the rate of leaving before the next climb, by way of any detour
    hold = 1 / (higher + escape)
    climb_time = fall_time = leave_time = bottom_time = hold
    reach_time = 0.0  # until the call is first in this place
    visits = 1.0  # those who get to this place, for each that starts in it
    at_bottom = at_top = weight = least_loss = 1.0
    leaves = bottom_leaves = escape * hold
    bottom_passes = higher * hold
    detour = inherited = carried = 0.0
    for place in range(bottom, top + 1):
        ahead = float(min(place, servers))
        if len(steps):
            row = steps[place - bottom]
            row[0], row[1], row[2], row[3], row[4] = hold, detour, inherited, carried, weight
        odds = at_top * load / ahead
        kept = 1 / (1 + odds)
        if place >= servers:
            least_loss = min(least_loss, (odds + at_top * visits * (higher * hold)) * kept)
        if place == top:
            break

        # The next place up, from which the call falls back to this one at the rate `ahead`.
        falls = ahead * hold
        if place < servers:
            growth = falls + 1 / escape
            inherited = falls / growth
        else:
            growth, inherited = falls, 1.0
        escape = flushed(escape * growth)
        next_hold = 1 / (higher + escape)
        detour = falls * (higher * next_hold)
        climbers = visits * pushed * falls
        carried = climbers / (1 + climbers)
        leaving_odds = weight * (load / ahead * growth) * (next_hold / hold) * ((1 + climbers) / visits)
        visits, hold = 1 + climbers, next_hold

        reach_time = carried * (reach_time + climb_time)
        climb_time = hold + detour * climb_time
        fall_time = climb_time + inherited * fall_time

        at_top, at_bottom = flushed(odds * kept), flushed(at_bottom * kept)
        leaves = flushed(leaves * kept + at_top * visits * (escape * hold))
        earlier = 1 / (1 + leaving_odds)
        weight = flushed(leaving_odds * earlier)
        leave_time = leave_time * earlier + weight * (reach_time + fall_time)
        bottom_time += bottom_passes * (higher * hold * climb_time + escape * hold * fall_time)
        bottom_leaves += bottom_passes * (escape * hold)
        bottom_passes = flushed(bottom_passes * (higher * hold))
    climbs = higher * hold
    passes, pass_time = at_top * visits * climbs, reach_time + climb_time
    return (
        at_bottom, at_top, leaves, leave_time, passes, pass_time,
        escape * hold, climbs, bottom_leaves, bottom_passes, bottom_time, least_loss,
    )  # fmt: skip


@kernel
def _transform(state: Floats, steps: Floats, real: Floats, imaginary: Floats) -> None:
    """The times of `_sweep` again, as Laplace transforms at points s. Real arithmetic suits vector units.

    Each is kept as one minus the transform, so the sum of two times y and z becomes y & z = y + z - y z:

        climb = x / (1 + x),    x = hold s + detour climb
        fall = climb & (inherited fall)
        leave += weight ((fall & (carried reach)) - leave)
        reach = climb & (carried reach)
    """
    count = len(real)
    leave_re, leave_im, reach_re, reach_im = state[0], state[1], state[2], state[3]
    fall_re, fall_im, climb_re, climb_im = state[4], state[5], state[6], state[7]
    for place in range(len(steps)):
        hold, detour, inherited = steps[place, 0], steps[place, 1], steps[place, 2]
        carried, weight = steps[place, 3], steps[place, 4]
        for k in range(count):
            x_re, x_im = hold * real[k] + detour * climb_re[k], hold * imaginary[k] + detour * climb_im[k]
            scale = 1 / ((1 + x_re) ** 2 + x_im**2)
            climb_re[k], climb_im[k] = (x_re * (1 + x_re) + x_im**2) * scale, x_im * scale
        for k in range(count):
            y_re, y_im, z_re, z_im = climb_re[k], climb_im[k], inherited * fall_re[k], inherited * fall_im[k]
            fall_re[k] = z_re + (y_re * (1 - z_re) + y_im * z_im)
            fall_im[k] = z_im + (y_im * (1 - z_re) - y_re * z_im)
        for k in range(count if weight > 1e-22 else 0):
            y_re, y_im, z_re, z_im = fall_re[k], fall_im[k], carried * reach_re[k], carried * reach_im[k]
            leave_re[k] += weight * (z_re + (y_re * (1 - z_re) + y_im * z_im) - leave_re[k])
            leave_im[k] += weight * (z_im + (y_im * (1 - z_re) - y_re * z_im) - leave_im[k])
        for k in range(count):
            y_re, y_im, z_re, z_im = climb_re[k], climb_im[k], carried * reach_re[k], carried * reach_im[k]
            reach_re[k] = z_re + (y_re * (1 - z_re) + y_im * z_im)
            reach_im[k] = z_im + (y_im * (1 - z_re) - y_re * z_im)
