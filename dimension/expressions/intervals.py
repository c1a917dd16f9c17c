"""What an expression can be, when each name is only known to lie in an interval."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from dimension.expressions.tree import Algebra, Expression, interpret

Interval = tuple[float, float]
ANYTHING: Interval = (-math.inf, math.inf)


def enclose(expression: Expression, known: Mapping[str, Interval]) -> Interval:
    """The natural interval extension: it holds every value of the expression, and is exact for points."""
    return interpret(expression, lambda name: known.get(name, ANYTHING), _INTERVALS)


def hull(values: Iterable[float]) -> Interval:
    ends = list(values)
    return ANYTHING if any(map(math.isnan, ends)) else (min(ends), max(ends))


def _divide(a: Interval, b: Interval) -> Interval:
    if b[0] == 0 and a[0] >= 0:
        return (a[0] / b[1] if 0 < b[1] < math.inf else 0.0, math.inf)
    return ANYTHING if b[0] <= 0 <= b[1] else hull(x / y for x in a for y in b)


def _power(a: Interval, b: Interval) -> Interval:
    if a[0] < 0 and not (b[0] == b[1] and b[0] % 1 == 0 and (b[0] >= 0 or a[1] < 0)):
        return ANYTHING
    bases = (*a, 0.0) if a[0] < 0 < a[1] else a
    with np.errstate(all="ignore"):
        return hull(float(np.float_power(x, y)) for x in bases for y in b)


_INTERVALS: Algebra = {
    "number": lambda value: (value, value),
    "+": lambda a, b: hull((a[0] + b[0], a[1] + b[1])),
    "-": lambda a, b: hull((a[0] - b[1], a[1] - b[0])),
    "*": lambda a, b: hull(x * y if x and y else 0.0 for x in a for y in b),
    "/": _divide,
    "**": _power,
    "neg": lambda a: (-a[1], -a[0]),
    "abs": lambda a: (max(a[0], -a[1], 0.0), max(-a[0], a[1])),
    "min": lambda *parts: (min(a[0] for a in parts), min(a[1] for a in parts)),
    "max": lambda *parts: (max(a[0] for a in parts), max(a[1] for a in parts)),
}
