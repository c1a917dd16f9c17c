"""The paper's approximation by merging states, (2.15) to (2.24) and (3.6) to (3.11).

It treats each level j as a birth-death chain at rest, and the levels as a birth-death chain of their own.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from dimension.arrays import Floats
from dimension.models.jump_priority.chain import AVERAGES, JumpChain
from dimension.models.jump_priority.elimination import PolicyValues
from dimension.models.solver import Solution, require_memory
from dimension.notices import Code
from dimension.units import format_number

FAR_OUT = Code("approximation", "The merging approximation can be far out, and is no faster. Here {errors}.")


def solve(
    chain: JumpChain, names: Sequence[str], policy: PolicyValues, exact: Mapping[str, float]
) -> Solution:
    """The approximate metrics, with a warning that sets them beside the exact ones."""
    metrics = chain.metrics(names, _averages(chain, policy))
    errors = "; ".join(
        f"{name} is {format_number(metrics[name])} against an exact {format_number(exact[name])}"
        f"{_error(metrics[name], exact[name])}"
        for name in (f"{name}.{metric}" for metric in ("loss", "buffer_occupancy") for name in names)
    )
    return Solution(metrics, (FAR_OUT(errors=errors),))


def _error(approximate: float, exact: float) -> str:
    if not (approximate > 0 and exact > 0):
        return ""
    if 0.5 < approximate / exact < 2:
        return f" (an error of {approximate / exact - 1:+.1%})"
    factor = 10 ** min(abs(math.log10(approximate) - math.log10(exact)), 308)
    return f" (too {'low' if approximate < exact else 'high'} by a factor of {format_number(factor, 2)})"


def _averages(chain: JumpChain, policy: PolicyValues) -> Floats:
    require_memory(100 * (chain.rows + 1) * (chain.levels + 1))
    i, j, room, second_room = chain.cells()
    jumps = policy(i, j)
    queues = (1 - jumps) * second_room
    with np.errstate(divide="ignore"):  # logarithms keep overload from overflowing
        births = np.log((chain.first + chain.second * jumps) * room)
        within = np.hstack([np.zeros_like(j), births[:, :-1].cumsum(axis=1)])
        within -= np.logaddexp.reduce(within, axis=1, keepdims=True)
        upward = np.logaddexp.reduce(within + np.log(chain.second * queues), axis=1)
    levels = np.concatenate([[0], (upward[:-1] - within[1:, 0]).cumsum()])
    p = np.exp(within + (levels - np.logaddexp.reduce(levels))[:, None])
    terms = {
        "one": 1,
        "idle": i + j == 0,
        "first_lost": ~room,
        "first_kept": room,
        "first_place": room * (i + 1),
        "second_lost": ~room if chain.common else (1 - jumps) * (j == chain.levels),
        "second_queued": queues,
        "second_jumped": jumps,
        "jump_place": jumps * (i + 1),
        "first_length": i,
        "second_length": j,
    }
    return np.array([(p * terms[name]).sum() for name in AVERAGES]) / p.sum()
