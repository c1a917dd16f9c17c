"""Traffic in slots: batches that follow a Markov chain, and batches that answer the queue's length."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from dimension import limits
from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.errors import InputError, Mistake, shown
from dimension.markov.gth import closed_classes, stationary
from dimension.schema import fields
from dimension.schema.table import Table, peek

LARGEST_BATCH = 1_000

Sources = Annotated[int, fields.reads(fields.integer(0, LARGEST_BATCH), int | str)]


class BatchChain(NamedTuple):
    """In each slot the chain moves, and then a batch is drawn from the row of its new state."""

    transitions: Floats
    batches: Floats
    shares: Floats
    """The stationary distribution, in which the chain starts."""

    @classmethod
    def of(cls, transitions: Floats, batches: Floats, shares: Floats) -> BatchChain:
        """Without the states and the batch sizes that never occur."""
        kept = np.flatnonzero(shares)
        return cls(_normalized(transitions[np.ix_(kept, kept)]), tidy(batches[kept]), shares[kept])


class OnOffArrivals(Table):
    """Independent sources, each of which sends one customer a slot while it is on."""

    example = '{ kind = "on-off", sources = 5, stay_on = 0.68, stay_off = 0.99 }'

    kind: Annotated[Literal["on-off"], fields.word("on-off")] = "on-off"
    sources: Sources = Field(description="the number of sources.")
    stay_on: fields.Probability = Field(description="the probability that a source that is on stays on.")
    stay_off: fields.Probability = Field(description="the probability that a source that is off stays off.")

    def mistakes(self) -> Iterator[Mistake]:
        if self.stay_on == self.stay_off == 1:
            yield Mistake(
                "1 beside a stay_on of 1 leaves open whether a source is on or off. Lower one of them.",
                "stay_off",
            )

    @property
    def chain(self) -> BatchChain:
        """The state is the number of sources that are on."""
        count, stop, start = self.sources, 1 - self.stay_on, 1 - self.stay_off
        transitions = [
            np.convolve(binomial(on, self.stay_on, stop), binomial(count - on, start, self.stay_off))
            for on in range(count + 1)
        ]
        return BatchChain.of(np.array(transitions), np.eye(count + 1), binomial(count, start, stop))

    def scaled(self, factor: float) -> OnOffArrivals:
        """Bursts keep their length, and come more or less often."""
        stop, start = 1 - self.stay_on, 1 - self.stay_off
        if factor == 1 or start == 0 or self.sources == 0:
            return self
        on = factor * start / (start + stop)
        if stop == 0 or on * stop > 1 - on:
            raise InputError(f"cannot be scaled by {factor:g} with bursts of the same length.", "arrivals")
        return self.model_copy(update={"stay_off": 1 - on * stop / (1 - on)})


def _distributions(value: Any) -> Floats:
    """Rows of probabilities that each sum to 1. Short rows end in zeros."""
    resized = isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype == float and value.size > 0
    if resized and not value.flags.writeable and value.min() >= 0:
        rows = value  # a search makes these by the thousand
    else:
        rows = fields.matrix(fields.probability, ragged=True)(value)
    if rows.shape[1] > LARGEST_BATCH + 1:
        raise InputError(f"has a row of {rows.shape[1]} entries. The limit is {LARGEST_BATCH + 1}.")
    sums = rows.sum(axis=1)
    # Published tables are rounded, so five digits are enough.
    wrong = np.flatnonzero(abs(sums - 1) > 1e-5)[:5]
    if len(wrong):
        raise InputError(Mistake(f"sums to {sums[i]:g}. Make it sum to 1.", f"[{i}]") for i in wrong)
    return rows


Distributions = Annotated[Floats, fields.reads(_distributions, list[list[float | str]])]


class BatchMarkovArrivals(Table):
    """A Markov chain, and a distribution of the batch size for each of its states."""

    kind: Annotated[Literal["batch-markov"], fields.word("batch-markov")] = "batch-markov"
    transitions: Distributions = Field(description="the chain's square matrix, such as [[0.9, 0.1], [1, 0]].")
    batches: Distributions = Field(description="for each state, the probabilities of 0, 1, 2, ... arrivals.")

    def mistakes(self) -> Iterator[Mistake]:
        states, columns = self.transitions.shape
        if states > limits.PHASES:
            yield Mistake(f"{states} states are over the limit of {limits.PHASES}. Use fewer.", "transitions")
        elif states != columns:
            yield Mistake(f"is {states} by {columns}. Give a row and a column for each state.", "transitions")
        elif len(self.batches) != states:
            yield Mistake(f"has {len(self.batches)} rows. Give one for each of {states} states.", "batches")
        elif len(closed := closed_classes(self.transitions)) > 1:
            yield Mistake(
                f"never leads from state {closed[0][0]} to state {closed[1][0]} or back, so the traffic "
                "depends on where it starts. Connect them, or model each part by itself.",
                "transitions",
            )

    @property
    def chain(self) -> BatchChain:
        return BatchChain.of(self.transitions, self.batches, stationary(_normalized(self.transitions)))

    def scaled(self, factor: float) -> BatchMarkovArrivals:
        return self.read(dict(self) | {"batches": scaled_batches(self.batches, factor)})


def _arrivals_kind(table: Any) -> str:
    if any(peek(table, key) is not None for key in ("rate", "trace")):
        raise InputError(
            f"{shown(table)} is traffic in continuous time. A slotted queue takes {OnOffArrivals.example}, "
            'or a chain: { kind = "batch-markov", transitions = [[1]], batches = [[0.7, 0.3]] } brings one '
            "customer in 30% of the slots."
        )
    listed = any(peek(table, key) is not None for key in ("transitions", "batches"))
    return "batch-markov" if listed else "on-off"


BatchArrivals = Annotated[
    OnOffArrivals | BatchMarkovArrivals,
    fields.one_of({"on-off": OnOffArrivals, "batch-markov": BatchMarkovArrivals}, default=_arrivals_kind),
]


@kernel
def binomial(count: int, success: float, failure: float) -> Floats:
    """The binomial distribution for odds of success to failure, built outward from its mode."""
    terms = np.zeros(count + 1)
    mode = min(int((count + 1) * success / (success + failure)), count)
    terms[mode] = total = 1.0
    for k in range(mode, count):
        terms[k + 1] = terms[k] * (count - k) * success / ((k + 1) * failure)
        total += terms[k + 1]
    for k in range(mode, 0, -1):
        terms[k - 1] = terms[k] * k * failure / ((count - k + 1) * success)
        total += terms[k - 1]
    for k in range(count + 1):
        terms[k] /= total
    return terms


def mean_sizes(batches: Floats) -> Floats:
    return batches @ np.arange(batches.shape[1])


def scaled_batches(batches: Floats, factor: float) -> Floats:
    """Batches come more or less often. Where there is one in every slot, they grow instead."""
    batches = tidy(batches)
    sizes = np.arange(1, batches.shape[1])
    if len(sizes) * factor > LARGEST_BATCH:
        raise InputError(
            f"cannot be scaled by {factor:g}: batches are limited to {LARGEST_BATCH}.", "batches"
        )
    scaled = np.zeros((len(batches), math.ceil(len(sizes) * max(factor, 1)) + 2))
    for row, old in zip(scaled, batches[:, 1:], strict=True):
        often = min(factor, 1 / old.sum()) if old.any() else factor
        part, whole = np.modf(sizes * (factor / often if often else 1))
        np.add.at(row, whole.astype(int), old * often * (1 - part))
        np.add.at(row, whole.astype(int) + 1, old * often * part)
        row[0] = max(1 - old.sum() * often, 0) if often == factor else 0
    return tidy(scaled)


def _normalized(rows: Floats) -> Floats:
    return rows / rows.sum(axis=1, keepdims=True)


def tidy(batches: Floats) -> Floats:
    """With sums of exactly 1, and no columns past the largest batch."""
    return _normalized(batches[:, : np.flatnonzero(batches.any(axis=0))[-1] + 1])
