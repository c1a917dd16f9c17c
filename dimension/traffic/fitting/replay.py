"""The loss of a trace against the buffer, under deterministic service. Gaps have a mean of 1."""

from __future__ import annotations

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.traffic.fitting.curves import LossCurve

_ROUNDING = 1e-7
"""In services. A departure this close to an arrival comes first, whatever unit the times were in."""


def replay_curves(gaps: Floats, loads: Floats) -> list[LossCurve]:
    """For each load, the losses from no buffer to the least one that loses nobody.

    That last loss is given as half a customer, so that it has a logarithm.
    """
    curves = []
    for load in loads:
        enough = np.ceil(_longest_wait(gaps, load) - _ROUNDING)
        steps = np.arange(4 * np.log2(enough + 1))
        # The loss falls ever faster towards the end, so the sizes crowd there too.
        sizes = [np.arange(12), 2 ** (steps / 4), enough * (1 - 0.5 ** np.arange(2, 7)), [enough]]
        buffers = np.unique(np.minimum(np.concatenate(sizes).round(), enough))
        lost = _lost(gaps, np.full(len(buffers), 1 / load), buffers)
        curves.append(LossCurve(buffers, np.maximum(lost, 0.5) / (len(gaps) + 1)))
    return curves


def least_buffers(gaps: Floats, loads: Floats, curves: list[LossCurve], targets: Floats) -> Integers:
    """The least buffer for each load (rows) and target (columns), by bisection between a curve's points."""
    brackets = []
    for buffers, losses in curves:
        first = np.minimum(np.searchsorted(-losses, -targets), len(buffers) - 1)
        brackets.append((np.append(-1, buffers)[first], buffers[first]))
    short, enough = np.concatenate(brackets, axis=1)
    speeds, allowed = np.repeat(1 / loads, len(targets)), np.tile(targets, len(loads))
    while (unsettled := np.flatnonzero(enough - short > 1)).size:
        middle = (short[unsettled] + enough[unsettled]) // 2
        met = _lost(gaps, speeds[unsettled], middle) / (len(gaps) + 1) <= allowed[unsettled]
        enough[unsettled[met]], short[unsettled[~met]] = middle[met], middle[~met]
    return enough.astype(int).reshape(len(loads), len(targets))


@kernel
def _lost(gaps: Floats, speeds: Floats, buffers: Floats) -> Floats:
    """The customers lost by many queues side by side, by Lindley's recursion in units of the service:

    wait = max(work - gap, 0),    work = wait + 1 if the wait fits the buffer, and else wait
    """
    work, lost = np.ones(len(buffers)), np.zeros(len(buffers))
    for gap in gaps:
        for n in range(len(buffers)):
            wait = max(work[n] - gap * speeds[n], 0.0)
            refused = 1.0 if wait > buffers[n] + _ROUNDING else 0.0
            lost[n] += refused
            work[n] = wait + (1.0 - refused)
    return lost


@kernel
def _longest_wait(gaps: Floats, load: float) -> float:
    """In services, with no limit on the buffer, by Lindley's recursion: wait = max(wait + 1 - gap, 0)."""
    wait = longest = 0.0
    for gap in gaps:
        wait = max(wait + 1 - gap / load, 0.0)
        longest = max(longest, wait)
    return longest
