"""The arithmetic of a simulator's clock, in which events that coincide on paper do so in a replay too."""

from dimension.compiled import inlined

SAME_INSTANT = 2.0**-50
"""Times this close, relative to the clock, are equal: 0.1 + 0.2 must tie with a trace's 0.3."""


@inlined
def has_come(due: float, now: float) -> bool:
    """Whether an event is at or before this moment."""
    return due <= now * (1 + SAME_INSTANT)


@inlined
def later(time: float, rounding: float, work: float) -> tuple[float, float]:
    """The time after this much work, and how far rounding has put it ahead.

    This is Kahan's summation, so that the ends of services do not drift over a long busy period.
    """
    step = work - rounding
    due = time + step
    return due, (due - time) - step
