"""The sizes of customers, as model files give them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from dimension.arrays import Floats
from dimension.errors import Mistake
from dimension.schema import fields
from dimension.schema.table import Table

_size = fields.number("size", positive=True)


class SizeMix(Table):
    """A few sizes, each with its share of the customers."""

    example = "{ values = [64, 576, 1500], weights = [7, 4, 1] }"

    values: Annotated[Floats, fields.reads(fields.vector(_size), list[float | str])] = Field(
        description="the sizes, such as [64, 576, 1500]."
    )
    weights: Annotated[Floats, fields.reads(fields.vector(fields.number()), list[float | str])] | None = (
        Field(
            None, description="how often each comes, by count and not by bytes. They are equal if left out."
        )
    )

    def mistakes(self) -> Iterator[Mistake]:
        if self.weights is not None and len(self.weights) != len(self.values):
            yield Mistake(
                f"has {len(self.weights)} entries. Give {len(self.values)}, one for each size.", "weights"
            )
        elif self.weights is not None and not 0 < self.weights.sum() < np.inf:
            yield Mistake(f"sums to {self.weights.sum():g}. Give weights such as [7, 4, 1].", "weights")

    @property
    def shares(self) -> Floats:
        weights = np.ones(len(self.values)) if self.weights is None else self.weights
        return weights / weights.sum()


def mean_size(size: float | SizeMix | None) -> float | None:
    return float(size.values @ size.shares) if isinstance(size, SizeMix) else size


def _sizes(value: Any) -> float | SizeMix:
    if fields.is_list(value):
        value = {"values": value}
    return SizeMix.read(value) if isinstance(value, Mapping | SizeMix) else _size(value)


Sizes = Annotated[float | SizeMix, fields.reads(_sizes, float | str | list[float | str] | SizeMix)]
