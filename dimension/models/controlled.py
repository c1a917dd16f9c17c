"""The kinds of queue that have a policy."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from dimension import limits
from dimension.arrays import Flags, Floats, Integers
from dimension.errors import InputError, Mistake, collected
from dimension.models.continuous import ContinuousModel
from dimension.models.decision import DecisionProcess
from dimension.models.policies import Policy, Shape
from dimension.schema import fields
from dimension.schema.table import peek

_CHECKED_ON_LOADING = 500
"""Formulas are checked up to this buffer length when a file is read, and further out when they are used."""


class ControlledModel(ContinuousModel):
    """A queue that makes a choice in some states (i, j), with a probability that its policy gives."""

    policy: Any

    policy_meaning: ClassVar[tuple[str, str]]
    """What the choices 0 and 1 do, with {first} and {second} for the class names."""
    below_threshold: ClassVar[int]
    """The choice that a plain threshold policy makes where i <= threshold."""

    @classmethod
    @abstractmethod
    def offers_choice(cls, i: Integers, j: Integers, shape: Shape, common: bool) -> Flags:
        """Whether the policy is read in these states, in any shape that broadcasts."""

    @abstractmethod
    def decision_process(self) -> DecisionProcess:
        """The exact model, with its policy left open."""

    @abstractmethod
    def standard_policies(self) -> dict[str, dict[str, Any]]:
        """The well-known schemes, by a label for reports. The first is the default."""

    @property
    def policy_shape(self) -> Shape:
        return _shape(list(self.buffers.values()), len(self.classes))

    @property
    def decision_states(self) -> Flags:
        """The states in which the policy is read."""
        shape = self.policy_shape
        offered = self.offers_choice(*_grid(shape), shape, "buffer" in self.buffers)
        return np.broadcast_to(offered, shape)

    def policy_values(self, i: Integers, j: Integers) -> Floats:
        """The policy in these states, as a new array with 0 where it is not read."""
        return self._values(self.policy, i, j, self.names, self.policy_shape, "buffer" in self.buffers)

    def policy_matrix(self, shape: Shape | None = None) -> Floats:
        """The policy as values[i][j], whole or up to a smaller shape."""
        rows, columns = shape or self.policy_shape
        if rows * columns > limits.POLICY_STATES:
            raise InputError(
                f"spans {rows} by {columns} states, over the limit of {limits.POLICY_STATES:,}. "
                "Use smaller buffers.",
                "policy",
            )
        return self.policy_values(*_grid((rows, columns)))

    @property
    def deterministic(self) -> bool:
        if not super().deterministic:
            return False
        rows, columns = self.policy_shape
        return not (self.policy_matrix((min(rows, 2000), min(columns, 2000))) % 1).any()

    def mistakes(self) -> Iterator[Mistake]:
        yield from super().mistakes()
        if None not in self.buffers.values():
            found = [*self.policy.name_mistakes(self.names), *self.policy.shape_mistakes(self.policy_shape)]
            yield from InputError(found).placed("policy") if found else ()

    @classmethod
    def resize_tables(cls, raw: dict[str, Any]) -> None:
        with suppress(InputError):  # validation reports it
            raw["policy"] = cls._raw_policy(raw).resized(_raw_shape(raw))

    @classmethod
    def costly_mistakes(cls, raw: Mapping[str, Any]) -> Iterator[Mistake]:
        found: list[Mistake] = []
        with suppress(InputError):  # validation reports it
            policy, names = cls._raw_policy(raw), [str(peek(each, "name")) for each in _raw_classes(raw)]
            found += InputError(policy.name_mistakes(names)).placed("policy")
            shape = _raw_shape(raw)
            found += InputError(policy.shape_mistakes(shape)).placed("policy")
            if not found:
                with collected(found):
                    checked = (min(shape[0], _CHECKED_ON_LOADING), min(shape[1], _CHECKED_ON_LOADING))
                    cls._values(policy, *_grid(checked), names, shape, peek(raw, "buffer") is not None)
        yield from found

    @classmethod
    def _raw_policy(cls, raw: Mapping[str, Any]) -> Policy:
        field, given = cls.__pydantic_fields__["policy"], peek(raw, "policy")
        read = field.metadata[0].func
        return read(field.get_default(call_default_factory=True) if given is None else given)

    @classmethod
    def _values(
        cls, policy: Policy, i: Integers, j: Integers, names: Sequence[str], shape: Shape, common: bool
    ) -> Floats:
        values = np.zeros(np.broadcast_shapes(i.shape, j.shape))
        np.copyto(values, policy.probabilities(i, j, names), where=cls.offers_choice(i, j, shape, common))
        if values.min() >= 0 and values.max() <= 1:
            return values
        wrong = ~((values > -1e-12) & (values < 1 + 1e-12))
        if not wrong.any():  # only rounding
            return values.clip(0, 1)
        value, first, second = (np.broadcast_to(each, values.shape)[wrong][0] for each in (values, i, j))
        fault = f"gives {value:g}" if np.isfinite(value) else "divides by zero or is undefined"
        raise InputError(
            f"{policy.value_of('probability')!r} {fault} where {names[0]} = {first} and "
            f"{names[-1]} = {second}. "
            "A probability must stay from 0 to 1: use min and max, or add 1 to a divisor.",
            "policy.probability",
        )


def _grid(shape: Shape) -> tuple[Integers, Integers]:
    return np.arange(shape[0])[:, None], np.arange(shape[1])[None, :]


def _shape(buffers: list[int], classes: int) -> Shape:
    return buffers[0] + 1, buffers[-1] + 1 if classes > 1 else 1


def _raw_classes(raw: Mapping[str, Any]) -> Sequence[Any]:
    classes = peek(raw, "classes")
    if not isinstance(classes, list | tuple) or not 1 <= len(classes) <= 2:
        raise InputError("needs one or two classes.")
    return classes


def _raw_shape(raw: Mapping[str, Any]) -> Shape:
    classes, common = _raw_classes(raw), peek(raw, "buffer")
    buffers = [peek(each, "buffer") for each in classes] if common is None else [common]
    return _shape(list(map(fields.integer(0, limits.BUFFER), buffers)), len(classes))
