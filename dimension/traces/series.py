"""The series in a table of intervals: which rows follow on from which, as one counter's readings do."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.traces import names
from dimension.traces.labels import Labels
from dimension.traces.table import TraceTable
from dimension.traces.time_column import TEXT, content_of
from dimension.traces.timeline import Timeline

_LABEL_WORDS = "id code status port queue skill team group class node host instance shard le dscp vlan"
_LABEL_PREFIX = re.compile(r"metric\.|labels?\.|tags?\.")


@dataclass(frozen=True, eq=False)
class Series:
    """Of the rows that have a time. Each array has an entry for every row of the table."""

    columns: list[int]
    """Those that tell the series apart."""
    keys: Integers
    ticks: Integers

    def previous(self, rows: Flags) -> Integers:
        """For each of these rows, the one among them that comes before it in its series, or -1."""
        chosen = np.flatnonzero(rows)
        order = chosen[np.lexsort((self.ticks[chosen], self.keys[chosen]))]
        follows = self.keys[order[1:]] == self.keys[order[:-1]]
        previous = np.full(len(rows), -1)
        previous[order[1:][follows]] = order[:-1][follows]
        return previous

    @cached_property
    def steps(self) -> Integers:
        """The times from one row of a series to the next."""
        previous = self.previous(self.keys >= 0)
        steps = (self.ticks - self.ticks[previous])[previous >= 0]
        return steps[steps > 0]

    def only_rises(self, values: Floats, rows: Flags) -> bool:
        """Whether values look like running totals, which fall only when a counter starts again."""
        previous = self.previous(rows)
        after, before = values[previous >= 0], values[previous[previous >= 0]]
        rises, falls = np.count_nonzero(after > before), np.count_nonzero(after < before)
        restarts = np.count_nonzero(2 * after < before)
        return bool(rises >= 3 and falls <= rises / 8 and falls - restarts <= rises / 50)


def usual_step(steps: Integers) -> int:
    """The length of an interval. A longer step is one across rows that are missing."""
    short = np.quantile(steps, 0.2, method="lower")
    return int(np.quantile(steps[steps <= 1.5 * short], 0.5, method="lower"))


def find_series(table: TraceTable, timeline: Timeline, taken: set[int], *, staggered: bool) -> Series:
    """Split the rows by labels until no series has two at one time.

    If `staggered`, series may also take turns, as when each machine is sampled at its own moment.
    """
    rows = timeline.rows
    ticks, stamps = np.zeros(len(rows), np.int64), _ranks(timeline.ticks)
    ticks[rows] = timeline.ticks
    keys, columns = np.zeros(len(stamps), np.int64), list[int]()
    others = [own for own in table.used if own not in taken and _may_label(table, own)]
    others.sort(key=lambda own: (content_of(table, own) != TEXT, len(set(table.sample[own]))))
    table.load([(Labels, (own,)) for own in others])
    for column in others:
        finer = _ranks(keys * len(rows) + _ranks(table.column(Labels, column).codes[rows]))
        if (
            _LABEL_PREFIX.match(table.names[column])
            or _clashes(finer, stamps) < _clashes(keys, stamps)
            or (staggered and _take_turns(timeline, keys, finer))
        ):
            keys, columns = finer, [*columns, column]
    if _clashes(keys, stamps) > 0.4 * len(stamps):  # nothing names them, so the order of the file must do
        pairs = keys * len(rows) + stamps
        order = np.argsort(pairs, kind="stable")
        turns = np.empty_like(keys)
        turns[order] = np.arange(len(order)) - np.searchsorted(pairs[order], pairs[order])
        keys = _ranks(keys * len(rows) + turns)
    everywhere = np.full(len(rows), -1)
    everywhere[rows] = keys
    return Series(columns, everywhere, ticks)


def _may_label(table: TraceTable, column: int) -> bool:
    name = table.names[column]
    return (
        content_of(table, column) == TEXT or names.says(name, _LABEL_WORDS) or bool(_LABEL_PREFIX.match(name))
    )


def _ranks(values: Integers) -> Integers:
    return np.unique(values, return_inverse=True)[1]


def _clashes(keys: Integers, stamps: Integers) -> int:
    return len(keys) - len(np.unique(keys * len(keys) + stamps))


def _take_turns(timeline: Timeline, keys: Integers, finer: Integers) -> bool:
    """Whether finer keys give series that interleave, each evenly spaced. Days of the week do so too."""
    steps, own = (Series([], each, timeline.ticks).steps for each in (keys, finer))
    if not len(steps) or 2 * len(own) < len(steps):
        return False
    step = usual_step(own)
    even = np.mean(np.abs(own - step) <= step / 10) > 0.9
    return bool(even and steps.mean() < 0.75 * step and step * timeline.tick <= 3600)
