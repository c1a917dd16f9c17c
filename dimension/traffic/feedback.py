"""Slotted traffic whose batch depends on the length of its own queue in the slot before."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.errors import InputError
from dimension.schema import fields
from dimension.schema.table import Table, peek
from dimension.traffic.batches import Distributions, Sources, binomial, mean_sizes, scaled_batches, tidy


class SourceFeedback(Table):
    """Independent sources, each of which sends with probability `probability * decay ** queue`."""

    example = "{ sources = 3, probability = 0.2, decay = 0.994 }"

    sources: Sources = Field(description="the number of sources.")
    probability: fields.Probability = Field(description="that a source sends when the queue is empty.")
    decay: fields.Probability = Field(description="the factor for each one in the queue, such as 0.994.")

    def rows(self, first: int, count: int) -> Floats:
        """The distribution of the batch at each of these queue lengths."""
        return _throttled(self.sources, self.probability, self.decay, first, count)

    @property
    def means(self) -> list[float]:
        """Mean batches that span those of every queue length. The last is that of a very long queue."""
        most = self.sources * self.probability
        return [most, most if self.decay == 1 else 0.0]

    @property
    def fades(self) -> bool:
        """Whether every queue length has a distribution of its own."""
        return 0 < self.decay < 1 and self.sources * self.probability > 0

    def scaled(self, factor: float) -> SourceFeedback:
        if self.probability * factor > 1:
            raise InputError(f"{self.probability:g} times {factor:g} is above 1.", "feedback.probability")
        return self.model_copy(update={"probability": self.probability * factor})


class TableFeedback(Table):
    """A distribution of the batch for each queue length. With an unlimited buffer the last one repeats."""

    batches: Distributions = Field(description="for each queue length, the chances of 0, 1, ... arrivals.")
    fades: ClassVar[bool] = False

    def rows(self, first: int, count: int) -> Floats:
        return tidy(self.batches)[np.minimum(np.arange(first, first + count), len(self.batches) - 1)]

    @property
    def means(self) -> list[float]:
        return mean_sizes(tidy(self.batches)).tolist()

    def scaled(self, factor: float) -> TableFeedback:
        return self.read({"batches": scaled_batches(self.batches, factor)})

    def resized(self, count: int) -> TableFeedback:
        """With this many rows: the last is repeated, or the extra ones are dropped."""
        batches = self.batches[np.minimum(np.arange(count), len(self.batches) - 1)]
        return self.model_copy(update={"batches": fields.frozen(batches)})

    def shortest(self) -> TableFeedback:
        """Without the repeats of the last row, so that one table at many sizes is seen to be one."""
        differing = np.flatnonzero((self.batches != self.batches[-1]).any(axis=1))
        return self.resized(differing[-1] + 2 if len(differing) else 1)


def _feedback(value: Any) -> SourceFeedback | TableFeedback:
    return (SourceFeedback if peek(value, "batches") is None else TableFeedback).read(value)


Feedback = Annotated[SourceFeedback | TableFeedback, fields.reads(_feedback, SourceFeedback | TableFeedback)]


@kernel
def _throttled(sources: int, probability: float, decay: float, first: int, count: int) -> Floats:
    """Row r is the binomial distribution of senders, each with the chance p decay^(first + r)."""
    rows = np.empty((count, sources + 1))
    for row in range(count):
        sends = probability * decay ** float(first + row)
        if sends < 1e-300:  # denormal numbers are slow
            sends = 0.0
        terms = binomial(sources, sends, 1 - sends)
        for size in range(sources + 1):
            rows[row, size] = terms[size]
    return rows
