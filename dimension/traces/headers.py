"""The link, IP and transport headers of a block of packets, read for all of them at once."""

from __future__ import annotations

import numpy as np

from dimension.arrays import Flags, Integers
from dimension.errors import InputError
from dimension.traces.cells import Bytes
from dimension.traces.pcap import Packets

ABSENT = -1
ARP = 0x0806
"""It stands in for the IP protocol of a packet that has none, as other EtherTypes do."""

_IPV4, _IPV6, _PPPOE, _MPLS = 0x0800, 0x86DD, 0x8864, 0x8847
_VLANS = (0x8100, 0x88A8, 0x9100)
# For each link type: where its EtherType lies, if it has one, and the length of its header.
_LINKS: dict[int, tuple[int | None, int]] = {
    1: (12, 14),  # Ethernet
    113: (14, 16),  # Linux cooked
    276: (0, 20),  # Linux cooked, version 2
    104: (2, 4),  # Cisco HDLC
    **dict.fromkeys((0, 108), (None, 4)),  # loopback
    **dict.fromkeys((12, 14, 101, 228, 229), (None, 0)),  # raw IP
}
_FRAGMENT, _AUTHENTICATION = 44, 51
_EXTENSIONS = (0, 43, 60, _FRAGMENT, _AUTHENTICATION)
_WITH_PORTS = (6, 17, 33, 132, 136)
_MOST_NESTED = 8


class Headers:
    """A field is ABSENT where a packet does not have it, or too little of the packet was captured."""

    def __init__(self, packets: Packets):
        self._packets = packets
        self.vlan = np.full(len(packets.starts), ABSENT)
        kind, self._ip = self._below_the_link()
        version = self._byte(self._ip) >> 4
        self._v4 = (version == 4) & np.isin(kind, (_IPV4, ABSENT))
        self._v6 = (version == 6) & np.isin(kind, (_IPV6, ABSENT))
        first = self._short(self._ip)
        self.dscp = np.select(
            [first < 0, self._v4, self._v6], [ABSENT, first >> 2 & 63, first >> 6 & 63], ABSENT
        )
        protocol, transport, whole = self._below_ip()
        self.protocol = np.select([self._v4 | self._v6, kind >= 0x0600], [protocol, kind], ABSENT)
        ported = whole & np.isin(self.protocol, _WITH_PORTS)
        self.source_port = np.where(ported, self._short(transport), ABSENT)
        self.destination_port = np.where(ported, self._short(transport + 2), ABSENT)

    def addresses(self, *, source: bool) -> Bytes:
        """A row for each packet: the length of its address, which is 0, 4 or 16, and then the address."""
        lengths = 4 * self._v4 + 16 * self._v6
        starts = self._ip + np.where(self._v4, 12, 8) + (0 if source else lengths)
        lengths[starts + lengths > self._packets.ends] = 0
        found = np.empty((len(starts), 17), np.uint8)
        found[:, 0] = lengths
        for index in range(16):
            found[:, index + 1] = self._packets.data.take(starts + index, mode="clip") * (index < lengths)
        return found

    def _byte(self, at: Integers) -> Integers:
        return np.where(at < self._packets.ends, self._packets.data.take(at, mode="clip"), np.int64(ABSENT))

    def _short(self, at: Integers) -> Integers:
        return np.where(at + 1 < self._packets.ends, self._byte(at) << 8 | self._byte(at + 1), ABSENT)

    def _below_the_link(self) -> tuple[Integers, Integers]:
        """The EtherType, if the link gives one, and where what it names starts."""
        starts, links = self._packets.starts, self._packets.links
        kind, at = np.full(len(starts), ABSENT), starts.copy()
        for link in np.unique(links).tolist():
            if link not in _LINKS:
                raise InputError(
                    f"has packets of link type {link}, whose headers are not read, so where cannot select by "
                    "them. Select by interface, or filter the capture first."
                )
            kind_at, length = _LINKS[link]
            at[links == link] += length
            if kind_at is not None:
                kind = np.where(links == link, self._short(starts + kind_at), kind)
        for _ in range(_MOST_NESTED):
            tagged, labelled, session = np.isin(kind, _VLANS), kind == _MPLS, kind == _PPPOE
            if not (tagged | labelled | session).any():
                break
            tag, inner = self._short(at), self._short(at + 2)
            self.vlan = np.where(tagged & (self.vlan < 0) & (tag >= 0), tag & 0xFFF, self.vlan)
            carries_ip = (labelled & (inner & 0x100 > 0)) | (
                session & np.isin(self._short(at + 6), (0x21, 0x57))
            )
            kind = np.select([tagged, carries_ip], [inner, ABSENT], kind)
            at += 4 * (tagged | labelled) + 8 * (session & carries_ip)
        return kind, at

    def _below_ip(self) -> tuple[Integers, Integers, Flags]:
        """The protocol, where its header starts, and whether it has one: later fragments do not."""
        ip, v4 = self._ip, self._v4
        protocol = self._byte(ip + np.where(v4, 9, 6))
        at = ip + np.where(v4, 4 * (self._byte(ip) & 15), 40)
        whole = self._v6 | (v4 & (self._short(ip + 6) & 0x1FFF == 0))
        for _ in range(_MOST_NESTED):
            extended = self._v6 & whole & np.isin(protocol, _EXTENSIONS)
            if not extended.any():
                break
            fragment, units = protocol == _FRAGMENT, self._byte(at + 1)
            whole &= ~(extended & fragment & (self._short(at + 2) >> 3 != 0))
            length = np.select([fragment, protocol == _AUTHENTICATION], [8, 4 * units + 8], 8 * units + 8)
            protocol, at = np.where(extended, self._byte(at), protocol), at + extended * length
        return protocol, at, whole
