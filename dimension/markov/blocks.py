"""Dense blocks of non-negative numbers.

These are plain loops and not BLAS, whose last digits depend on its number of threads.
"""

from typing import cast

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel

ZERO = cast(int, np.int64(0))
"""For passing to a kernel, which a literal 0 would have compiled a second time."""

LANES = 4
"""How many multiplications of a block product take the time of one scalar operation."""

_TILE = 512


@kernel
def axpy(target: Floats, to: int, source: Floats, start: int, count: int, weight: float) -> None:
    """target[to : to + count] += weight * source[start : start + count]."""
    # Unsigned indices cannot count from the end, which lets the compiler use vector instructions.
    for step in range(count):
        target[np.uint64(to + step)] += weight * source[np.uint64(start + step)]


@kernel
def add_product(out: Floats, shift: int, left: Floats, right: Floats, start: int, width: int) -> None:
    """out[:, shift : shift + width] += left @ right[:, start : start + width]."""
    rows, inner = left.shape
    whole_rows, whole_inner = rows - rows % 4, inner - inner % 4
    for done in range(0, width, _TILE):
        to, at, count = shift + done, start + done, min(_TILE, width - done)
        for i in range(0, whole_rows, 4):
            for k in range(0, whole_inner, 4):
                _add_four_by_four(out, to, left, i, k, right, at, count)
        for i in range(rows):
            for k in range(whole_inner if i < whole_rows else 0, inner):
                factor = left[i, k]
                for n in range(count if factor else 0):  # calling `axpy` would slow small blocks
                    out[i, np.uint64(to + n)] += factor * right[k, np.uint64(at + n)]


@kernel
def _add_four_by_four(
    out: Floats, to: int, left: Floats, i: int, k: int, right: Floats, at: int, count: int
) -> None:
    """Sixteen products for every eight loads, which keeps the vector units busy."""
    a0, a1, a2, a3 = left[i, k], left[i, k + 1], left[i, k + 2], left[i, k + 3]
    b0, b1, b2, b3 = left[i + 1, k], left[i + 1, k + 1], left[i + 1, k + 2], left[i + 1, k + 3]
    c0, c1, c2, c3 = left[i + 2, k], left[i + 2, k + 1], left[i + 2, k + 2], left[i + 2, k + 3]
    d0, d1, d2, d3 = left[i + 3, k], left[i + 3, k + 1], left[i + 3, k + 2], left[i + 3, k + 3]
    a, b, c, d = out[i, to:], out[i + 1, to:], out[i + 2, to:], out[i + 3, to:]
    in0, in1, in2, in3 = right[k, at:], right[k + 1, at:], right[k + 2, at:], right[k + 3, at:]
    for n in range(count):
        x0, x1, x2, x3 = in0[n], in1[n], in2[n], in3[n]
        a[n] += (a0 * x0 + a1 * x1) + (a2 * x2 + a3 * x3)
        b[n] += (b0 * x0 + b1 * x1) + (b2 * x2 + b3 * x3)
        c[n] += (c0 * x0 + c1 * x1) + (c2 * x2 + c3 * x3)
        d[n] += (d0 * x0 + d1 * x1) + (d2 * x2 + d3 * x3)
