"""Products and inverses of small non-negative blocks, for chains that have one in every cell.

Each side of a block is a multiple of `SIDE`, so that no loop has a remainder. The innermost loops are
written with LLVM's vector types, because Numba does not keep a tile of sums in registers. They multiply and
then add, in a fixed order, so the digits are the same on every processor.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dimension.arrays import Floats
from dimension.compiled import inlined
from dimension.markov.scaling import SMALLEST, TINY

SIDE = 4
_WIDE = 4 * SIDE
_BLOCK = types.Array(types.float64, 2, "C")


def padded(size: int) -> int:
    return size + -size % SIDE


class _Lanes:
    """Emits instructions on several neighbouring entries of a row at once."""

    def __init__(self, context: Any, builder: Any, count: int):
        self.context, self.builder, self.type = context, builder, ir.VectorType(ir.DoubleType(), count)

    def shape(self, block: Any) -> list[Any]:
        return cgutils.unpack_tuple(self.builder, self._array(block).shape)

    def entry(self, block: Any, row: Any, column: Any) -> Any:
        offset = self.builder.add(self.builder.mul(row, self.shape(block)[1]), column)
        return self.builder.gep(self._array(block).data, [offset])

    def load(self, *place: Any) -> Any:
        return self.builder.load(self.builder.bitcast(self.entry(*place), self.type.as_pointer()), align=8)

    def store(self, values: Any, *place: Any) -> None:
        """Denormal values are stored as 0."""
        denormal = self.builder.fcmp_ordered("<", values, self.constant(SMALLEST))
        values = self.builder.select(denormal, self.constant(0.0), values)
        self.builder.store(values, self.builder.bitcast(self.entry(*place), self.type.as_pointer()), align=8)

    def constant(self, value: float) -> Any:
        return self.type([value] * self.type.count)

    def add_scaled(self, total: Any, weight: Any, values: Any) -> Any:
        first = self.builder.insert_element(self.constant(0.0), weight, ir.IntType(32)(0))
        weights = self.builder.shuffle_vector(
            first, first, ir.VectorType(ir.IntType(32), self.type.count)(None)
        )
        return self.builder.fadd(total, self.builder.fmul(weights, values))

    def _array(self, block: Any) -> Any:
        return self.context.make_array(_BLOCK)(self.context, self.builder, block)


@intrinsic
def add_row(typing: Any, out: Any, to: Any, source: Any, row: Any, weight: Any) -> Any:
    """out[to] += weight * source[row], as far as the source's row goes."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        (out, to, source, row, weight), lanes = arguments, _Lanes(context, builder, SIDE)
        with cgutils.for_range_slice(builder, to.type(0), lanes.shape(source)[1], to.type(SIDE)) as (at, _):
            lanes.store(
                lanes.add_scaled(lanes.load(out, to, at), weight, lanes.load(source, row, at)), out, to, at
            )

    return types.void(_BLOCK, types.intp, _BLOCK, types.intp, types.float64), emit


@intrinsic
def combine(typing: Any, block: Any, to: Any, count: Any, starts: Any, weights: Any) -> Any:
    """Within the first row, block[to + k] = sum over n of weights[n] block[starts[n] + k], for k < count.

    The count is rounded up to a multiple of `SIDE`.
    """

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        (block, to, count, *tuples), lanes = arguments, _Lanes(context, builder, SIDE)
        zero, terms = to.type(0), list(zip(*(cgutils.unpack_tuple(builder, t) for t in tuples), strict=True))
        with cgutils.for_range_slice(builder, zero, count, to.type(SIDE)) as (k, _):
            total = lanes.constant(0.0)
            for start, weight in terms:
                total = lanes.add_scaled(total, weight, lanes.load(block, zero, builder.add(start, k)))
            lanes.store(total, block, zero, builder.add(to, k))

    return types.void(_BLOCK, types.intp, types.intp, starts, weights), emit


def _tile(width: int) -> Any:
    @intrinsic
    def tile(typing: Any, out: Any, left: Any, right: Any, row: Any, column: Any) -> Any:
        """`SIDE` rows and `width` columns of `multiply`."""

        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
            (out, left, right, top, column), lanes = arguments, _Lanes(context, builder, width)
            rows = [builder.add(top, top.type(step)) for step in range(SIDE)]
            sums = [cgutils.alloca_once_value(builder, lanes.constant(0.0)) for _ in rows]
            with cgutils.for_range(builder, lanes.shape(right)[0]) as inner:
                values = lanes.load(right, inner.index, column)
                for row, total in zip(rows, sums, strict=True):
                    weight = builder.load(lanes.entry(left, row, inner.index))
                    builder.store(lanes.add_scaled(builder.load(total), weight, values), total)
            for row, total in zip(rows, sums, strict=True):
                lanes.store(builder.load(total), out, row, column)

        return types.void(_BLOCK, _BLOCK, _BLOCK, types.intp, types.intp), emit

    return tile


_narrow_tile, _wide_tile = _tile(SIDE), _tile(_WIDE)


@inlined
def multiply(out: Floats, left: Floats, right: Floats) -> None:
    """out = left @ right, where any further columns of `left` are ignored."""
    rows, columns = out.shape
    wide = columns - columns % _WIDE
    for row in range(0, rows, SIDE):
        for column in range(0, wide, _WIDE):
            _wide_tile(out, left, right, row, column)
        for column in range(wide, columns, SIDE):
            _narrow_tile(out, left, right, row, column)


@inlined
def invert(table: Floats, exits: Floats) -> None:
    """Replace the moves among some states with their fundamental matrix, and spend their `exits`.

    This is the Gauss-Jordan inversion of `gth.eliminate`, with its pivots and its leak of TINY.
    """
    states = len(table)
    for k in range(states):
        exits[k] += TINY
    for k in range(states):
        pivot = exits[k]
        for j in range(k + 1, states):
            pivot += table[k, j]
        stay = 1 / pivot
        for i in range(states):
            through = table[i, k] * stay
            if i != k and through > 0:
                add_row(table, i, table, k, through)
                table[i, k] = through
                exits[i] += through * exits[k]
        for j in range(states):
            table[k, j] *= stay
        table[k, k], exits[k] = stay, exits[k] * stay
