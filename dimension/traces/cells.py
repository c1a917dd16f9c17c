"""A column of text held as slices of one buffer, so that no row costs a Python object."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dimension.arrays import Flags, Integers
from dimension.compiled import kernel

Bytes = NDArray[np.uint8]

BLANK, UNREADABLE = 0, 1
"""What became of a cell. Each parser numbers the forms that it did read from 2 up."""

ZERO, NINE, SPACE = b"09 "


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell n is data[starts[n]:ends[n]], in UTF-8."""

    data: Bytes
    starts: Integers
    ends: Integers

    @classmethod
    def of(cls, texts: Sequence[str]) -> Cells:
        return cls.packed([text.strip().encode(errors="replace") for text in texts])

    @classmethod
    def packed(cls, encoded: Sequence[bytes]) -> Cells:
        edges = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        return cls(np.frombuffer(b"".join(encoded), np.uint8), edges[:-1], edges[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Integers | Flags | slice) -> Cells:
        # Contiguous, like all others, so that the kernels compile once.
        return Cells(
            self.data, np.ascontiguousarray(self.starts[rows]), np.ascontiguousarray(self.ends[rows])
        )

    def raw(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.ends[row]].tobytes()

    def text(self, row: int) -> str:
        return self.raw(row).decode(errors="replace").replace('""', '"')

    def filled(self) -> list[str]:
        """The texts that are not blank."""
        return [text for row in range(len(self)) if (text := self.text(row))]

    def beside(self, other: Cells) -> Cells:
        """Each cell, a space and its neighbour in the other column; blank if either is."""
        data, edges = _joined(self.data, self.starts, self.ends, other.data, other.starts, other.ends)
        data.flags.writeable = False  # like every other buffer, so that the kernels compile once
        return Cells(data, edges[:-1], edges[1:])

    def grouped(self, *, any_digits: bool = False) -> tuple[Integers, Integers]:
        """One row of each distinct text, and each row's group. With any_digits, all digits are alike."""
        return distinct(_hashes(self.data, self.starts, self.ends, any_digits))


def distinct(keys: NDArray[np.generic]) -> tuple[Integers, Integers]:
    """One row of each distinct key, and each row's group. Runs of one key are sorted as one."""
    changes = np.ones(len(keys), bool)
    changes[1:] = keys[1:] != keys[:-1]
    heads = np.flatnonzero(changes)
    _, firsts, groups = np.unique(keys[heads], return_index=True, return_inverse=True)
    return heads[firsts], np.repeat(groups, np.diff(heads, append=len(keys)))


@kernel
def _hashes(data: Bytes, starts: Integers, ends: Integers, any_digits: bool) -> NDArray[np.uint64]:
    """The 64-bit FNV-1a hash of each cell: h <- (h xor byte) * prime, modulo 2**64."""
    hashes = np.empty(len(starts), np.uint64)
    for row in range(len(starts)):
        state = np.uint64(0xCBF29CE484222325)
        for at in range(np.uint64(starts[row]), np.uint64(ends[row])):
            byte = ZERO if any_digits and ZERO <= data[at] <= NINE else data[at]
            state = (state ^ np.uint64(byte)) * np.uint64(0x100000001B3)
        hashes[row] = state
    return hashes


@kernel
def _joined(
    left: Bytes, left_starts: Integers, left_ends: Integers, right: Bytes, starts: Integers, ends: Integers
) -> tuple[Bytes, Integers]:
    """The pairs of cells in one new buffer, and their edges in it. One pass measures, and a second copies."""
    size = 0
    for row in range(len(starts)):
        size += left_ends[row] - left_starts[row] + 1 + ends[row] - starts[row]
    data, edges = np.empty(size, np.uint8), np.zeros(len(starts) + 1, np.int64)
    size = 0
    for row in range(len(starts)):
        if left_ends[row] > left_starts[row] and ends[row] > starts[row]:
            for at in range(left_starts[row], left_ends[row]):
                data[size] = left[at]
                size += 1
            data[size] = SPACE
            size += 1
            for at in range(starts[row], ends[row]):
                data[size] = right[at]
                size += 1
        edges[row + 1] = size
    return data, edges
