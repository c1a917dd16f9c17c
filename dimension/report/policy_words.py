"""A policy as a rule in words."""

from __future__ import annotations

import math
from itertools import groupby, pairwise

import numpy as np

from dimension.arrays import Flags, Floats
from dimension.models.controlled import ControlledModel
from dimension.report.wording import counted
from dimension.units import format_number

_MOST_STATES = 4_000_000
_MOST_RULES, _MOST_EXCEPTIONS = 14, 6


def meanings(model: ControlledModel) -> tuple[str, str]:
    """What the choices 0 and 1 do."""
    zero, one = (text.format(first=model.names[0], second=model.names[-1]) for text in model.policy_meaning)
    return zero, one


def rule(model: ControlledModel) -> tuple[str, list[str]]:
    """A sentence, and the cases that it introduces. Class names stand for the lengths of their buffers."""
    zero, one = meanings(model)
    if model.policy.kind == "formula":
        return f"With probability {model.policy.probability}, {one}. Otherwise {zero}.", []
    if model.policy_shape[0] * model.policy_shape[1] > _MOST_STATES:
        return f"The policy gives the probability that {one}. Otherwise {zero}.", []
    matrix, choices = model.policy_matrix(), model.decision_states
    read = matrix[choices]
    if not read.size:
        return "With these buffers, no state offers a choice.", []
    if read.min() == read.max():
        if read[0] in (0, 1):
            return f"Whenever there is a choice, {one if read[0] else zero}.", []
        return f"With probability {_chance(read[0])}, {one}. Otherwise {zero}.", []
    names = model.names[0], model.names[-1]
    random = choices & (matrix % 1 > 0)
    few = random.sum() <= _MOST_EXCEPTIONS
    plain = np.where(random, 0, matrix) if few else matrix
    cases = min(_cases(plain, choices, *names), _cases(plain.T, choices.T, *names[::-1]), key=_length)
    cases = _diagonal(plain, choices, *names) or cases
    if few:
        cases += [
            f"with probability {_chance(matrix[i, j])} where {names[0]} = {i} and {names[1]} = {j}"
            for i, j in np.argwhere(random)
        ]
    if len(cases) <= _MOST_RULES and _length(cases) < 1200:
        return f"As a rule {zero}. But {one}:", cases
    mixed = f", and in {random.sum():,} it is left to chance" if random.any() else ""
    return (
        f"The rule is too intricate for words. In {(read == 1).sum():,} of the {counted(read.size, 'state')} "
        f"that offer a choice, {one}{mixed}. In the others, {zero}.",
        [],
    )


def _chance(probability: float) -> str:
    """With the digits that it takes not to read as 1."""
    return format_number(probability, min(max(2 - math.floor(math.log10(1 - probability)), 4), 16))


def _length(cases: list[str]) -> int:
    return sum(map(len, cases))


def _diagonal(matrix: Floats, choices: Flags, first: str, second: str) -> list[str]:
    """The one case of a rule that goes by the difference or the sum of the two lengths."""
    i, j = np.nonzero(choices)
    taken = matrix[choices] == 1
    if (matrix[choices] % 1).any() or taken.all() or not taken.any():
        return []
    for text, key in (first, i), (second, j), (f"{first} − {second}", i - j), (f"{first} + {second}", i + j):
        if key[taken].max() < key[~taken].min():
            return [f"where {text} ≤ {key[taken].max()}"]
        if key[taken].min() > key[~taken].max():
            return [f"where {text} ≥ {key[taken].min()}"]
    return []


def _cases(matrix: Floats, choices: Flags, inner: str, outer: str) -> list[str]:
    """A case for each run of columns that read alike."""
    levels: list[int] = np.flatnonzero(choices.any(axis=0)).tolist()
    cases = []
    for text, group in groupby(levels, lambda j: _column(matrix[:, j], choices[:, j], inner)):
        run = list(group)
        if text is not None:
            where = _span(outer, run[0], run[-1], levels[0], levels[-1])
            cases.append("where " + (" and ".join(filter(None, [where, text])) or "there is a choice"))
    return cases


def _column(column: Floats, offered: Flags, name: str) -> str | None:
    """Where in one column the choice is taken: None for nowhere, and no text for everywhere."""
    rows = np.flatnonzero(offered)
    shares = column[rows]
    starts = [0, *(np.flatnonzero(np.diff(shares)) + 1), len(rows)]
    spans = [
        _span(name, rows[start], rows[stop - 1], rows[0], rows[-1])
        + ("" if shares[start] == 1 else f" (with probability {_chance(shares[start])})")
        for start, stop in pairwise(starts)
        if shares[start]
    ]
    if len(spans) > 1:
        return f"either {' or '.join(spans)}"
    return spans[0].strip() if spans else None


def _span(name: str, low: int, high: int, least: int, most: int) -> str:
    if (low, high) == (least, most):
        return ""
    if low == high:
        return f"{name} = {low}"
    if low == least:
        return f"{name} ≤ {high}"
    return f"{name} ≥ {low}" if high == most else f"{low} ≤ {name} ≤ {high}"
