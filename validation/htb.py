"""The kernel's HTB, on a veth pair. Losses are the frames that never reach its far end."""

from __future__ import annotations

import errno
import ipaddress
import socket
import struct
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import dimension
from validation.namespace import FAR, NEAR, obstacle, private_link, shell
from validation.traffic import Case, Count, Customer, compare, real_time

__all__ = ["CASES", "obstacle", "run"]

_SIZES = (100, 576, 1500)
_LINK = {"kind": "deterministic", "rate": "500 kbit/s", "overhead": "24 B"}
_ALL_PROTOCOLS = 3
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33


def _class(name: str, where: dict[str, int], **keys: Any) -> dict[str, Any]:
    return {"name": name, "arrivals": {"where": where, "size": "work"}, **keys}


CASES = (
    Case(
        "HTB: two priorities, in packets",
        {
            "service": _LINK,
            "classes": [_class("voice", {"dscp": 46}, buffer=3), _class("data", {"dscp": 0}, buffer=20)],
        },
        (45, 50),
        seconds=40,
    ),
    Case(
        "HTB: one strict class and two with quanta, in bytes",
        {
            "service": _LINK,
            "classes": [
                _class("control", {"dscp": 48}, buffer="2 kB"),
                _class("web", {"destination_port": 443}, buffer="9 kB", quantum="3000 B"),
                _class("backup", {"dscp": 8}, buffer="15 kB", quantum="1500 B"),
            ],
        },
        (20, 50, 35),
        seconds=40,
    ),
)


def run(case: Case, folder: Path) -> list[Count]:
    random = np.random.default_rng(0)
    planned = [Customer(at, name, int(random.choice(_SIZES))) for at, name in case.arrivals(random)]
    script = dimension.export(case.model(planned, folder / "planned.csv"), to="tc", device=NEAR)
    selectors = case.selectors
    frames = [
        frame(int(each.work), int(random.choice((4, 6))), **dict([selectors[each.name]]), number=number)
        for number, each in enumerate(planned)
    ]
    with private_link(), real_time():
        shell(script)
        times, received = exchange([each.time for each in planned], frames)
    sent = [each._replace(time=at) for each, at in zip(planned, times, strict=True)]
    lost = Counter(each.name for each, own in zip(sent, frames, strict=True) if own not in received)
    return compare(case, sent, {(name, "blocked"): lost[name] for name in selectors}, folder)


def frame(size: int, version: int, *, number: int, dscp: int = 0, destination_port: int = 9) -> bytes:
    """A numbered UDP datagram between addresses that are reserved for documentation. Checksums are left 0."""
    if version == 4:
        length, ethertype = size - 34, 0x0800
        header = struct.pack("!BBH4xBB2x", 0x45, dscp << 2, length + 20, 64, socket.IPPROTO_UDP)
        ends = ("192.0.2.1", "192.0.2.2")
    else:
        length, ethertype = size - 54, 0x86DD
        header = struct.pack("!IHBB", 6 << 28 | dscp << 22, length, socket.IPPROTO_UDP, 64)
        ends = ("2001:db8::1", "2001:db8::2")
    link = bytes.fromhex("020000000002 020000000001") + ethertype.to_bytes(2)
    addresses = b"".join(ipaddress.ip_address(end).packed for end in ends)
    datagram = struct.pack("!HHH2xI", 9, destination_port, length, number)
    return (link + header + addresses + datagram).ljust(size, b"\0")


def exchange(due: list[float], frames: list[bytes]) -> tuple[list[float], set[bytes]]:
    """When each frame was in fact sent, and those that came out."""
    with (
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as near,
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as far,
    ):
        # Each holds a whole run, so that neither socket is what drops or delays.
        near.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, 2**25)
        far.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 2**25)
        far.bind((FAR, _ALL_PROTOCOLS))
        times, start = [], time.monotonic()
        for at, each in zip(due, frames, strict=True):
            time.sleep(max(start + at - time.monotonic(), 0))
            times.append(time.monotonic() - start)
            try:
                near.sendto(each, (NEAR, int.from_bytes(each[12:14])))
            except OSError as error:
                if error.errno != errno.ENOBUFS:  # which is the queue's refusal
                    raise
        received = set()
        far.settimeout(1)
        try:
            while True:
                received.add(far.recv(2048))
        except TimeoutError:
            return times, received
