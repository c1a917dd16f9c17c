"""The two classes' arrival processes as one, on their joint phases."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats
from dimension.traffic.map import MAP


class JointArrivals(NamedTuple):
    """Rates between joint phases, in units of the service rate. The second class's phase varies fastest."""

    silent: Floats
    """Changes of phase with no arrival. The diagonal is 0."""
    first: Floats
    second: Floats

    @classmethod
    def of(cls, first: MAP, second: MAP) -> JointArrivals:
        before, after = np.eye(first.phases), np.eye(second.phases)
        silent = _kronecker(first.d0, after) + _kronecker(before, second.d0)
        np.fill_diagonal(silent, 0)
        return cls(silent, _kronecker(first.d1, after), _kronecker(before, second.d1))

    @property
    def phases(self) -> int:
        return len(self.silent)

    def widened(self, phases: int) -> JointArrivals:
        """With more phases, which are never entered."""
        rates = np.zeros((3, phases, phases))
        rates[:, : self.phases, : self.phases] = self
        return JointArrivals(*rates)


def _kronecker(left: Floats, right: Floats) -> Floats:
    """Ten times as quick as NumPy's on small matrices, and a search makes four for each design."""
    return (left[:, None, :, None] * right[None, :, None, :]).reshape(len(left) * len(right), -1)
