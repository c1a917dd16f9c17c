"""Policies: a probability for each state (i, j) of two buffers. Each kind says what it decides."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator

from dimension import limits, units
from dimension.arrays import Floats, Integers
from dimension.errors import InputError, Mistake, collected, shown, suggestion
from dimension.expressions import tree
from dimension.expressions.parser import parse_expression
from dimension.schema import fields
from dimension.schema.table import Table, fold, peek

Shape = tuple[int, int]


class Policy(Table):
    example = '{ kind = "constant", probability = 0.5 }'

    def probabilities(self, i: Integers, j: Integers, names: Sequence[str]) -> Floats | float:
        """The probability in these states, in any shape that broadcasts against i and j."""
        raise NotImplementedError

    def name_mistakes(self, names: Sequence[str]) -> Iterator[Mistake]:
        return iter(())

    def shape_mistakes(self, shape: Shape) -> Iterator[Mistake]:
        for key, entries in self._lists().items():
            if len(entries) != shape[1]:
                yield Mistake(
                    f"has {len(entries)} entries. Give {shape[1]}, one for each length of the second buffer "
                    f"from 0 to {shape[1] - 1}, or a single value.",
                    key,
                )

    def resized(self, shape: Shape) -> Policy:
        """The policy for other buffers: each table repeats its last entry, or drops the extra ones."""
        lists = {
            key: entries[: shape[1]] + entries[-1:] * (shape[1] - len(entries))
            for key, entries in self._lists().items()
        }
        return self.model_copy(update=lists) if lists else self

    def _lists(self) -> dict[str, tuple[Any, ...]]:
        return {key: value for key, value in self.__dict__.items() if isinstance(value, tuple)}


def by_level(value: float | tuple[float, ...], j: Integers) -> Any:
    """One value, or the entries of a list by j."""
    return np.array(value)[j] if isinstance(value, tuple) else value


Thresholds = Annotated[
    int | tuple[int, ...],
    fields.reads(fields.one_or_list(fields.integer(-1, limits.BUFFER)), int | list[int]),
]
ProbabilityByLevel = Annotated[
    float | tuple[float, ...], fields.reads(fields.one_or_list(fields.probability), float | str | list[float])
]


class Constant(Policy):
    kind: Annotated[Literal["constant"], fields.word("constant")] = "constant"
    probability: fields.Probability = Field(description="a number from 0 to 1.")

    def probabilities(self, i: Integers, j: Integers, names: Sequence[str]) -> float:
        return self.probability


def _formula(value: Any) -> str | float:
    """A number stays one, so that a range can vary it."""
    with suppress(InputError):
        return units.read(value)
    return str(value)


class Formula(Policy):
    kind: Annotated[Literal["formula"], fields.word("formula")] = "formula"
    probability: Annotated[str | float, fields.reads(_formula)] = Field(
        description="an expression in which the class names stand for the lengths of their buffers."
    )

    def probabilities(self, i: Integers, j: Integers, names: Sequence[str]) -> Floats | float:
        expression = parse_expression(str(self.probability), tuple(names))
        lengths = {fold(names[0]): i.astype(float), fold(names[-1]): j.astype(float)}
        return tree.compute(expression, {name: lengths[fold(name)] for name in tree.names(expression)})

    def name_mistakes(self, names: Sequence[str]) -> Iterator[Mistake]:
        mistakes: list[Mistake] = []
        with collected(mistakes, "probability"):
            expression = parse_expression(str(self.probability), tuple(names))
            if any(getattr(leaf, "measure", "number") != "number" for leaf in tree.leaves(expression)):
                raise InputError(
                    f"{shown(self.probability)} has a unit, and a probability has none. Drop it."
                )
            for name in tree.names(expression):
                if name not in names and fold(name) not in map(fold, names):
                    fault = f"{shown(name)} in {shown(self.probability)} is not a class."
                    mistakes.append(Mistake(f"{fault} {suggestion(name, names)}", "probability"))
        return iter(mistakes)


class Matrix(Policy):
    kind: Annotated[Literal["matrix"], fields.word("matrix")] = "matrix"
    values: fields.ProbabilityMatrix = Field(
        description="values[i][j], with i and j from 0 to the buffer sizes."
    )

    def probabilities(self, i: Integers, j: Integers, names: Sequence[str]) -> Floats:
        return self.values[i, j]

    def shape_mistakes(self, shape: Shape) -> Iterator[Mistake]:
        if self.values.shape != shape:
            yield Mistake(
                f"is {len(self.values)} by {self.values.shape[1]}. Make it {shape[0]} by {shape[1]}: "
                "a row for each length of the first buffer and a column for each of the second, from 0.",
                "values",
            )

    def resized(self, shape: Shape) -> Policy:
        if shape[0] * shape[1] > limits.POLICY_STATES:
            return self
        rows, columns = (
            np.minimum(np.arange(new), old - 1) for new, old in zip(shape, self.values.shape, strict=True)
        )
        return self.model_copy(update={"values": fields.frozen(self.values[np.ix_(rows, columns)])})


_SHARED: tuple[type[Policy], ...] = (Constant, Formula, Matrix)


def policy_among(*own: type[Policy]) -> PlainValidator:
    """A field that holds one of a kind's own policies, by default the first, or one that all kinds have."""
    tables = {table.model_fields["kind"].default: table for table in own + _SHARED}
    first = next(iter(tables))
    # A policy may state no kind, as when a study varies policy.threshold alone.
    implied = {"threshold": "threshold", "values": "matrix", "probability": "constant"}

    def default(table: Any) -> str:
        return next((kind for key, kind in implied.items() if peek(table, key) is not None), first)

    return fields.one_of(tables, default)
