"""Arrival processes in continuous time, as model files give them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from dimension import limits
from dimension.arrays import Floats
from dimension.errors import Mistake
from dimension.schema import fields
from dimension.schema.table import Table, peek
from dimension.traffic.map import MAP, generator_mistakes, single_class_mistakes
from dimension.traffic.measured import MeasuredArrivals
from dimension.traffic.sizes import Sizes, mean_size
from dimension.units import BitRate


class PoissonArrivals(Table):
    """Independent arrivals at a constant rate."""

    example = "{ rate = 2.0 }"

    kind: Annotated[Literal["poisson"], fields.word("poisson")] = "poisson"
    rate: Annotated[float, fields.reads(fields.number("rate", "bit rate"))] = Field(
        description='arrivals per second, such as 2.5 or "425 per 30 min".'
    )
    size: Sizes | None = Field(None, description="the mean size of a customer, or a mix of sizes.")

    def mistakes(self) -> Iterator[Mistake]:
        if isinstance(self.rate, BitRate) and self.size is None:
            yield Mistake(
                f'{self.rate:g} bit/s is a bit rate. Add a size beside it, such as size = "1500 B".', "rate"
            )

    @property
    def mean_rate(self) -> float:
        size = isinstance(self.rate, BitRate) and mean_size(self.size)
        return self.rate / (8 * size) if size else self.rate

    @property
    def process(self) -> MAP:
        return MAP.poisson(self.mean_rate)

    def scaled(self, factor: float) -> PoissonArrivals:
        return self.model_copy(update={"rate": type(self.rate)(self.rate * factor)})


class _ModulatedArrivals(Table):
    size: Sizes | None = Field(None, description="the mean size of a customer, or a mix of sizes.")

    @property
    def process(self) -> MAP:
        raise NotImplementedError

    @property
    def mean_rate(self) -> float:
        return self.process.rate


class MmppArrivals(_ModulatedArrivals):
    """Poisson arrivals whose rate follows a Markov chain."""

    kind: Annotated[Literal["mmpp"], fields.word("mmpp")] = "mmpp"
    rates: Annotated[Floats, fields.reads(fields.vector(fields.number("rate")), list[float | str])] = Field(
        description="the arrival rate in each phase, such as [1, 6]."
    )
    switching: fields.Matrix = Field(description="the rates between phases, such as [[0, 0.1], [0.1, 0]].")

    def mistakes(self) -> Iterator[Mistake]:
        yield from list(_shape_mistakes("switching", self.switching, len(self.rates))) or (
            list(generator_mistakes("switching", self.switching))
            or single_class_mistakes("switching", self.switching)
        )

    @property
    def process(self) -> MAP:
        return _process(self.switching.tobytes(), np.diag(self.rates).tobytes(), len(self.rates))

    def scaled(self, factor: float) -> MmppArrivals:
        return self.read(dict(self) | {"rates": self.rates * factor, "switching": self.switching * factor})


class MapArrivals(_ModulatedArrivals):
    """A Markovian arrival process."""

    kind: Annotated[Literal["map"], fields.word("map")] = "map"
    d0: fields.Matrix = Field(description="the square matrix of transitions without an arrival.")
    d1: fields.Matrix = Field(description="the square matrix of transitions with an arrival.")

    def mistakes(self) -> Iterator[Mistake]:
        shapes = [
            *_shape_mistakes("d0", self.d0, len(self.d0)),
            *_shape_mistakes("d1", self.d1, len(self.d0)),
        ]
        yield from shapes or list(self._rate_mistakes()) or single_class_mistakes("d0", self.d0 + self.d1)

    def _rate_mistakes(self) -> Iterator[Mistake]:
        yield from generator_mistakes("d0", self.d0)
        for i, j in np.argwhere(self.d1 < 0)[:5]:
            yield Mistake(f"{self.d1[i, j]:g} is a negative rate. Give 0 or more.", f"d1[{i}][{j}]")
        sums = (self.d0 + self.d1).sum(axis=1)
        # Published matrices are rounded, so the diagonal need only agree to five digits.
        for i in np.flatnonzero(abs(sums) > 1e-5 * abs(self.d0.diagonal()))[:5]:
            yield Mistake(
                f"row {i} of d0 + d1 sums to {sums[i]:g}, so it is no generator. Make it sum to 0, "
                f"for instance with {self.d0[i, i] - sums[i]:.10g} here.",
                f"d0[{i}][{i}]",
            )

    @property
    def process(self) -> MAP:
        return _process(self.d0.tobytes(), self.d1.tobytes(), len(self.d0))

    def scaled(self, factor: float) -> MapArrivals:
        return self.read(dict(self) | {"d0": self.d0 * factor, "d1": self.d1 * factor})


@lru_cache(maxsize=64)
def _process(d0: bytes, d1: bytes, phases: int) -> MAP:
    """A search asks for the same process many times at each design."""
    return MAP.of(*(np.frombuffer(rates).reshape(phases, phases) for rates in (d0, d1)))


def _shape_mistakes(key: str, matrix: Floats, phases: int) -> Iterator[Mistake]:
    if phases > limits.PHASES:
        yield Mistake(f"{phases} phases are over the limit of {limits.PHASES}. Use fewer.", key)
    elif matrix.shape != (phases, phases):
        rows, columns = matrix.shape
        yield Mistake(
            f"is {rows} by {columns}. Make it {phases} by {phases}: a row and a column per phase.", key
        )


def _default_kind(table: Any) -> str:
    return "trace" if peek(table, "trace") is not None else "poisson"


Arrivals = Annotated[
    PoissonArrivals | MmppArrivals | MapArrivals | MeasuredArrivals,
    fields.one_of(
        {"poisson": PoissonArrivals, "mmpp": MmppArrivals, "map": MapArrivals, "trace": MeasuredArrivals},
        default=_default_kind,
    ),
]
"""Every form has `mean_rate`, `scaled(factor)` and `process`, which is None for a replay."""


def poisson_rate(arrivals: Arrivals) -> float | None:
    """The rate, if the arrivals are Poisson in whatever form they were written."""
    if isinstance(arrivals, PoissonArrivals):
        return arrivals.mean_rate
    process = arrivals.process
    if process is None:
        return None
    rates = process.d1.sum(axis=1)
    return float(rates[0]) if (rates == rates[0]).all() else None
