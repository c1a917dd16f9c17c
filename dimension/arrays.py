"""Names for the arrays that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]


class Bulky:
    """Holds much data that never changes. A worker is sent it once, and keeps it with what it has cached."""


def sums_by(index: Integers, values: Floats, length: int = 0) -> Floats:
    """The sum of the values at each index."""
    return np.bincount(index, values, length).astype(float, copy=False)
