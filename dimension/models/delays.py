"""Solvers whose delay percentiles are exact, but can cost far more than their other metrics."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, Protocol

from dimension.arrays import Floats
from dimension.markov.absorption import erlang_tails, quantiles
from dimension.markov.inversion import TooManyTerms
from dimension.metrics import PERCENTILES, Wanted
from dimension.models.solver import Solution, Solver, TooLarge
from dimension.notices import Code

LONGEST = 1e250
"""A class whose mean delay is more services than this has no percentiles that a double could be sure of."""
UNASKED_OPERATIONS = 2e8
"""What the percentiles of a class may be expected to take if nothing names them: a fifth of a second."""
_UNASKED_STATES = 250_000
"""In a larger model, even finding out what they would take is felt."""
NAMED_OPERATIONS = 1e10
"""The same if a study names one. Past this, it is simulated."""
_OVERRUN = 5
"""How far the work may pass its limit before it is given up, since a long tail cannot be foreseen."""

LEFT_OUT = Code(
    "percentiles-left-out",
    "Delay percentiles of {names: and } are left out, because they would take far longer than the other "
    "metrics. Name one in a study to get it, or simulate the model.",
)


class Delay(Protocol):
    """The time from arrival to finish, of those of one class who finish."""

    @property
    def operations(self) -> float:
        """About what `quantiles` takes."""

    def quantiles(self, shares: Sequence[float], most: float) -> list[float]:
        """The times that these shares stay within. Raises TooManyTerms past the most operations."""


class ErlangMixture(NamedTuple):
    """One who takes place k + 1 stays for that many exponential services."""

    places: Floats
    """In proportion to the arrivals that take each."""
    mean_time: float

    @property
    def operations(self) -> float:
        return 50.0 * len(self.places)

    def quantiles(self, shares: Sequence[float], most: float) -> list[float]:
        stages = self.places / self.places.sum()
        tails = erlang_tails(stages, len(stages) + 20 * math.isqrt(len(stages)) + 200)
        return [time * self.mean_time for time in quantiles(lambda _: tails, shares)]


class DelaySolver(Solver):
    """`solve` finds only the percentiles that are wanted by name, so that no search pays for others."""

    @abstractmethod
    def means(self, wanted: Wanted) -> dict[str, float]:
        """The metrics but for the percentiles."""

    @abstractmethod
    def delay(self, index: int) -> Delay | None:
        """Of the class at this place, or None if nobody of it finishes, or only past LONGEST."""

    @property
    @abstractmethod
    def states(self) -> float:
        """About how many probabilities the percentiles start from."""

    def solve(self, wanted: Wanted = None) -> Solution:
        found = self.means(wanted)
        for name in self.model.names:
            if keys := _keys(name, wanted or ()):
                found |= self._percentiles(name, keys, NAMED_OPERATIONS)
        return Solution(found)

    def solve_all(self, named: Collection[str]) -> Solution:
        found, left_out = self.means(None), []
        for name in self.model.names:
            keys, small = _keys(name, named), self.states <= _UNASKED_STATES
            own = self._percentiles(name, PERCENTILES, UNASKED_OPERATIONS) if small else {}
            if keys and not own:  # those that are not named come all but free beside one that is
                own = self._percentiles(name, PERCENTILES, NAMED_OPERATIONS)
                own = own or self._percentiles(name, keys, NAMED_OPERATIONS)
            found |= own
            if not (own or named):  # a study has said what it needs
                left_out.append(name)
        return Solution(found, (LEFT_OUT(names=tuple(left_out)),) if left_out else ())

    def gives(self, metric: str) -> bool:
        name, _, key = metric.rpartition(".")
        if key not in PERCENTILES or self.unsupported():
            return True
        try:
            delay = self._delay_of(name)
        except TooLarge:
            return False
        return delay is None or delay.operations <= NAMED_OPERATIONS

    def _percentiles(self, name: str, keys: Collection[str], most: float) -> dict[str, float]:
        """All of these, or none."""
        metrics = [f"{name}.{key}" for key in keys]
        with suppress(TooLarge, TooManyTerms):
            if (delay := self._delay_of(name)) is None:
                return dict.fromkeys(metrics, math.nan)
            if delay.operations <= most:
                times = delay.quantiles([PERCENTILES[key] for key in keys], _OVERRUN * most)
                return dict(zip(metrics, times, strict=True))
        return {}

    def _delay_of(self, name: str) -> Delay | None:
        if name not in self._delays:
            self._delays[name] = self.delay(self.model.names.index(name))
        return self._delays[name]

    @cached_property
    def _delays(self) -> dict[str, Delay | None]:
        return {}


def _keys(name: str, metrics: Collection[str]) -> list[str]:
    return [key for key in PERCENTILES if f"{name}.{key}" in metrics]
