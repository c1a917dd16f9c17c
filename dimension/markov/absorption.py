"""Quantiles of the time until a Markov chain is absorbed, by uniformization.

Where the chain takes steps at a constant rate, and outlasts n of them with probability a(n),

    P(time > t) = sum over n of Poisson(n; rate t) a(n).

No term is negative, and one sequence a(n) serves every t.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import kernel

_DEVIATIONS, _SPARE = 7.0, 25
"""Poisson counts further than this from their mean have less than 1e-11 between them."""


def quantiles(outlasting: Callable[[int], Floats], shares: Sequence[float]) -> list[float]:
    """The times, in mean steps, that these shares stay within. `outlasting(n)` gives a(0) to a(n - 1)."""
    known = outlasting(_SPARE)
    while known[-1] > 1 - max(shares):
        known = outlasting(len(known) + len(known) // 8 + _SPARE)
    while True:  # the terms that are left out count as 0, so each round can only find longer times
        times = [_time_at(known, 1 - share) for share in shares]
        needed = math.ceil(max(times) + _DEVIATIONS * math.sqrt(max(times)))
        if needed + _SPARE <= len(known):
            return times
        known = outlasting(needed + 2 * _SPARE)


def erlang_tails(stages: Floats, count: int) -> Floats:
    """a(n) for a mixture of Erlang times, in which stages[k] is the share that has k + 1 stages."""
    tails, found = stages[::-1].cumsum()[::-1][:count], np.zeros(count)
    found[: len(tails)] = tails
    return found


@kernel
def _time_at(outlasting: Floats, tail: float) -> float:
    """Bisection. The Poisson weights spread from their mode by w(n) = w(n - 1) t / n, and are then scaled."""
    low, high = 0.0, 2.0 * len(outlasting)
    while high - low > 1e-13 * high:
        time = (low + high) / 2
        mode, reach = int(time), int(_DEVIATIONS * math.sqrt(time)) + _SPARE
        weight, total, longer = 1.0, 0.0, 0.0
        for n in range(mode, mode + reach):
            total += weight
            longer += weight * outlasting[n] if n < len(outlasting) else 0.0
            weight *= time / (n + 1)
        weight = 1.0
        for n in range(mode - 1, max(mode - reach, -1), -1):
            weight *= (n + 1) / time
            total += weight
            longer += weight * outlasting[n] if n < len(outlasting) else 0.0
        low, high = (time, high) if longer > tail * total else (low, time)
    return high
