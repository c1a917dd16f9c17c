"""A station as the leaves of an HTB tree, each a FIFO with its own limit. See tc-htb(8) and tc-bfifo(8)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dimension.errors import Mistake
from dimension.exporters import station
from dimension.models.classes import capacity
from dimension.models.station.keys import StationClass
from dimension.models.station.model import Station
from dimension.traffic.streams import Stream
from dimension.units import Bytes

LARGEST_LIMIT = 2**32 - 1
_LARGEST_QUANTUM = 2**31 - 1
_PRIORITIES = 8
"""The kernel takes any higher number as 7, and says nothing."""


class Leaf(NamedTuple):
    classes: Sequence[StationClass]
    """Several where they are served in order of arrival."""
    priority: int
    limit: float
    quantum: int | None
    """In bytes, where leaves take turns."""

    @property
    def name(self) -> str:
        return " and ".join(each.name for each in self.classes)


class ClassTree:
    def __init__(self, model: Station):
        self.model = model
        self._streams = dict(zip(model.names, model.streams, strict=True))
        self._levels = station.levels(model)
        sharing = [each for each in model.classes if each.quantum]
        self._sharing = sharing if len(sharing) > 1 else []  # one alone is only the lowest priority
        quanta = {each.name: self._quantum(each) for each in self._sharing}
        # HTB sends at least one packet in a turn, so a smaller quantum would get more than its share.
        needed = (self._largest(name) / quantum for name, quantum in quanta.items() if quantum)
        self.quantum_factor = math.ceil(max([1, *needed]))
        self.leaves = [
            Leaf(
                group,
                priority,
                station.most_waiting(model, group[0]),
                quanta.get(group[0].name, 0) * self.quantum_factor or None,
            )
            for priority, level in enumerate(self._levels)
            for group in ([[each] for each in level] if level[0].quantum else [level])
        ]

    def mistakes(self) -> Iterator[Mistake]:
        if len(self._levels) > _PRIORITIES:
            yield Mistake(
                f"has {len(self._levels)} priorities, and HTB has {_PRIORITIES}. Merge some classes, or give "
                "the lowest a quantum each, so that they share one.",
                "classes",
            )
        yield from station.alpha_mistakes(self.model, "tc")
        yield from self._competition()
        for leaf in self.leaves:
            yield from self._pooling(leaf)
            yield from self._limit_mistakes(leaf)
            yield from self._quantum_mistakes(leaf)

    def _largest(self, name: str) -> int:
        return math.ceil(_largest_size(self._streams[name]))

    def _quantum(self, each: StationClass) -> int:
        """In bytes, or 0 if a number of customers is no fixed number of those."""
        stream = self._streams[each.name]
        if isinstance(each.quantum, Bytes):
            return int(each.quantum)
        alike = stream.service.constant and stream.fixed_size > 0
        return round((each.quantum or 0) * stream.fixed_size) if alike else 0

    def _competition(self) -> Iterator[Mistake]:
        """A shared room is a limit for each leaf only if no leaf can be refused for what another holds."""
        model, heads = self.model, [leaf.classes[0] for leaf in self.leaves]
        users = [each for each in heads if station.most_shared(model, [each])]
        pressed = [each for each in users if station.most_shared(model, users) > station.ceiling(model, each)]
        if not pressed:
            return
        remedy = "Give each class its own buffer instead, and plan again."
        for each in pressed:
            fault = "limits what the classes hold together, and each of HTB's queues has only its own limit."
            yield Mistake(f"{fault} {remedy}", station.ceiling_key(model, each))
        if model.push_out:
            yield Mistake(f"evicts from another class's queue, which HTB never does. {remedy}", "push_out")
        for each in model.classes:
            if each.reserved:
                yield Mistake(
                    f"is a part of a shared room, and HTB has none. {remedy}", f"{each.name}.reserved"
                )

    def _pooling(self, leaf: Leaf) -> Iterator[Mistake]:
        """Classes in one FIFO cannot be told apart."""
        model, room = self.model, max(station.ceiling(self.model, each) for each in leaf.classes)
        if len(leaf.classes) == 1:
            return
        apart = ["push_out"] * (model.push_out and room < math.inf)
        for each in leaf.classes:
            differs = {
                "buffer": capacity(each.buffer) < room,
                "threshold": station.ceiling(model, each) < room,
                "reserved": each.reserved and room < math.inf,
            }
            apart += [f"{each.name}.{key}" for key in differs if differs[key]]
        for key in apart:
            yield Mistake(
                f'tells {leaf.name} apart, but policy = "fifo" puts them in one queue of tc. Limit them by '
                'the buffer at the top alone, or plan with policy = "priority".',
                key,
            )

    def _limit_mistakes(self, leaf: Leaf) -> Iterator[Mistake]:
        in_bytes, key = self.model.in_bytes, station.limit_key(self.model, leaf.classes[0])
        least = max(self._largest(each.name) for each in leaf.classes) if in_bytes else 1
        unit = " B" * in_bytes
        if leaf.limit < least:
            yield Mistake(
                f"lets {leaf.limit}{unit} of {leaf.name} wait. tc drops a packet that does not fit its queue "
                f"even when the link is idle, where the model sends it. Allow at least {least}{unit}.",
                key,
            )
        elif LARGEST_LIMIT < leaf.limit < math.inf:
            yield Mistake(f"is over tc's largest limit. Give at most {LARGEST_LIMIT}{unit}.", key)

    def _quantum_mistakes(self, leaf: Leaf) -> Iterator[Mistake]:
        key = f"{leaf.classes[0].name}.quantum"
        if self._sharing and leaf.classes[0].quantum and not leaf.quantum:
            yield Mistake(
                "counts packets whose sizes vary, and HTB counts bytes. "
                'Give quanta in bytes, such as "1514 B", and plan again.',
                key,
            )
        elif (leaf.quantum or 0) > _LARGEST_QUANTUM:
            yield Mistake(f"comes to {leaf.quantum} B, and HTB takes {_LARGEST_QUANTUM}. Give less.", key)


def _largest_size(stream: Stream) -> float:
    sizes = stream.sizes
    return float(sizes[0].max()) if sizes else stream.size or 0
