"""The ranges of a sized study: as wide around a first design as can be searched in some seconds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dimension.schema.table import plain
from dimension.study.sizing.estimate import FirstDesign, Room
from dimension.units import Bytes


@dataclass
class Reach:
    """A range, as so many steps below and above a centre."""

    centre: int
    step: int
    below: int
    above: int
    lowest: int
    highest: int
    """It is never widened past these."""
    in_bytes: bool = False

    @property
    def low(self) -> int:
        return self.centre - self.below * self.step

    @property
    def high(self) -> int:
        return self.centre + self.above * self.step

    @property
    def is_narrowed(self) -> bool:
        return self.low - self.step >= self.lowest

    def widen(self, downwards: bool) -> bool:
        """Treble one side, and say whether that changed it."""
        before = self.below, self.above
        if downwards:
            self.below = min(3 * self.below + 1, (self.centre - self.lowest) // self.step)
        else:
            self.above = max(min(3 * self.above + 1, (self.highest - self.centre) // self.step), self.above)
        return before != (self.below, self.above)

    def table(self) -> dict[str, Any]:
        ends = {"min": self.low, "max": self.high} | ({"step": self.step} if self.step > 1 else {})
        return {key: plain(Bytes(value) if self.in_bytes else value) for key, value in ends.items()}


class SizingGrid:
    def __init__(
        self,
        first: FirstDesign,
        rooms: list[Room],
        servers: tuple[int, int] | None,
        noisy: bool,
        *,
        coarse: bool,
    ):
        """`servers` are the fewest and the most, where they vary."""
        self.reaches: dict[str, Reach] = {}
        self._noisy, self._affordable = noisy, math.inf
        if servers:
            fewest, most = servers
            sides = first.servers - fewest, most - first.servers
            self.reaches["servers"] = Reach(first.servers, 1, *sides, fewest, most)
        steps = 4 if coarse else 25 if noisy else 500 if len(rooms) == 1 else 50
        for room, units in zip(rooms, first.buffers, strict=True):
            exact = room.typical == 1 and not (noisy or coarse)
            step = (
                1 if exact else _round_down(min(units / steps, math.inf if noisy or coarse else room.typical))
            )
            below = math.ceil(units / step)
            above, size = max(below, 4 * room.typical // step, 4), step * room.unit
            self.reaches[f"{room.name}.buffer"] = Reach(
                below * size, size, below, above, 0, room.most * room.unit, room.in_bytes
            )

    @property
    def buffers(self) -> dict[str, Reach]:
        return {path: reach for path, reach in self.reaches.items() if path != "servers"}

    @property
    def designs(self) -> int:
        """About how many cost less than the centre, all of which a proof may have to examine."""
        sides = sorted(self.buffers.values(), key=lambda reach: reach.below * reach.step)
        slack = sum(reach.below * reach.step for reach in sides)
        cheaper = math.prod(min(each.below + each.above, slack // each.step) + 1 for each in sides)
        fewer = self.reaches["servers"].below if "servers" in self.reaches else 0
        return cheaper // max(len(sides), 1) + fewer * math.prod(
            each.below + each.above + 1 for each in sides
        )

    def narrow(self, designs: int) -> None:
        """First to one server below the centre, and then by the widest side of a buffer."""
        servers, self._affordable = self.reaches.get("servers"), designs
        while self.designs > designs:
            widest = max(self.buffers.values(), key=lambda reach: max(reach.below, reach.above), default=None)
            if servers and servers.below > 1:
                servers.below //= 2
            elif widest and (side := max(widest.below, widest.above) * 4 // 5):
                widest.below, widest.above = min(widest.below, side), min(widest.above, side)
            else:
                break
        # A local search, which a simulated one is too, could settle for more servers with less room.
        if servers and self.buffers and self.method != "enumeration":
            servers.above = 0

    @property
    def method(self) -> str | None:
        """A proof, unless even narrow ranges hold too many designs, as those of many classes do."""
        if self._noisy or not self.buffers:
            return None
        too_many = len(self.buffers) > 1 and self.designs > max(4 * self._affordable, 100)
        return "local-search" if too_many else "enumeration"

    def widen(self, design: Mapping[str, Any] | None) -> bool:
        """Each end that the design sits on, or with none every upper end. Says whether any moved."""
        moved = []
        for path, reach in self.reaches.items():
            if design and design[path] == reach.low:
                moved.append(reach.widen(downwards=True))
            # More servers only cost more.
            if not design or (design[path] == reach.high and path != "servers"):
                moved.append(reach.widen(downwards=False))
        return any(moved)

    def vary(self) -> dict[str, Any]:
        return {path: reach.table() for path, reach in self.reaches.items()}

    def objective(self, classes: int) -> str | None:
        """All the buffers together weigh less than one server."""
        buffers = self.buffers
        total = "total_buffer" if len(buffers) == classes else " + ".join(buffers)
        if not (buffers and "servers" in self.reaches):
            return total or ("servers" if self.reaches else None)
        weight = 10 ** len(str(sum(reach.high for reach in buffers.values())))
        return f"servers + {f'({total})' if ' ' in total else total} / {weight}"


def _round_down(value: float) -> int:
    """To 1, 2 or 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(max(value, 1)))
    return max(each * power for each in (1, 2, 5) if each == 1 or each * power <= value)
