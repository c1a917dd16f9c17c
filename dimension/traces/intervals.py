"""Tables with a row for each interval. Arrivals are placed at random in it, as Poisson ones would be."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from dimension import units
from dimension.arrays import Flags, Floats, Integers
from dimension.errors import InputError, shown
from dimension.traces import limits, names
from dimension.traces.account import Account, counted
from dimension.traces.amounts import Amounts
from dimension.traces.labels import Labels
from dimension.traces.selection import condition, window
from dimension.traces.series import Series, find_series, usual_step
from dimension.traces.table import TraceTable
from dimension.traces.timeline import Timeline, seeded
from dimension.traces.trace import Counts, TraceOptions, doubt

UNSEEN_BURSTS = doubt(
    "unseen-bursts",
    "its arrivals are counted in intervals of {interval} and placed at random within each, so shorter "
    "bursts are unseen. Traffic that has them needs larger buffers.",
)
MEAN_DURATIONS = doubt(
    "mean-durations",
    "each arrival takes the mean duration of its interval, so the spread of service times is unseen. To plan "
    "with a spread, give the class a service, and no duration.",
)
UNCOVERED = doubt("uncovered", "no row covers {share:.0%} of its time, in which nobody is taken to arrive.")
ONLY_RISES = doubt(
    "only-rises",
    "{column} is read as a count for each interval, but only rises. "
    'If it is a running total, set counts = "cumulative".',
)
TAKEN_AS_RATE = doubt(
    "taken-as-rate",
    "{column} is no running total, and is taken as arrivals per second, as rate() gives. For those of each "
    'interval, as increase() gives, set counts = "per-interval".',
)
DIPS = doubt(
    "dips", "the total in {column} falls without starting again, first in {place}. That counts as 0."
)

_TOTALS = re.compile(r"\(?(?:(?:grand |sub)?totals?|all|aggregated?|overall|sum|gesamt)\)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Placed:
    """The arrivals of a table of intervals, in order of time."""

    times: Floats
    start: int
    """The tick that they count from."""
    period: float
    intervals: Floats
    means: list[Floats | None]
    """For each column of means that was given, the one that applies to each arrival."""


def count_columns(table: TraceTable, count: str) -> list[int]:
    """A column, or several that add up, as in "sales + support"."""
    parts = [count] if count in table.names else count.split("+")
    return [table.find(part.strip(), "count") for part in parts]


def series_of(table: TraceTable, timeline: Timeline, taken: set[int], counts: Counts | None) -> Series:
    return find_series(table, timeline, taken, staggered=counts != "per-interval")


def likely_counts(name: str, series: Series, values: Floats, rows: Flags) -> Counts:
    """What a column seems to hold."""
    if (unit := names.rate_unit(name)) and names.seconds_in(unit) == 1:
        return "per-second"
    return "cumulative" if series.only_rises(values, rows) else "per-interval"


def place_arrivals(
    account: Account,
    timeline: Timeline,
    rows: Flags,
    options: TraceOptions,
    taken: set[int],
    means: list[Floats | None],
    *,
    free: bool,
) -> Placed:
    """`taken` are the columns that options name, and `means` each row's mean duration or size.

    If `free`, the table is a monitor's, whose samples close their intervals and may be counts of any kind.
    """
    assert options.count
    table, columns = account.table, count_columns(account.table, options.count)
    values: Floats = np.zeros(len(rows))
    for column in columns:
        numbers = table.numbers(
            column, options.decimal, Amounts, whole=not free and options.counts != "per-second"
        )
        rows = account.readable(numbers.forms, (column,), "a count", rows)
        values += numbers.floats()
    account.refuse_negative(values, rows, title := table.title(*columns))
    series = series_of(table, timeline, taken, options.counts or (None if free else "per-interval"))
    rows = _without_totals(account, series, _of_one_metric(table, rows))
    counts = options.counts or _found_counts(account, series, values, rows, columns[0], free)
    unit = "s" if counts == "per-second" else None
    if not options.counts and counts == "per-interval":
        unit = names.rate_unit(table.names[columns[0]])
    holds = f"rates per {unit}" if unit else "running totals" if counts == "cumulative" else "counts"
    account.decisions.append(f"{holds} in {title}")

    closing = counts == "cumulative" or (options.stamped == "end" if options.stamped else free)
    starts, ends = _bounds(timeline, series, closing)
    if counts == "cumulative":
        previous = series.previous(rows)
        rows = rows & (previous >= 0)
        starts = np.where(rows & (series.ticks[previous] < ends), series.ticks[previous], starts)
        values, means = _increases(account, values, previous, rows, means, title)
    elif unit:
        values = values * timeline.seconds(ends - starts) / float(names.seconds_in(unit))
    if not rows.any():
        raise InputError(f"has one running total in {title}, and no later one. Export a longer time.")
    # The first reading of a running total closes an interval of which nothing is known.
    known = series.previous(timeline.rows) >= 0 if counts == "cumulative" else timeline.rows
    edges = replace(timeline, rows=known, ticks=starts[known])
    rows, start, end = window(account, edges, rows, options, ends[known])
    chosen = np.flatnonzero(rows)[np.argsort(starts[rows], kind="stable")]
    starts, ends, lengths = starts[chosen], ends[chosen], (ends - starts)[chosen]
    starts, ends = np.maximum(starts, start), np.minimum(ends, end)
    sources, times = _scattered(
        values[chosen] * ((ends - starts) / lengths),
        timeline.seconds(starts - start),
        timeline.seconds(ends - starts),
    )

    period = float((int(ends.max()) - int(starts[0])) * timeline.tick)
    interval = units.format_quantity(float(int(np.median(lengths)) * timeline.tick), "time")
    account.decisions.append(f"placed at random in {counted(len(chosen), 'interval')} of {interval}")
    account.warn(UNSEEN_BURSTS(interval=interval))
    pauses = np.maximum(starts[1:] - np.maximum.accumulate(ends)[:-1], 0).sum()
    if (share := float(int(pauses) * timeline.tick) / period) > 0.02:
        account.warn(UNCOVERED(share=share))
    new = np.append(True, starts[1:] > starts[:-1])
    intervals = np.column_stack([timeline.seconds(edge[new] - start) for edge in (starts, ends)])
    of_arrivals = [None if own is None else own[chosen][sources] for own in means]
    return Placed(times, start, period, intervals, of_arrivals)


def _of_one_metric(table: TraceTable, rows: Flags) -> Flags:
    """Different measures cannot be added, and each bucket of a histogram holds the ones below it."""
    for column in table.used:
        word = names.words(table.names[column].rpartition(".")[2])
        if table.names[column].endswith("__name__") or word in (["metric"], ["metric", "name"], ["field"]):
            tally = list(table.column(Labels, column).tally(rows))
            if len(tally) > 1:
                wanted = [own for own in tally if names.says(own, "count total requests reqs calls offered")]
                example = (
                    f", as in {condition(table, column, wanted[0])}" if len(wanted) == 1 else " in where"
                )
                raise InputError(
                    f"holds several measures in {table.title(column)}: "
                    f"{table.column(Labels, column).listing(rows)}. "
                    f"Select the one that counts arrivals{example}."
                )
        if word == ["le"] and (whole := rows & table.column(Labels, column).among(["+Inf"], ".")).any():
            rows = whole
    return rows


def _without_totals(account: Account, series: Series, rows: Flags) -> Flags:
    """A series that adds up the others would count each arrival twice."""
    for column in series.columns:
        totals = rows & account.table.column(Labels, column).matching(_TOTALS)
        if totals.any() and (parts := rows & ~totals).any():
            complete = np.isin(series.ticks[parts], series.ticks[totals]).all()
            rows, others = (totals, parts) if complete else (parts, totals)
            account.leave_out(
                np.count_nonzero(others), "parts of a total" if complete else "totals of others"
            )
    return rows


def _found_counts(
    account: Account, series: Series, values: Floats, rows: Flags, column: int, free: bool
) -> Counts:
    """Counts for each interval, unless the choice is free: then the metric's name and values decide."""
    table, title = account.table, account.table.title(column)
    if not free:
        if likely_counts(table.names[column], series, values, rows) == "cumulative":
            account.warn(ONLY_RISES(column=title))
        return "per-interval"
    named = table.has("metric.__name__")
    name = next(iter(table.column(Labels, table.find("metric.__name__")).tally(rows))) if named else ""
    likely = likely_counts(name, series, values, rows)
    if not name and (likely == "per-interval" or (values[rows] % 1).any()):
        account.warn(TAKEN_AS_RATE(column=title))
        return "per-second"
    if not re.search("_(?:sum|created|bytes|seconds)(?:_total)?$", name):
        likely = "cumulative" if re.search("_(?:total|count|bucket)$", name) else likely
        if likely != "per-interval":
            return likely
    raise InputError(
        f"holds the metric {shown(name)}, which is no counter of arrivals. Export one that is, or say what "
        'this one holds: counts = "per-second", "per-interval" or "cumulative".'
    )


def _bounds(timeline: Timeline, series: Series, closing: bool) -> tuple[Integers, Integers]:
    """Where each row's interval starts and ends. It reaches its neighbour, unless rows are missing."""
    ticks = series.ticks
    lengths = np.zeros(len(ticks), np.int64)
    if timeline.lengths is not None and timeline.lengths.any():
        lengths[timeline.rows] = timeline.lengths
        return ticks, ticks + np.where(lengths > 0, lengths, usual_step(lengths[lengths > 0]))
    if not len(series.steps):
        raise InputError("has one time only, so the length of its interval is unknown. Export a longer time.")
    lengths += (usual := usual_step(series.steps))
    previous = series.previous(timeline.rows)
    steps = ticks - ticks[previous]
    adjacent = np.flatnonzero((previous >= 0) & (steps > 0) & (steps <= 1.5 * usual))
    lengths[adjacent if closing else previous[adjacent]] = steps[adjacent]
    return (ticks - lengths, ticks) if closing else (ticks, ticks + lengths)


def _increases(
    account: Account, totals: Floats, previous: Integers, rows: Flags, means: list[Floats | None], title: str
) -> tuple[Floats, list[Floats | None]]:
    """What each running total gained, and the means of those gains from the means so far."""
    before = np.where(2 * totals < totals[previous], 0, totals[previous])  # a counter that started again
    if 4 * np.count_nonzero(rows & (totals < totals[previous])) > max(int(rows.sum()), 4):
        raise InputError(
            f"{title} falls too often to be a running total. "
            'Set counts = "per-interval" or "per-second", or select one series with where.'
        )
    if (dips := rows & (totals < before)).any():
        account.warn(DIPS(column=title, place=account.place(dips.argmax())))
    gains = np.maximum(totals - before, 0)

    def of_gains(mean: Floats) -> Floats:
        sums = mean * totals - np.nan_to_num(mean[previous]) * before
        return np.maximum(sums / np.where(gains > 0, gains, 1), 0)

    return gains, [None if own is None else of_gains(own) for own in means]


def _scattered(counts: Floats, starts: Floats, lengths: Floats) -> tuple[Integers, Floats]:
    """Each arrival's interval and time. Fractions are carried over, so that the total is kept."""
    if not 0.5 < (total := counts.sum()) <= limits.ROWS:
        raise InputError(
            f"counts {total:,.0f} arrivals, over the limit of {limits.ROWS:,}. Set start and end."
            if total > 1
            else "counts no arrivals. Check count, where, start and end."
        )
    whole = np.diff(np.rint(np.cumsum(counts)), prepend=0).astype(np.int64)
    sources = np.repeat(np.arange(len(whole), dtype=np.int32), whole)
    times = starts[sources] + lengths[sources] * seeded(whole).random(len(sources))
    order = np.argsort(times)
    return sources[order], times[order]
