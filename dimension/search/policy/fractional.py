"""Goals as functions of a process's averages: linear-fractional where they are, or else by gradients."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.expressions import tree
from dimension.expressions.tree import Expression, Name, Number, Operation
from dimension.models.decision import DecisionProcess

_MOST_PIECES = 64


class Fractional(NamedTuple):
    """Linear-fractional: (numerator @ averages) / (denominator @ averages), with a positive divisor."""

    numerator: Floats
    denominator: Floats

    @property
    def is_sum(self) -> bool:
        return not self.denominator[1:].any()

    @property
    def constant(self) -> float | None:
        numerator, denominator = self
        return numerator[0] / denominator[0] if self.is_sum and not numerator[1:].any() else None


def pieces(expression: Expression, sign: int = 1) -> list[Expression]:
    """Expressions whose largest is this one, or its negative. Each abs and max that can be is opened."""
    whole = [expression if sign > 0 else Operation("neg", (expression,))]
    if not isinstance(expression, Operation):
        return whole
    symbol, parts = expression.symbol, expression.operands
    found = whole
    if symbol == "neg":
        found = pieces(parts[0], -sign)
    elif symbol == ("max" if sign > 0 else "min"):
        found = [piece for part in parts for piece in pieces(part, sign)]
    elif symbol == "abs" and sign > 0:
        found = pieces(parts[0], 1) + pieces(parts[0], -1)
    elif symbol in ("+", "-"):
        pairs = product(pieces(parts[0], sign), pieces(parts[1], sign if symbol == "+" else -sign))
        found = [Operation("+", pair) for pair in pairs]
    elif symbol in ("*", "/"):
        varying, fixed = parts if symbol == "/" or tree.names(parts[0]) else parts[::-1]
        if not tree.names(fixed):
            factor = float(tree.compute(fixed, {}))
            found = [
                Operation(symbol, (piece, Number(abs(factor))))
                for piece in pieces(varying, sign if factor > 0 else -sign)
            ]
    return found if len(found) <= _MOST_PIECES else whole


def with_constants(expression: Expression, values: Mapping[str, float]) -> Expression:
    return tree.substitute(expression, lambda name: Number(values[name]) if name in values else Name(name))


class Formulation:
    """Reads expressions in terms of one process."""

    def __init__(self, process: DecisionProcess):
        self.one = np.eye(len(process.averages))[0]
        self.metrics = {
            name: Fractional(*(np.array([side.get(key, 0.0) for key in process.averages]) for side in ratio))
            for name, ratio in process.ratios.items()
        }

    def linear(self, weights: Floats) -> Fractional:
        return Fractional(weights, self.one)

    def ratio(self, expression: Expression) -> Fractional | None:
        """The expression as one ratio, or None if it is not one."""
        if not tree.names(expression):
            return self.linear(self.one * tree.compute(expression, {}))
        if not isinstance(expression, Operation):
            return self.metrics.get(tree.names(expression)[0])
        parts = [form for form in map(self.ratio, expression.operands) if form]
        rule = _RATIOS.get(expression.symbol)
        form = rule(*parts) if rule and len(parts) == len(expression.operands) else None
        return form if form and np.isfinite(form.numerator).all() and form.denominator.any() else None

    def gradient(self, expression: Expression, averages: Floats) -> tuple[float, Floats]:
        """The value, and its gradient in the averages."""

        def metric(name: str) -> tuple[Any, Floats]:
            numerator, denominator = self.metrics[name]
            return _GRADIENTS["/"]((numerator @ averages, numerator), (denominator @ averages, denominator))

        with np.errstate(all="ignore"):
            value, gradient = tree.interpret(expression, metric, _GRADIENTS)
        return float(value), gradient + 0 * averages


def _proportion(a: Floats, b: Floats) -> float | None:
    """The factor that makes b into a, if there is one."""
    if not (a.any() and b.any()):
        return None
    factor = a.sum() / b.sum()
    return float(factor) if np.allclose(a, factor * b, rtol=1e-15, atol=0) else None


def _add(a: Fractional, b: Fractional) -> Fractional | None:
    for fixed, other in ((a, b), (b, a)):
        if fixed.constant is not None:
            return Fractional(other.numerator + fixed.constant * other.denominator, other.denominator)
    factor = _proportion(a.denominator, b.denominator)
    return None if factor is None else Fractional(a.numerator + factor * b.numerator, a.denominator)


def _multiply(a: Fractional, b: Fractional) -> Fractional | None:
    for fixed, other in ((a, b), (b, a)):
        if fixed.constant is not None:
            return Fractional(fixed.constant * other.numerator, other.denominator)
    for one, other in ((a, b), (b, a)):  # as in delay * throughput
        if one.numerator.min() >= 0 and (factor := _proportion(one.numerator, other.denominator)):
            return Fractional(factor * other.numerator, one.denominator)
    return None


def _divide(a: Fractional, b: Fractional) -> Fractional | None:
    if b.constant is not None:
        return Fractional(a.numerator / b.constant, a.denominator) if b.constant else None
    return _multiply(a, Fractional(b.denominator, b.numerator)) if b.numerator.min() >= 0 else None


_RATIOS: dict[str, Callable[..., Fractional | None]] = {
    "neg": lambda a: Fractional(-a.numerator, a.denominator),
    "+": _add,
    "-": lambda a, b: _add(a, Fractional(-b.numerator, b.denominator)),
    "*": _multiply,
    "/": _divide,
}


def _power(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    value = np.float_power(a[0], b[0])
    through_exponent = value * np.log(a[0]) * b[1] if np.any(b[1]) else 0.0
    return value, b[0] * np.float_power(a[0], b[0] - 1) * a[1] + through_exponent


_GRADIENTS: tree.Algebra = {
    "number": lambda value: (np.float64(value), 0.0),
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: (a[0] - b[0], a[1] - b[1]),
    "*": lambda a, b: (a[0] * b[0], a[1] * b[0] + a[0] * b[1]),
    "/": lambda a, b: (a[0] / b[0], (a[1] - a[0] / b[0] * b[1]) / b[0]),
    "**": _power,
    "neg": lambda a: (-a[0], -a[1]),
    "abs": lambda a: a if a[0] >= 0 else (-a[0], -a[1]),
    "min": lambda *parts: min(parts, key=lambda part: part[0]),
    "max": lambda *parts: max(parts, key=lambda part: part[0]),
}
