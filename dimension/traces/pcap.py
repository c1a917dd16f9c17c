"""The pcap and pcapng containers: when each packet came, how long it was, and where its bytes lie."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields

import numpy as np

from dimension.arrays import Flags, Integers
from dimension.errors import InputError
from dimension.traces import limits
from dimension.traces.cells import Bytes
from dimension.traces.dates import DAY, SECOND
from dimension.traces.table import Omissions
from dimension.traces.trace import doubt

# Byte order, nanoseconds in a tick, and the length of a record's header.
_PCAP = {
    struct.pack(f"{order}I", magic): (order, tick, header)
    for order in "<>"
    for magic, tick, header in ((0xA1B2C3D4, 1000, 16), (0xA1B23C4D, 1, 16), (0xA1B2CD34, 1000, 24))
}
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _STATISTICS, _PACKET = 0x0A0D0D0A, 1, 2, 3, 5, 6
_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_RESOLUTION_OPTION, _OFFSET_OPTION = 9, 14
_DROPPED_BEFORE_OPTION, _DROPPED_OPTIONS = 4, (5, 7)  # epb_dropcount; isb_ifdrop and isb_osdrop
_LATEST_SECOND = 2**32
_NO_TIME = -1

DROPPED = doubt(
    "dropped-packets",
    "the capture's own statistics show {count:,} packets dropped. They are missing from its busiest moments, "
    "so it understates the buffers. Capture again with a larger buffer (-B) or a shorter snapshot (-s).",
)


@dataclass(frozen=True, eq=False)
class Packets:
    """A block of packets. What was captured of packet n is data[starts[n]:ends[n]]."""

    data: Bytes
    starts: Integers
    ends: Integers
    nanoseconds: Integers
    sizes: Integers
    """The length on the wire, however little was captured."""
    links: Integers
    interfaces: Integers

    def __getitem__(self, rows: Flags | Integers) -> Packets:
        return Packets(self.data, *(getattr(self, own.name)[rows] for own in fields(self)[1:]))


def capture_format(head: bytes) -> str | None:
    if head[:4] in _PCAP:
        return "pcap"
    return "pcapng" if head[:4] == b"\n\r\r\n" and head[8:12] in _ORDERS else None


def read_packets(blocks: Iterable[bytes], omissions: Omissions) -> Iterator[tuple[Integers, Packets]]:
    """The packets of a capture, and their numbers. One that is cut short or has a bad stamp is left out."""
    reader: _Pcap | _Pcapng | None = None
    rest, count = b"", 0
    for block in blocks:
        data = rest + block
        if reader is None:
            reader = _Pcap(data) if capture_format(data) == "pcap" else _Pcapng()
            data = data[reader.skip :]
        packets, used = reader.read(data)
        numbers: Integers = count + 1 + np.arange(len(packets.starts))
        count += len(numbers)
        if (bad := _badly_stamped(packets.nanoseconds)).any():
            omissions.damage(int(bad.sum()), f"packet {numbers[bad.argmax()]} has an impossible time")
            numbers, packets = numbers[~bad], packets[~bad]
        yield numbers, packets
        rest = data[used:]
    if rest:
        omissions.damage(1, "the capture ends in the middle of a packet")
    if isinstance(reader, _Pcapng) and (dropped := max(sum(reader.drops.values()), reader.gaps)):
        omissions.doubts.append(DROPPED(count=dropped))


def _badly_stamped(times: Integers) -> Flags:
    """Stamps that are no time, the few that are years from the rest, and one a day from both neighbours."""
    bad = times == _NO_TIME
    if len(sound := times[~bad]) > 2:
        stray = np.abs(sound - np.median(sound)) > 365 * DAY
        stray &= stray.sum() <= max(1, len(sound) // 20)
        jumps = np.abs(np.diff(sound)) > DAY
        stray[1:-1] |= jumps[1:] & jumps[:-1] & (np.abs(sound[2:] - sound[:-2]) < DAY // 24)
        bad[~bad] = stray
    return bad


def _words(data: Bytes, starts: Integers, count: int, order: str) -> Integers:
    """The first 32-bit words at each start, one row for each word."""
    return data[starts[:, None] + np.arange(4 * count)].view(f"{order}u4").T.astype(np.int64)


def _damaged(what: str) -> InputError:
    return InputError(f"is a damaged capture: {what}. Repair it, for example with pcapfix, or capture again.")


class _Pcap:
    skip = 24

    def __init__(self, head: bytes):
        if len(head) < self.skip:
            raise _damaged("its header is cut short")
        self.order, self.tick, self.header = _PCAP[head[:4]]
        self.link = struct.unpack_from(f"{self.order}I", head, 20)[0] & 0xFFFF

    def read(self, block: bytes) -> tuple[Packets, int]:
        """The whole records at the start of a block, and the bytes that they take."""
        length_at, header = struct.Struct(f"{self.order}8xI").unpack_from, self.header
        records, at, end = [], 0, len(block)
        while at + header <= end:
            (length,) = length_at(block, at)
            if length > limits.PACKET_BYTES:
                raise _damaged(f"a packet claims {length:,} bytes")
            if at + header + length > end:
                break
            records.append(at)
            at += header + length
        data, starts = np.frombuffer(block, np.uint8), np.array(records, np.int64)
        seconds, ticks, captured, sizes = _words(data, starts, 4, self.order)
        if not (sizes | captured).all():
            raise _damaged("a packet has no length")
        times = np.where(ticks * self.tick > SECOND, _NO_TIME, seconds * SECOND + ticks * self.tick)
        zeros = np.zeros_like(starts)
        starts += header
        return Packets(data, starts, starts + captured, times, sizes, zeros + self.link, zeros), at


@dataclass
class _Pcapng:
    order: str = "<"
    interfaces: list[tuple[int, int, int]] = field(default_factory=list)
    """For each one of every section so far: link type, ticks in a second, and offset in seconds."""
    first_interface: int = 0
    """That of the present section, which numbers its own from 0."""
    drops: dict[int, int] = field(default_factory=dict)
    """The latest running total of each interface."""
    gaps: int = 0
    """The same drops, as the packets after them report them."""
    skip = 0

    def read(self, block: bytes) -> tuple[Packets, int]:
        """The whole records at the start of a block, and the bytes that they take."""
        rows, at = [], 0
        start, packet = (struct.Struct(self.order + layout).unpack_from for layout in ("2I", "8x5I"))
        while at + 12 <= len(block):
            kind, length = start(block, at)
            if kind == _SECTION:
                self.order = _ORDERS.get(block[at + 8 : at + 12], self.order)
                self.first_interface = len(self.interfaces)
                start, packet = (struct.Struct(self.order + layout).unpack_from for layout in ("2I", "8x5I"))
                length = start(block, at)[1]
            is_packet = kind in (_PACKET, _OLD_PACKET)
            if length % 4 or not (32 if is_packet else 12) <= length <= limits.PACKET_BYTES:
                raise _damaged(f"a block claims {length:,} bytes")
            if at + length > len(block):
                break
            if is_packet:
                interface, high, low, captured, size = packet(block, at)
                if kind == _OLD_PACKET:
                    interface = struct.unpack_from(f"{self.order}H", block, at + 8)[0]
                interface += self.first_interface
                if interface >= len(self.interfaces) or captured > length - 32:
                    raise _damaged("a packet has no interface, or overruns its block")
                _, rate, offset = self.interfaces[interface]
                time = (high << 32 | low) * SECOND // rate + offset * SECOND
                if not 0 <= time < _LATEST_SECOND * SECOND:
                    time = _NO_TIME
                if kind == _PACKET and length > 35 + captured:
                    options = block[at + 28 + captured + -captured % 4 : at + length - 4]
                    self.gaps += self._counter(self._options(options).get(_DROPPED_BEFORE_OPTION))
                rows.append(
                    (at + 28, at + 28 + captured, time, size, self.interfaces[interface][0], interface)
                )
            elif kind == _INTERFACE:
                self.interfaces.append(self._interface(block[at + 8 : at + length - 4]))
            elif kind == _STATISTICS and length > 24:
                interface = self.first_interface + start(block, at + 8)[0]
                found = self._options(block[at + 20 : at + length - 4])
                self.drops[interface] = sum(self._counter(found.get(code)) for code in _DROPPED_OPTIONS)
            elif kind == _SIMPLE_PACKET:
                raise InputError("holds simple packet blocks, which have no times. Capture with timestamps.")
            at += length
        return Packets(np.frombuffer(block, np.uint8), *np.array(rows, np.int64).reshape(-1, 6).T), at

    def _interface(self, body: bytes) -> tuple[int, int, int]:
        if len(body) < 8 or len(self.interfaces) >= 2**16:
            raise _damaged("an interface is cut short, or there are too many")
        options = self._options(body[8:])
        resolution, offset = (options.get(_RESOLUTION_OPTION) or b"\6")[0], options.get(_OFFSET_OPTION, b"")
        rate = 2 ** (resolution - 128) if resolution >= 128 else 10**resolution
        return struct.unpack_from(f"{self.order}H", body)[0], rate, self._counter(offset, signed=True)

    def _options(self, body: bytes) -> dict[int, bytes]:
        options, at = {}, 0
        while at + 4 <= len(body):
            code, length = struct.unpack_from(f"{self.order}2H", body, at)
            options[code] = body[at + 4 : at + 4 + length]
            at += 4 + length + -length % 4
        return options

    def _counter(self, value: bytes | None, *, signed: bool = False) -> int:
        """A number of 64 bits, or 0 if there is none. A count of all ones is one that is unknown."""
        number = struct.unpack(f"{self.order}q", value)[0] if value and len(value) == 8 else 0
        return number if signed else max(number, 0)
