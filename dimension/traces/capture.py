"""A packet capture as a table."""

from __future__ import annotations

import ipaddress
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dimension.arrays import Integers
from dimension.errors import InputError
from dimension.traces.cells import Bytes, distinct
from dimension.traces.dates import Dates
from dimension.traces.headers import ABSENT, ARP, Headers
from dimension.traces.labels import Labels
from dimension.traces.names import words
from dimension.traces.numbers import Numbers
from dimension.traces.pcap import Packets, read_packets
from dimension.traces.spellings import DATE_AND_CLOCK
from dimension.traces.stream import byte_blocks
from dimension.traces.table import Column, Request, TraceTable

_OF_THE_RECORD = ["time", "size", "interface"]
_OF_THE_HEADERS = ["dscp", "protocol", "source", "destination", "source_port", "destination_port", "vlan"]
_ALIASES = {"timestamp": "time", "length": "size", "len": "size", "proto": "protocol"}
_ALIASES |= {"src": "source", "srcport": "source_port", "sport": "source_port"}
_ALIASES |= {"dst": "destination", "dstport": "destination_port", "dport": "destination_port"}

_PROTOCOLS = {1: "icmp", 2: "igmp", 6: "tcp", 17: "udp", 33: "dccp", 47: "gre", 50: "esp", 51: "ah"}
_PROTOCOLS |= {58: "icmpv6", 89: "ospf", 132: "sctp", ARP: "arp"}
_CODE_POINTS = {"be": 0, "df": 0, "le": 1, "va": 44, "ef": 46} | {f"cs{n}": 8 * n for n in range(8)}
_CODE_POINTS |= {f"af{n}{drop}": 8 * n + 2 * drop for n in range(1, 5) for drop in range(1, 4)}


class CaptureTable(TraceTable):
    def __init__(self, form: str, path: Path):
        names = _OF_THE_RECORD + _OF_THE_HEADERS
        # The sample only has to show which column holds dates.
        super().__init__(form, names, [["1970-01-01 00:00:00"]] + [[] for _ in names[1:]], "packet")
        self._path = path

    def find(self, name: str, option: str = "") -> int:
        return super().find(_ALIASES.get("".join(words(name)), name), option)

    def spelt(self, column: int, value: str | float) -> str | float:
        text = str(value).strip().lower().removesuffix(".0")
        if self.names[column] == "protocol":
            return {str(number): name for number, name in _PROTOCOLS.items()}.get(text, value)
        return _CODE_POINTS.get(text, value) if self.names[column] == "dscp" else value

    def blocks(self, requests: Sequence[Request]) -> Iterator[tuple[Integers, list[Column]]]:
        wanted = [
            (kind, " and ".join(self.names[column] for column in columns)) for kind, columns in requests
        ]
        for kind, name in wanted:
            if (kind, name) not in ((Dates, "time"), (Numbers, "size")) and (
                kind != Labels or name == "time"
            ):
                raise InputError(
                    f"is a capture, whose {name} cannot be used in this way. Its times are in 'time', its "
                    "sizes are in 'size', and its other columns are for where."
                )
        count = 0
        for packets in read_packets(byte_blocks(self._path), self.omissions):
            headers = Headers(packets) if any(name in _OF_THE_HEADERS for _, name in wanted) else None
            places = count + 1 + np.arange(len(packets.starts))
            count += len(places)
            yield places, [_column(kind, name, packets, headers) for kind, name in wanted]


def _column(kind: type[Column], name: str, packets: Packets, headers: Headers | None) -> Column:
    if kind is Dates:
        return Dates(packets.nanoseconds.copy(), np.full(len(packets.starts), DATE_AND_CLOCK, np.uint8))
    if kind is Numbers:
        return Numbers.whole(packets.sizes.copy())
    if headers and name in ("source", "destination"):
        return _addresses(headers.addresses(source=name == "source"))
    values = getattr(packets, f"{name}s") if name in _OF_THE_RECORD else getattr(headers, name)
    spellings = {ABSENT: ""} | (_PROTOCOLS if name == "protocol" else {})
    examples, groups = distinct(values)
    texts = [spellings.get(value, str(value)) for value in values[examples].tolist()]
    return Labels(groups.astype(np.int32), texts)


def _addresses(rows: Bytes) -> Labels:
    examples, groups = distinct(rows.view("S17").ravel())
    packed = (row[1 : 1 + row[0]].tobytes() for row in rows[examples])
    return Labels(groups.astype(np.int32), [str(ipaddress.ip_address(own)) if own else "" for own in packed])
