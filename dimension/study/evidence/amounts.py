"""Buffers in places or in bytes, and servers, as the evidence varies them."""

from __future__ import annotations

import math
from dataclasses import replace

from dimension import limits
from dimension.models.base import Model
from dimension.models.continuous import streams_of
from dimension.search.axes import Steps, as_number, end_of
from dimension.search.problem import Problem
from dimension.units import Bytes

_WIDER = 10
"""How many times the largest size allowed a buffer may be, in a search beyond the ranges."""


def sized(model: Model, amount: float) -> int:
    """An amount of buffer in the model's unit. Arithmetic on bytes gives a bare number, which is places."""
    return Bytes(amount) if model.in_bytes else int(amount)


def one_customer(model: Model, path: str) -> int:
    """The least change of a buffer that tells something: a place, or the largest mean size of its classes."""
    if not model.in_bytes:
        return 1
    own = (stream for stream in streams_of(model) if path in ("buffer", f"{stream.name}.buffer"))
    return math.ceil(max((stream.size or 1 for stream in own), default=1))


def servers_of(model: Model) -> int | None:
    """Where the kind lets their number be chosen."""
    return model.given.get("servers")


def with_wider_buffers(problem: Problem, model: Model) -> Problem:
    """Each finite buffer of this design varies, up to ten times what the study allows."""
    axes = {axis.path: axis for axis in problem.axes}
    for path, size in model.finite_buffers.items():
        axis, unit = axes.get(path), one_customer(model, path)
        ends = [size, *(as_number(axis.value(end)) for end in (0, end_of(axis)))] if axis else [size]
        low, high = int(min(ends)), max(end for end in ends if end < math.inf)
        step = max(int(axis.step), unit) if isinstance(axis, Steps) and model.in_bytes else unit
        most = min(_WIDER * max(high, 10 * unit), limits.BYTES if model.in_bytes else limits.BUFFER)
        axes[path] = Steps(path, sized(model, low), step, int((most - low) // step + 1))
    return replace(problem, axes=tuple(axes.values()))
