"""Parsed expressions, and their values."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from dimension.units import Measure

FUNCTIONS = ("abs", "min", "max")


@dataclass(frozen=True)
class Number:
    value: float
    measure: Measure = "number"


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Operation:
    """One of + - * / **, neg, abs, min or max."""

    symbol: str
    operands: tuple[Expression, ...]


Expression = Number | Name | Operation


@dataclass(frozen=True)
class Comparison:
    left: Expression
    symbol: str
    right: Expression


Algebra = Mapping[str, Callable[..., Any]]
"""What each operation does, and under "number" how a constant enters."""

NUMBERS: Algebra = {
    "number": np.float64,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "**": np.float_power,
    "neg": operator.neg,
    "abs": abs,
    "min": lambda *operands: reduce(np.minimum, operands),
    "max": lambda *operands: reduce(np.maximum, operands),
}


def interpret(expression: Expression, value_of: Callable[[str], Any], algebra: Algebra) -> Any:
    """The expression's value in an algebra of numbers, intervals, gradients or whatever else."""
    if isinstance(expression, Number):
        return algebra["number"](expression.value)
    if isinstance(expression, Name):
        return value_of(expression.name)
    return algebra[expression.symbol](*(interpret(part, value_of, algebra) for part in expression.operands))


def compute(expression: Expression, values: Mapping[str, Any]) -> Any:
    """The value for numbers or arrays. Where it is undefined it is NaN or infinite, with no warning."""
    if isinstance(expression, Number):
        return expression.value
    if isinstance(expression, Name):
        return values[expression.name]
    with np.errstate(all="ignore"):
        return interpret(expression, values.__getitem__, NUMBERS)


def leaves(expression: Expression) -> Iterator[Number | Name]:
    if isinstance(expression, Operation):
        for part in expression.operands:
            yield from leaves(part)
    else:
        yield expression


def names(*expressions: Expression) -> list[str]:
    """The names used, in order of first use."""
    used = (leaf.name for expression in expressions for leaf in leaves(expression) if isinstance(leaf, Name))
    return list(dict.fromkeys(used))


def substitute(expression: Expression, replace: Callable[[str], Expression]) -> Expression:
    if isinstance(expression, Operation):
        return Operation(expression.symbol, tuple(substitute(part, replace) for part in expression.operands))
    return replace(expression.name) if isinstance(expression, Name) else expression
