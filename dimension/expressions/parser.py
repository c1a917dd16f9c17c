"""Text to expression, by recursive descent."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from dimension import limits, units
from dimension.errors import InputError, shown, suggestion
from dimension.expressions.tree import (
    FUNCTIONS,
    Comparison,
    Expression,
    Name,
    Number,
    Operation,
    compute,
    names,
)

_TYPOGRAPHY = str.maketrans(
    {"≤": "<=", "⩽": "<=", "≦": "<=", "≥": ">=", "⩾": ">=", "≧": ">=", "−": "-", "–": "-", "×": "*", "÷": "/"}
)
_NUMBER = re.compile(units.NUMBER)
_WORD = r"[^\W\d]+"
_PERIOD = rf"(?:/|\bper\b)\s*(?:{units.NUMBER}\s*)?{_WORD}"
_UNITS = [re.compile(rf"\s*(?:{unit})(?![\w.(])") for unit in (rf"(?:{_WORD})?\s*{_PERIOD}", _WORD, "%")]


@lru_cache(maxsize=256)
def parse_expression(text: str, variables: tuple[str, ...] = ()) -> Expression:
    """Parse a formula or an objective. A variable is never mistaken for a unit, as in "1 / h"."""
    parser = _Parser(text, variables)
    expression = parser.sum()
    parser.finish()
    return expression


def parse_comparison(text: str) -> Comparison:
    """Parse a requirement."""
    parser = _Parser(text, ())
    left = parser.sum()
    symbol = parser.take("<=", ">=", "==", "<", ">")
    if not symbol:
        raise parser.fault(
            "needs a comparison", "Write one of <=, >=, <, > or ==, as in 'voice.loss <= 1e-6'."
        )
    comparison = Comparison(left, symbol, parser.sum())
    parser.finish()
    return comparison


class _Parser:
    def __init__(self, text: str, variables: tuple[str, ...]):
        if len(text) > limits.EXPRESSION_LENGTH:
            raise InputError(
                f"{shown(text)} is over the limit of {limits.EXPRESSION_LENGTH} characters. Shorten it."
            )
        self.written = text
        self.text = unicodedata.normalize("NFC", text.translate(_TYPOGRAPHY))
        self.variables = variables
        self.at = self.depth = 0

    def sum(self) -> Expression:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Expression:
        return self._chain(self._signed, "*", "/")

    def _chain(self, operand: Callable[[], Expression], *symbols: str) -> Expression:
        found = operand()
        while symbol := self.take(*symbols):
            found = self._combine(symbol, found, operand())
        return found

    def _signed(self) -> Expression:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.fault(f"nests deeper than the limit of {limits.EXPRESSION_DEPTH}", "Simplify it.")
        if sign := self.take("-", "+"):
            found = self._combine("neg", self._signed()) if sign == "-" else self._signed()
        else:
            found = self._atom()
            if self.take("**"):
                found = self._combine("**", found, self._signed())
        self.depth -= 1
        return found

    def _atom(self) -> Expression:
        if self.take("("):
            inner = self.sum()
            self._close()
            return inner
        if digits := _NUMBER.match(self.text, self.at):
            return self._number(digits)
        name = self._name()
        if not self.take("("):
            return Name(name)
        function = name.lower()
        if function not in FUNCTIONS:
            raise self.fault(f"calls the unknown function {shown(name)}", suggestion(name, FUNCTIONS))
        operands = [self.sum()]
        while self.take(","):
            operands.append(self.sum())
        self._close()
        if function == "abs" and len(operands) > 1:
            raise self.fault("gives abs more than one value", "Give it one, with a point for decimals.")
        return self._combine(function, *operands)

    def _number(self, digits: re.Match[str]) -> Number:
        self.at = digits.end()
        if re.fullmatch(r"0,\d", self.text[digits.start() : self.at + 2]):
            raise self.fault("has a decimal comma", "Write decimals with a point.")
        for pattern in _UNITS:
            unit = pattern.match(self.text, self.at)
            if not unit or set(re.findall(_WORD, unit[0])) & {*self.variables, "and", "or"}:
                continue
            try:
                quantity = units.parse(f"{digits[0]} {unit[0].strip()}")
            except InputError:
                if "/" in unit[0] and pattern is _UNITS[0]:  # a division after all, as in "1 / servers"
                    continue
                raise
            self.at = unit.end()
            return Number(*quantity)
        return Number(*units.parse(digits[0]))

    def _name(self) -> str:
        start = self.at
        if not self.text[start : start + 1].isidentifier():
            raise self.fault("lacks a value", "Put a number, a name or a bracket there.")
        while self.at < len(self.text) and (
            self.text[self.at] == "." or f"a{self.text[self.at]}".isidentifier()
        ):
            self.at += 1
        return self.text[start : self.at]

    def _combine(self, symbol: str, *operands: Expression) -> Expression:
        operation = Operation(symbol, operands)
        if _height(operation) > 4 * limits.EXPRESSION_DEPTH:
            raise self.fault(f"chains more than {4 * limits.EXPRESSION_DEPTH} operations", "Simplify it.")
        if symbol == "/" and not names(operands[1]) and compute(operands[1], {}) == 0:
            raise self.fault("divides by zero", "Correct the divisor.")
        if not names(operation) and not math.isfinite(compute(operation, {})):
            raise self.fault("overflows or has no real value", "Correct the numbers.")
        return operation

    def take(self, *symbols: str) -> str:
        """The next symbol if it is one of these, and otherwise an empty string."""
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1
        found = next((symbol for symbol in symbols if self.text.startswith(symbol, self.at)), "")
        self.at += len(found)
        return found

    def _close(self) -> None:
        if not self.take(")"):
            raise self.fault("lacks a closing bracket", "Add one, or the operator that is missing.")

    def finish(self) -> None:
        self.take()
        if self.at < len(self.text):
            raise self.fault("cannot be read", "Join the parts with one of + - * / **.")

    def fault(self, what: str, remedy: str) -> InputError:
        rest = self.text[self.at :]
        if re.match(r",\d", rest):
            what, remedy = "has a decimal comma", "Write decimals with a point, and no thousands separator."
        elif rest.startswith("^"):
            remedy = "Write a power with **."
        elif re.match(r"(and|or)\b|[&|]", rest):
            remedy = "List each requirement on its own: all of them must hold."
        elif rest.startswith(("<", ">")):
            remedy = "Only a requirement compares, and it compares once."
        where = f"at {shown(rest[:20])}" if rest else "at its end"
        return InputError(f"{shown(self.written)} {what} {where}. {remedy}")


def _height(expression: Expression) -> int:
    levels, level = 0, [expression]
    while level := [part for node in level if isinstance(node, Operation) for part in node.operands]:
        levels += 1
    return levels
