"""The Markovian arrival process, to which every arrival model in continuous time reduces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel
from dimension.errors import Mistake
from dimension.markov.gth import closed_classes, stationary


@dataclass(frozen=True, eq=False)
class MAP:
    """Phase changes without an arrival (d0) and with one (d1)."""

    d0: Floats
    d1: Floats

    @classmethod
    def of(cls, silent: Floats, arriving: Floats) -> MAP:
        """The process with these rates. The diagonal is rebuilt, and phases that die out are dropped."""
        kept = closed_classes(silent + arriving)[0]
        d0, d1 = (np.array(rates[np.ix_(kept, kept)], dtype=float, order="C") for rates in (silent, arriving))
        np.fill_diagonal(d0, 0)
        np.fill_diagonal(d0, -d0.sum(axis=1) - d1.sum(axis=1))
        return cls(d0, d1)

    @classmethod
    def poisson(cls, rate: float) -> MAP:
        return cls(np.array([[-float(rate)]]), np.array([[float(rate)]]))

    @property
    def phases(self) -> int:
        return len(self.d0)

    @cached_property
    def phase_probabilities(self) -> Floats:
        return stationary(self.d0 + self.d1) if self.phases > 1 else np.ones(1)

    @property
    def rate(self) -> float:
        return float(self.phase_probabilities @ self.d1.sum(axis=1))

    @property
    def event_rate(self) -> float:
        """Arrivals and changes of phase together."""
        return float(self.phase_probabilities @ -self.d0.diagonal())

    @property
    def entry_rates(self) -> Floats:
        """How often each phase is entered from another."""
        switching = self.d0 + self.d1
        return self.phase_probabilities @ (switching - np.diag(switching.diagonal()))

    @cached_property
    def excess_arrivals(self) -> Floats:
        """From each phase, how many more arrivals are to come than from a stationary start.

        It solves Poisson's equation, -Q x = rates - rate, with a mean of 0.
        """
        generator, rates = self.d0 + self.d1, self.d1.sum(axis=1)
        scale = abs(generator).max() or 1.0
        return np.linalg.lstsq(scale * self.phase_probabilities - generator, rates - self.rate)[0]

    @property
    def index_of_dispersion(self) -> float:
        """The variance of a long count of arrivals, over its mean."""
        if self.phases == 1 or not self.rate:
            return 1.0
        return max(float(1 + 2 * self.phase_probabilities @ self.d1 @ self.excess_arrivals / self.rate), 0.0)

    def scaled(self, factor: float) -> MAP:
        return MAP(self.d0 * factor, self.d1 * factor)

    def sample(self, horizon: float, random: np.random.Generator) -> Floats:
        """The arrival times up to the horizon, from a stationary start."""
        if self.rate == 0:
            return np.empty(0)
        moves = np.hstack([self.d0 - np.diag(self.d0.diagonal()), self.d1]).cumsum(axis=1)
        phase = int(random.choice(self.phases, p=self.phase_probabilities))
        expected = self.rate * horizon
        chunks, now = [], 0.0
        while now < horizon:
            chunk = np.empty(int(expected * (1 - now / horizon) + 4 * expected**0.5) + 16)
            count, now, phase = _walk(moves, phase, now, horizon, chunk, random)
            chunks.append(chunk[:count])
        return chunks[0] if len(chunks) == 1 else np.concatenate(chunks)


@kernel
def _walk(
    moves: Floats, phase: int, now: float, horizon: float, times: Floats, random: np.random.Generator
) -> tuple[int, float, int]:
    """Gillespie's direct method: an exponential stay, and then a move by its row's cumulative rates."""
    phases, count = len(moves), 0
    while count < len(times):
        leaving = moves[phase, -1]
        now += random.standard_exponential() / leaving
        if now >= horizon:
            break
        move = 1
        if phases > 1:
            move, draw = 0, random.random() * leaving
            while move < 2 * phases - 1 and moves[phase, move] <= draw:
                move += 1
        if move >= phases:
            times[count] = now
            count += 1
            move -= phases
        phase = move
    return count, now, phase


def generator_mistakes(key: str, rates: Floats) -> Iterator[Mistake]:
    """Negative rates off the diagonal."""
    for i, j in np.argwhere((rates < 0) & ~np.eye(len(rates), dtype=bool))[:5]:
        yield Mistake(
            f"{rates[i, j]:g} is a negative rate. Give 0 or more off the diagonal.", f"{key}[{i}][{j}]"
        )


def single_class_mistakes(key: str, rates: Floats) -> Iterator[Mistake]:
    """A chain whose long run depends on where it starts."""
    closed = closed_classes(rates)
    if len(closed) > 1:
        yield Mistake(
            f"states {closed[0][0]} and {closed[1][0]} never reach each other, so the long run depends on "
            "the start. Add a transition between them.",
            key,
        )
