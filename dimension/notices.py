"""Warnings. Inside, each is a code and its figures, and only the edge makes a sentence of it."""

from __future__ import annotations

from dataclasses import dataclass
from string import Formatter
from typing import Any, NamedTuple

from dimension.units import format_number


class Code(NamedTuple):
    """A kind of warning, defined beside the code that gives it. Calling it with figures makes one."""

    name: str
    template: str
    """As for `str.format`, but a float's field is its significant digits, and a tuple's is a separator."""

    def __call__(self, **figures: Any) -> Notice:
        return Notice(self, tuple(figures.items()))


@dataclass(frozen=True)
class Notice:
    """One warning. Logic reads its `code`, and `str` gives the sentence for users."""

    code: Code
    figures: tuple[tuple[str, Any], ...]

    def __str__(self) -> str:
        return _Wording().format(self.code.template, **dict(self.figures))


class _Wording(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, tuple):
            return (format_spec or ", ").join(self.format_field(each, "") for each in value)
        if isinstance(value, float) and (format_spec or "3").isdecimal():
            return format_number(value, int(format_spec or 3))
        return format(value, format_spec)
