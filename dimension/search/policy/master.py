"""The restricted master problem of column generation, solved exactly.

Its entries span thirty orders of magnitude and its columns differ in the ninth digit, which defeats any
solver with a tolerance. With a handful of rows, the simplex method in whole numbers is as quick as one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dimension.arrays import Floats

_PENALTY = 1 << 400
"""The price of breaking a constraint, which only serves to give the method a start."""


class MasterSolution(NamedTuple):
    shares: Floats
    value: float
    cost_duals: Floats
    """The duals of the cost rows, which sum to 1."""
    constraint_duals: Floats
    feasible: bool


def solve_master(costs: Floats, constraints: Floats) -> MasterSolution:
    """The shares that minimize max(costs @ shares), with constraints @ shares <= 0."""
    (pieces, columns), rows = costs.shape, len(costs) + len(constraints)
    # Columns: the shares, the level above the costs, the breach of the limits, the slacks, the right side.
    level, breach, slacks = columns, columns + 1, columns + 2
    whole, units = zip(*map(_whole_numbers, np.vstack([costs, constraints]).T.tolist()), strict=True)
    table = [
        [column[row] for column in whole]
        + [-(row < pieces), -(row >= pieces)]
        + [int(row == k) for k in range(rows)]
        + [0]
        for row in range(rows)
    ]
    table.append([*units, *[0] * (rows + 2), 1])
    table.append([0] * columns + [1, _PENALTY] + [0] * (rows + 1))
    simplex = _Simplex(table, [*range(slacks, slacks + rows), -1])

    worst = constraints.max(axis=0, initial=0)
    start = int(np.lexsort((costs.max(axis=0), worst))[0])
    simplex.pivot(rows, start)
    simplex.pivot(int(costs[:, start].argmax()), level)
    if worst[start] > 0:
        simplex.pivot(pieces + int(constraints[:, start].argmax()), breach)
    simplex.optimize(free=level, units=[*units, *[1] * (rows + 2)])

    values = {column: table[row][-1] for row, column in enumerate(simplex.basis)}
    divisor = simplex.divisor
    shares = np.array([values.get(column, 0) * units[column] / divisor for column in range(columns)])
    duals = np.array([entry / divisor for entry in table[-1][slacks:-1]])
    return MasterSolution(
        shares, values[level] / divisor, duals[:pieces], duals[pieces:], not values.get(breach)
    )


def _whole_numbers(column: list[float]) -> tuple[list[int], int]:
    """A column times the power of two that makes it whole, and that power."""
    ratios = [entry.as_integer_ratio() for entry in column]
    unit = max(divisor for _, divisor in ratios)
    return [whole * (unit // divisor) for whole, divisor in ratios], unit


class _Simplex:
    """Edmonds's pivoting, in which every division is exact. The last row is the objective."""

    def __init__(self, table: list[list[int]], basis: list[int]):
        self.table, self.basis, self.divisor = table, basis, 1

    def pivot(self, row: int, column: int) -> None:
        table, divisor = self.table, self.divisor
        if table[row][column] < 0:
            table[row] = [-entry for entry in table[row]]
        own, lead = table[row], table[row][column]
        for index, other in enumerate(table):
            if index != row:
                factor = other[column]
                table[index] = [(lead * a - factor * b) // divisor for a, b in zip(other, own, strict=True)]
        self.basis[row], self.divisor = column, lead

    def optimize(self, free: int, units: list[int]) -> None:
        table, pivots = self.table, 0
        while entering := [column for column in range(len(units)) if table[-1][column] < 0]:
            pivots += 1
            # The steepest column is quick, and Bland's rule cannot cycle.
            column = entering[0] if pivots > 50 else min(entering, key=lambda c: table[-1][c] // units[c])
            leaving = -1
            for row, basic in enumerate(self.basis):
                if basic != free and table[row][column] > 0:
                    order = table[row][-1] * table[leaving][column] - table[leaving][-1] * table[row][column]
                    if leaving < 0 or (order, basic) < (0, self.basis[leaving]):
                        leaving = row
            self.pivot(leaving, column)
