"""The error that bad input raises, and the one that workers do."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from typing import ClassVar

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


@dataclass(frozen=True)
class Mistake:
    """One fault in the input. The message gives the value received and the remedy."""

    message: str
    key: str = ""
    file: str = ""

    rules_out_design: ClassVar[bool] = False
    """Whether values that are each valid cannot go together, so that a search passes over that design."""

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.message) if part)


class InputError(ValueError):
    """Input that cannot be used. Its text has a line for each mistake: file, key, fault and remedy.

    Parameters
    ----------
    mistakes : str or iterable of Mistake
        The fault and its remedy, or several mistakes.
    key, file : str, optional
        Where a single fault lies.

    Examples
    --------
    >>> try:
    ...     dimension.load_model({"kind": "sloted"})
    ... except dimension.InputError as error:
    ...     print(error)
    kind: 'sloted' is not a kind of queue. Did you mean 'slotted'?
    """

    def __init__(self, mistakes: str | Iterable[Mistake], key: str = "", file: str | PathLike[str] = ""):
        found = [Mistake(mistakes, key, shown_path(file))] if isinstance(mistakes, str) else mistakes
        self.mistakes = tuple(dict.fromkeys(found))
        super().__init__(self.mistakes)

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))

    @property
    def rules_out_design(self) -> bool:
        """Whether the only fault is that valid values cannot go together."""
        return all(each.rules_out_design for each in self.mistakes)

    def placed(self, key: str = "", file: str | PathLike[str] = "") -> list[Mistake]:
        """The mistakes as seen from further out. One that already names its own file is left alone."""
        name = shown_path(file)
        return [
            mistake if mistake.file else replace(mistake, key=join_keys(key, mistake.key), file=name)
            for mistake in self.mistakes
        ]


class WorkerError(RuntimeError):
    """The workers cannot do the work: they keep dying, have another Dimension, or their scheduler is lost.

    Its text gives the cause and the remedy.

    Parameters
    ----------
    message : str
        A line for each fault.

    Examples
    --------
    >>> try:
    ...     plan = dimension.plan("studies/smallest-buffers.toml", workers=2)
    ... except dimension.WorkerError:
    ...     plan = dimension.plan("studies/smallest-buffers.toml")
    >>> plan.status
    'optimal'
    """

    def __init__(self, message: str):
        super().__init__(message)


@contextmanager
def located(key: str = "", file: str | PathLike[str] = "") -> Iterator[None]:
    """Add the enclosing key, or the file, to mistakes raised by code that does not know them."""
    try:
        yield
    except InputError as error:
        raise type(error)(error.placed(key, file)) from None


@contextmanager
def collected(mistakes: list[Mistake], key: str = "") -> Iterator[None]:
    """Note the mistakes of a step and carry on, so that all of a file's are reported together."""
    try:
        yield
    except InputError as error:
        mistakes.extend(error.placed(key))


def join_keys(outer: str, inner: str) -> str:
    return f"{outer}.{inner}" if outer and inner and not inner.startswith("[") else outer + inner


def shown(value: object) -> str:
    """A received value, short and free of control characters."""
    try:
        text = re.sub(r"\s*\n\s*", " ", repr(value)[:1000])  # an array's has several lines
    except (ValueError, RecursionError):  # an integer of thousands of digits, or endless nesting
        return "an enormous value"
    return text if len(text) <= 80 else text[:77] + "..."


def harmless(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return _CONTROLS.sub(lambda control: control[0].encode("unicode_escape").decode(), text)


def shown_path(path: str | PathLike[str]) -> str:
    """A path from the current folder if it lies inside it, and otherwise as it is."""
    return os.fspath(path) and os.fspath(path).removeprefix(os.getcwd() + os.sep)


def nearest(word: object, known: Iterable[str]) -> str | None:
    """The known word that this one may be a misspelling of."""
    names = {name.casefold(): name for name in known}
    return next(map(names.get, difflib.get_close_matches(str(word).casefold()[:200], names, n=1)), None)


def suggestion(word: object, known: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest known one, or else the list."""
    listed = list(dict.fromkeys(known))
    if meant := nearest(word, listed):
        return f"Did you mean {meant!r}?"
    return f"Use one of: {', '.join(listed[:24])}{', ...' if len(listed) > 24 else ''}."
