"""Finite quasi-birth-death (QBD) processes: the level moves by at most one, either way."""

from collections.abc import Iterable

import numpy as np

from dimension.arrays import Floats
from dimension.markov import mg1


def stationary(levels: Iterable[tuple[Floats | None, Floats, Floats | None]]) -> list[Floats]:
    """The stationary distribution of an irreducible level-dependent QBD, by level.

    Each level gives its blocks (down, within, up), with None for the first's down and the last's up. Levels
    may differ in size. This is linear level reduction, which is what `mg1` does on three diagonals.
    """
    return mg1.stationary(np.hstack([block for block in blocks if block is not None]) for blocks in levels)
