"""What an exact solver declares: which models it supports, what it costs, and what it finds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from dimension import limits
from dimension.arrays import Floats
from dimension.errors import InputError, Mistake
from dimension.metrics import Wanted, is_percentile
from dimension.notices import Notice

MOST_OPERATIONS = 2e11
"""About three minutes."""


@dataclass(frozen=True)
class Solution:
    """Computed metrics. NaN stands for one with no meaning, and infinity for one past any double."""

    metrics: dict[str, float]
    warnings: tuple[Notice, ...] = ()


class Cost(NamedTuple):
    """What a solution takes, from the model's sizes alone, so that every machine decides alike."""

    operations: float
    """Arithmetic steps, where a vector instruction counts as one."""
    bytes: float
    """The most that are held at once."""

    @property
    def seconds(self) -> float:
        """The order of magnitude, on one core."""
        return self.operations / 1e9

    def require(self) -> None:
        """Refuse, before it starts, a solution that is past the limits."""
        require_memory(self.bytes)
        require_work(self.operations, MOST_OPERATIONS, "operations")


class Solver(ABC):
    """One method, applied to one model. A kind lists its solvers, the most specialised first."""

    gives_way = False
    """Whether a model that proves too large while it is being solved is simulated, and not refused."""

    def __init__(self, model: Any):
        self.model = model

    @abstractmethod
    def unsupported(self) -> str | None:
        """Why the method does not apply, as a clause, or None if it does. The search asks at every design."""

    @abstractmethod
    def cost(self) -> Cost:
        """Of `solve`. Searches and reports are budgeted by it."""

    @abstractmethod
    def solve(self, wanted: Wanted = None) -> Solution:
        """The metrics, but for `total_buffer`. Raises TooLarge before taking the memory."""

    @abstractmethod
    def distributions(self) -> dict[str, Floats]:
        """The distribution of the number present, under a label for each class or buffer."""

    def solve_all(self, named: Collection[str]) -> Solution:
        """Every metric that is worth its cost, and the named ones whatever they cost."""
        return self.solve()

    def gives(self, metric: str) -> bool:
        """Whether `solve` finds this metric. The others are simulated beside it."""
        return not is_percentile(metric)

    def solve_sizes(self, path: str, sizes: Sequence[int]) -> list[Solution] | None:
        """What `solve` gives at each size of one buffer, or None unless that is quicker than one by one."""
        return None


@dataclass(frozen=True)
class _Excess(Mistake):
    """It holds the reason, since an error is made anew from its mistakes wherever it is placed."""

    reason: str = ""


class TooLarge(InputError):
    """A model that would take more memory or time to solve exactly than the stated limits allow."""

    FAULT = "is too large to solve exactly"

    @classmethod
    def because(cls, reason: str) -> TooLarge:
        remedy = 'Use smaller buffers, or simulate it with --method simulation (method = "simulation").'
        return cls([_Excess(f"{cls.FAULT}: {reason}. {remedy}", "buffer", reason=reason)])

    @property
    def reason(self) -> str:
        """As a clause, with no remedy."""
        first = self.mistakes[0]
        return first.reason if isinstance(first, _Excess) else first.message


def require_memory(size: float) -> None:
    """Refuse, before allocating, a solution that needs more bytes than the limit."""
    if size > limits.SOLVER_BYTES:
        raise TooLarge.because(
            f"it needs {size / 2**20:,.0f} MB, and the limit is {limits.SOLVER_BYTES / 2**20:,.0f} MB"
        )


def require_work(amount: float, most: float, unit: str) -> None:
    """Refuse a solution that would take too long, by a count that is the same on every machine."""
    if amount > most:
        raise TooLarge.because(f"it needs at least {amount:.3g} {unit}, and the limit is {most:.3g}")
