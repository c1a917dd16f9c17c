"""The slotted queue, slot by slot."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel
from dimension.metrics import PERCENTILES
from dimension.models.classes import capacity
from dimension.simulation.percentiles import Histogram
from dimension.simulation.profile import ClassTraffic, Profile
from dimension.simulation.run import SEGMENTS, Run, Tally
from dimension.simulation.setup import QueueSetup, Setup
from dimension.traffic.feedback import SourceFeedback, TableFeedback
from dimension.traffic.map import MAP

if TYPE_CHECKING:
    from dimension.models.slotted.model import Slotted

QUEUE, UNCONTROLLED, CONTROLLED, ADMITTED, FINISHED = range(5)
"""The rows of a record, each by class and slot."""

_MOST_SLOTS_A_CUSTOMER = 100
_RECORD_CELLS = 2**15


class _System(NamedTuple):
    """The model as arrays. Every cumulative distribution is a row of `sums`."""

    sums: Floats
    rows: Integers
    """By class: where its transitions, its batches and its feedback table start, and where that ends."""
    throttles: Floats
    """By class, where there is no table: sources, probability and decay."""
    buffers: Integers
    service: float


def profile(model: Slotted) -> Profile:
    """Each class as the MMPP with its mean batches. The spread of the batches counts as variability."""
    classes, finishes = [], model.service.probability
    for each in model.traffic:
        chain, sizes = each.chain, np.arange(each.chain.batches.shape[1])
        means = chain.batches @ sizes
        process = MAP.of(chain.transitions, np.diag(means + max(each.feedback.means)))
        spread = chain.shares @ (chain.batches @ sizes**2 - means**2) / (process.rate or 1)
        classes.append(ClassTraffic(process, 1 / finishes, max(float(spread) - finishes, 0)))
    return Profile(Setup([QueueSetup(capacity(each.buffer)) for each in model.classes]), outline=classes)


def replicate(model: Slotted, run: Run) -> Tally:
    traffic, names = model.traffic, model.names
    # Feedback holds the arrivals near what can be served, if it can.
    least, most = sum(each.least_rate for each in traffic), sum(each.most_rate for each in traffic)
    rate = max(min(most, model.service.probability), least, 1 / _MOST_SLOTS_A_CUSTOMER)
    segment = math.ceil(run.customers / rate / SEGMENTS)
    span = SEGMENTS * segment
    lengths = [math.ceil(run.warm_up * span) + 100, *[segment] * SEGMENTS]

    sums, idle = np.zeros((len(lengths), 5, len(names)), np.int64), 0
    entered: list[list[Integers]] = [[] for _ in names]
    left: list[list[Integers]] = [[] for _ in names]
    now = 0
    for part, record in records(model, lengths, np.random.default_rng(run.seeds())):
        sums[part] += record.sum(axis=2)
        idle += int(np.count_nonzero(~record[QUEUE].any(axis=0))) if part else 0
        slots = np.arange(now, now + record.shape[2])
        now += len(slots)
        for index in range(len(names)):
            entered[index].append(np.repeat(slots, record[ADMITTED, index]))
            left[index].append(np.repeat(slots, record[FINISHED, index]))

    measured = sums[1:].sum(axis=0).astype(float)
    arrived = measured[UNCONTROLLED] + measured[CONTROLLED]
    lost = arrived - measured[ADMITTED]
    tally = Tally(idle=(idle, span), loss=(lost.sum(), arrived.sum()))
    tally.segments, tally.times = sums[1:, QUEUE].T.astype(float), {}
    for index, name in enumerate(names):
        # A class is served in order, so the n-th to finish was the n-th to enter. Its leaving is
        # recorded as the next slot begins.
        ends, early = np.concatenate(left[index]), sums[0, FINISHED, index]
        delays = (ends - np.concatenate(entered[index])[: len(ends)])[early:]
        tally[f"{name}.loss"] = (lost[index], arrived[index])
        tally[f"{name}.throughput"] = (len(delays), span)
        tally[f"{name}.occupancy"] = (measured[QUEUE, index], span)
        tally[f"{name}.delay"] = (float(delays.sum()), len(delays))
        if any(run.wants(f"{name}.{key}") for key in PERCENTILES):
            tally.times[f"{name}.delay"] = Histogram.of(delays.astype(float))
    return tally


def observe(model: Slotted, index: int, slots: int, seed: int) -> dict[str, Integers]:
    """What a watcher of one class's queue would note in each slot, from an empty start."""
    columns = np.empty((4, slots), np.int64)
    now = 0
    for _, record in records(model, (slots,), np.random.default_rng(seed)):
        part = columns[:, now : now + record.shape[2]]
        part[0], part[1:] = record[QUEUE, :index].sum(axis=0), record[:ADMITTED, index]
        now += record.shape[2]
    return dict(zip(("higher", "queue", "uncontrolled", "controlled"), columns, strict=True))


def records(
    model: Slotted, lengths: Sequence[int], random: np.random.Generator
) -> Iterator[tuple[int, Integers]]:
    """One run in parts of these lengths, as short records, each with the number of its part."""
    system, count = _system(model), len(model.classes)
    states = np.array([random.choice(len(t.chain.shares), p=t.chain.shares) for t in model.traffic])
    queues = np.zeros(count, np.int64)
    stride = _RECORD_CELLS // count
    for part, length in enumerate(lengths):
        for start in range(0, length, stride):
            slots = min(stride, length - start)
            record = np.zeros((5, count, slots), np.int64)
            # Every slot takes the same random numbers, so designs are compared on the same traffic.
            _run(system, random.random((slots, 3 * count + 1)), states, queues, record)
            yield part, record


def _system(model: Slotted) -> _System:
    tables, rows, throttles, used = [], [], [], 0
    for each in model.traffic:
        feedback = each.feedback
        own = [each.chain.transitions, each.chain.batches]
        own.append(feedback.batches if isinstance(feedback, TableFeedback) else np.empty((0, 1)))
        rows.append(used + np.cumsum([0, *map(len, own)]))
        used = rows[-1][-1]
        tables += [table.cumsum(axis=1) for table in own]
        if isinstance(feedback, SourceFeedback):
            throttles.append((feedback.sources, feedback.probability, feedback.decay))
        else:
            throttles.append((0, 0.0, 0.0))
    sums, row = np.ones((used, max(table.shape[1] for table in tables))), 0
    for table in tables:
        sums[row : row + len(table), : table.shape[1]] = table / table[:, -1:]
        row += len(table)
    buffers = [2**62 if each.buffer == "unlimited" else each.buffer for each in model.classes]
    return _System(
        sums, np.array(rows), np.array(throttles, float), np.array(buffers), model.service.probability
    )


@kernel
def _run(system: _System, coins: Floats, states: Integers, queues: Integers, record: Integers) -> None:
    """Lindley's recursion with a finite buffer: q' = min(q - served + arrivals, buffer), in each slot."""
    sums, rows, throttles, buffers, service = system
    for slot in range(len(coins)):
        # The slot before ends here, so `queues` is still what the feedback sees.
        finishes = coins[slot, 3 * len(queues)] < service
        for own in range(len(queues)):
            before = queues[own]
            served = finishes and before > 0
            finishes = finishes and before == 0
            states[own] = _draw(sums, rows[own, 0] + states[own], coins[slot, 3 * own])
            uncontrolled = _draw(sums, rows[own, 1] + states[own], coins[slot, 3 * own + 1])
            coin = coins[slot, 3 * own + 2]
            if rows[own, 3] > rows[own, 2]:
                controlled = _draw(sums, min(rows[own, 2] + before, rows[own, 3] - 1), coin)
            else:
                sends = throttles[own, 1] * throttles[own, 2] ** before
                controlled = _senders(int(throttles[own, 0]), sends, coin)
            admitted = min(uncontrolled + controlled, buffers[own] - before + served)
            queues[own] = before - served + admitted
            record[QUEUE, own, slot] = queues[own]
            record[UNCONTROLLED, own, slot] = uncontrolled
            record[CONTROLLED, own, slot] = controlled
            record[ADMITTED, own, slot] = admitted
            record[FINISHED, own, slot] = served


@kernel
def _draw(sums: Floats, row: int, coin: float) -> int:
    """Inversion of a cumulative distribution, by sequential search."""
    found = 0
    while sums[row, found] <= coin:
        found += 1
    return found


@kernel
def _senders(sources: int, sends: float, coin: float) -> int:
    """A binomial variate by inversion, which counts the rarer outcome so that no term underflows."""
    rarer, coin = (sends, coin) if sends <= 0.5 else (1 - sends, 1 - coin)
    term, count = (1 - rarer) ** sources, 0
    while coin >= term and count < sources and rarer > 0:
        coin -= term
        term *= (sources - count) * rarer / ((count + 1) * (1 - rarer))
        count += 1
    return count if sends <= 0.5 else sources - count
