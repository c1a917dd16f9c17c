"""The Markov chain on (i, j), and how its long-run averages make the metrics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimension.arrays import Flags, Floats, Integers
from dimension.models.decision import Ratio, metrics_from

AVERAGES = (
    "one",
    "idle",
    "first_lost",  # the probability that a first-class arrival is turned away,
    "first_kept",  # or is not,
    "first_place",  # and the mean of the place that it takes, counting 0 for one turned away
    "second_lost",
    "second_queued",
    "second_jumped",
    "jump_place",
    "first_length",
    "second_length",
)
(ONE, IDLE, FIRST_LOST, FIRST_KEPT, FIRST_PLACE, SECOND_LOST) = range(6)
(SECOND_QUEUED, SECOND_JUMPED, JUMP_PLACE, FIRST_LENGTH, SECOND_LENGTH) = range(6, len(AVERAGES))


class JumpChain(NamedTuple):
    """The paper's (2.2), or (3.2) for a common buffer, with time in units of the mean service."""

    first: float
    second: float
    """The mean arrival rates."""
    rows: int
    """The largest i."""
    levels: int
    """The largest j."""
    common: bool
    mean_time: float

    def last(self, j: int) -> int:
        """The largest i of this level."""
        return self.rows - j if self.common else self.rows

    def cells(self) -> tuple[Integers, Integers, Flags, Flags]:
        """i, j, and whether the first buffer has room, and the second. Each broadcasts to [j, i]."""
        i, j = np.arange(self.rows + 1)[None, :], np.arange(self.levels + 1)[:, None]
        room = (i + j if self.common else i) < self.rows
        return i, j, room, room if self.common else j < self.levels

    def ratios(self, names: Sequence[str], *, poisson: bool = True) -> dict[str, Ratio]:
        """Whoever takes place k in the first buffer stays for k services, which gives each class's delay."""
        (one, two), first, second, time = names, self.first, self.second, self.mean_time
        # One buffer refuses Poisson classes alike.
        second_lost = "first_lost" if self.common and poisson else "second_lost"
        always = {"one": 1.0}
        second_kept = {"second_queued": 1.0, "second_jumped": 1.0}
        second_present = {"jump_place": second, "second_length": 1.0}
        first_entering = {"first_kept": first, "second_jumped": second}
        return {
            "idle": Ratio({"idle": 1.0}, always),
            "loss": Ratio({"first_lost": first, "second_lost": second}, {"one": first + second}),
            f"{one}.loss": Ratio({"first_lost": 1.0}, always),
            f"{one}.throughput": Ratio({"first_kept": first / time}, always),
            f"{one}.occupancy": Ratio({"first_place": first}, always),
            f"{one}.delay": Ratio({"first_place": time}, {"first_kept": 1.0}),
            f"{one}.buffer_occupancy": Ratio({"first_length": 1.0}, always),
            f"{one}.ctd": Ratio({"first_length": time}, first_entering),
            f"{two}.loss": Ratio({second_lost: 1.0}, always),
            f"{two}.throughput": Ratio(dict.fromkeys(second_kept, second / time), always),
            f"{two}.occupancy": Ratio(second_present, always),
            f"{two}.delay": Ratio(
                {"jump_place": second * time, "second_length": time}, dict.fromkeys(second_kept, second)
            ),
            f"{two}.buffer_occupancy": Ratio({"second_length": 1.0}, always),
            f"{two}.ctd": Ratio({"second_length": time}, first_entering | {"second_queued": second}),
            f"{two}.jumped": Ratio({"second_jumped": 1.0}, always),
        }

    def metrics(self, names: Sequence[str], averages: Floats, *, poisson: bool = True) -> dict[str, float]:
        return metrics_from(self.ratios(names, poisson=poisson), AVERAGES, averages)
