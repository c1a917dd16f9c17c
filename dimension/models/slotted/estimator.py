"""From the sums of a watched queue to the metrics of each buffer, their intervals, and the doubts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dimension.arrays import Flags, Floats
from dimension.models.slotted.sample_path import LONGEST_JUDGED, SamplePath
from dimension.notices import Code, Notice

ENOUGH_BLOCKS = 6
"""What happens in fewer blocks than this was seen too rarely to judge."""

_SURPRISE = 5.0
"""Standard errors past which the observations are taken to contradict an assumption."""

_TOO_SHORT = Code("too-few-slots", "{slots:,} slots are too few to judge any buffer. Watch for longer.")
_SELDOM_SHORT = Code(
    "seldom-short",
    "The queue was seen too rarely at or below {sizes} to judge a buffer of that size, so its metrics are "
    "null. Watch for longer, or with a smaller buffer.",
)
_SELDOM_FULL = Code(
    "seldom-full",
    "A buffer of {sizes} was seen full too rarely to judge its loss, which is null. Watch for longer.",
)
_TOO_LONG = Code("not-estimated", "Buffers above {size:,} are not estimated.")
_OTHER_SERVICE = Code(
    "other-service",
    "Customers finished in {seen} of the slots in which they had the server, which contradicts the service "
    "probability of {stated}. Correct it, or check the column `higher`.",
)
_NO_REGENERATION = Code(
    "no-regeneration",
    "Traffic does not start afresh in a slot with no {what}: the slot after depends on the slot before. The "
    "method assumes that it does, so the estimates for smaller buffers may be biased.",
)
_CORRELATED = Code(
    "correlated-batches",
    "The queue changes slowly beside the length of the record, so the intervals are too narrow. Watch for "
    "longer, or give a half-life if the traffic drifts.",
)


class RatioEstimate(NamedTuple):
    """A metric by buffer size from 1, with its 95% interval. NaN where it cannot be judged."""

    value: Floats
    low: Floats
    high: Floats


def estimates(path: SamplePath) -> tuple[dict[str, RatioEstimate], Floats, list[Notice]]:
    """The metrics, an upper limit on each size's loss (also where it was too rare to estimate), and notes."""
    sums, weights = path.blocks()
    slots, arrived, finished, length, capped, increments, overflow, visits, drawn = sums.transpose(1, 0, 2)
    sizes = np.arange(1, sums.shape[2] + 1)

    # While the watched queue is longer than a buffer, its feedback is not what that buffer would draw. The
    # mean batch seen at the buffer's own length stands in, and the last term carries that mean's error.
    seen = weights @ visits
    mean, share = (_divided(weights @ each, seen, 0.0) for each in (drawn, capped))
    redrawn = capped * mean + share * (drawn - mean * visits)
    overflow = overflow + np.where(capped > 0, np.maximum(increments, 0), 0)
    lost, arrived = overflow + redrawn, arrived + redrawn

    judged = _blocks_with(slots > 0, weights) >= ENOUGH_BLOCKS
    bursts = _blocks_with((overflow > 0) | (capped > 0), weights)
    knows_feedback = (_blocks_with(visits > 0, weights) >= ENOUGH_BLOCKS) | ~capped.any(axis=0) | ~drawn.any()
    counted = judged & (bursts >= ENOUGH_BLOCKS) & knows_feedback
    present = length + capped * sizes
    loss = _ratio(lost, arrived, weights, counted, most=1)
    served = judged & (_blocks_with(finished > 0, weights) >= ENOUGH_BLOCKS)
    occupancy = _ratio(present, slots, weights, judged, most=sizes)
    metrics = {"loss": loss, "occupancy": occupancy, "delay": _ratio(present, finished, weights, served)}

    # Too few bursts of loss still limit it: allow for more of them, as large as any mean burst near by.
    total = np.maximum(weights @ lost, 0)
    burst = total / np.maximum(bursts, 1)
    usual = max(burst[counted][-1:].sum(), burst[judged & ~counted].max(initial=1))
    allowed = _divided(total + (3 + 2 * np.sqrt(bursts)) * usual, weights @ arrived, math.nan)
    rare = judged & (bursts < ENOUGH_BLOCKS)
    limit = np.where(counted, loss.high, np.where(rare, allowed, math.nan))

    return metrics, limit, [*_gaps(path, judged, counted), *_doubts(path, present[:, -1], slots[:, -1])]


def _divided(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.divide(top, bottom, out=np.full(np.shape(top), otherwise), where=bottom > 0)


def _blocks_with(events: Flags, weights: Floats) -> Floats:
    """The number of blocks with an event, in which blocks that are half forgotten count for less."""
    return _divided((weights @ events) ** 2, weights**2 @ events, 0.0).round(6)


def _ratio(
    top: Floats, bottom: Floats, weights: Floats, judged: Flags, most: Floats | float = math.inf
) -> RatioEstimate:
    """A ratio of sums, by batch means. Its interval is symmetric in logarithms, for the skew."""
    from scipy.special import stdtrit

    total = np.where(judged, weights @ bottom, 0)
    value = np.clip(_divided(weights @ top, total, math.nan), 0, most)
    blocks = np.maximum(_blocks_with(bottom > 0, weights), 2)
    variance = weights**2 @ (top - value * bottom) ** 2 * blocks / (blocks - 1)
    width = stdtrit(blocks - 1, 0.975) * _divided(np.sqrt(variance), total * value, 0.0)
    spread = np.exp(np.minimum(width, 50))
    return RatioEstimate(value, value / spread, np.minimum(value * spread, most))


def _gaps(path: SamplePath, judged: Flags, counted: Flags) -> Iterator[Notice]:
    if not judged.any():
        yield _TOO_SHORT(slots=path.seen)
    elif not judged.all():
        yield _SELDOM_SHORT(sizes=_listed(~judged))
    if (judged & ~counted).any():
        yield _SELDOM_FULL(sizes=_listed(judged & ~counted))
    if (path.buffer or path.longest) > LONGEST_JUDGED:
        yield _TOO_LONG(size=LONGEST_JUDGED)


def _listed(chosen: Flags) -> str:
    """Sizes as ranges: 1 to 4, 9."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    ranges = [f"{first + 1} to {last}" if first + 1 < last else str(last) for first, last in edges]
    return ", ".join(ranges if len(ranges) < 6 else [*ranges[:4], "...", ranges[-1]])


def _doubts(path: SamplePath, present: Floats, slots: Floats) -> Iterator[Notice]:
    """Tests of what the method assumes."""
    stayed, finished = map(int, path.services)
    tries, stated = stayed + finished, path.service
    if abs(finished - tries * stated) > _SURPRISE * math.sqrt(tries * stated * (1 - stated)) + 2:
        yield _OTHER_SERVICE(seen=finished / tries, stated=stated)
    for counts, what in zip(path.memories, ("uncontrolled arrival", "higher class present"), strict=True):
        (a, b), (c, d) = counts.astype(float)
        margins = np.outer([a + b, c + d], [a + c, b + d])
        testable = margins.min() > 5 * counts.sum()
        if testable and (a * d - b * c) ** 2 * counts.sum() > _SURPRISE**2 * margins.diagonal().prod():
            yield _NO_REGENERATION(what=what)
    means = _divided(present, slots, 0.0)[: path.block]
    if len(means) > 1 and np.ptp(means) > 0 and not path.half_life:
        centred = means - means.mean()
        if centred[1:] @ centred[:-1] / (centred @ centred) > max(3 / math.sqrt(len(means)), 0.4):
            yield _CORRELATED()
