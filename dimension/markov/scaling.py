"""Weights beyond the range of a double, and the cut-offs at its lower end.

A weight that may leave the range is a mantissa and a binary exponent, and stands for mantissa * 2**exponent.
Scaling by a power of 2 rounds nothing. The states of a level share one exponent, where they can.
"""

import math
import sys

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.compiled import kernel

SMALLEST = sys.float_info.min
"""Below this a double is denormal, and arithmetic on it is a hundred times slower."""
TINY = 2.0**-1000
"""The cut-off where probabilities are multiplied in bulk. It leaves room for sums of many HUGE terms."""
HUGE = 1 / TINY
"""With one factor scaled by this, no product of two probabilities is denormal."""

STRIDE = 256
"""`scaled_sum` moves an exponent by this much at a time, so that most neighbours have the same one."""
NO_WEIGHT = -(2**48)
"""The exponent of a weight that is exactly 0."""


@kernel
def flushed(value: float) -> float:
    """A non-negative value, or 0 if it is denormal."""
    return value if value > SMALLEST else 0.0


@kernel
def rescale(weights: Floats) -> int:
    """Divide by the power of 2 that brings the sum into [1/2, 1), and return its exponent."""
    exponent = math.frexp(max(weights.sum(), SMALLEST))[1]
    scale = math.ldexp(1.0, -exponent)
    for state in range(len(weights)):
        weights[state] = flushed(weights[state] * scale)
    return exponent


@kernel
def common_scale(exponents: Integers) -> Floats:
    """The factors 2**(exponent - the largest exponent), which put mantissas on one scale."""
    factors, top = np.empty(len(exponents)), exponents[0]
    for exponent in exponents:  # `.max()` takes five times as long to compile as the rest
        top = max(top, exponent)
    for level in range(len(exponents)):
        factors[level] = math.ldexp(1.0, max(exponents[level] - top, -1100))
    return factors


@kernel
def scaled_sum(a: float, a_exponent: int, b: float, b_exponent: int) -> tuple[float, int]:
    """The sum of two weights, with its mantissa brought back within 2**±(STRIDE / 2)."""
    if a_exponent == b_exponent or b == 0:
        total, exponent = a + b, a_exponent
    elif a == 0:
        total, exponent = b, b_exponent
    else:
        if a_exponent < b_exponent:
            a, a_exponent, b, b_exponent = b, b_exponent, a, a_exponent
        gap, exponent = a_exponent - b_exponent, a_exponent
        total = a + math.ldexp(b, -gap) if gap < 4 * STRIDE else a
    while total > 2.0 ** (STRIDE / 2):
        total, exponent = total * 2.0**-STRIDE, exponent + STRIDE
    while 0 < total < 2.0 ** (-STRIDE / 2):
        total, exponent = total * 2.0**STRIDE, exponent - STRIDE
    return total, exponent
