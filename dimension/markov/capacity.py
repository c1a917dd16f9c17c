"""What is left of a server's capacity, where a load near 1 makes every digit of it count."""

import math
from collections.abc import Iterable
from fractions import Fraction

_ROUNDING = 1e-15


def least_loss(load: float, servers: float = 1.0) -> float:
    """The share of a load that no buffer can save, rounded down."""
    return max(1 - servers / load - _ROUNDING, 0.0) if load else 0.0


def spare(servers: float | Fraction, speed: float, rates: Iterable[float]) -> float:
    """The servers less the load of these rates, or 0 if that is negative or only the inputs' rounding."""
    rates = list(rates)
    left = servers - math.fsum(rates) / speed
    if abs(left) < 1e-4 * servers:
        left = float(Fraction(servers) - sum(map(Fraction, rates)) / Fraction(speed))
    return left if left > _ROUNDING * servers else 0.0
