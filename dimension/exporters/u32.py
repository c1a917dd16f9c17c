"""The columns of a capture, as selectors of tc's u32 filter. See tc-u32(8)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import partial

from dimension.errors import InputError, shown
from dimension.exporters.selection import Network, Rule, Value, network
from dimension.traces.capture import ALIASES, CODE_POINTS, PROTOCOLS
from dimension.traces.headers import WITH_PORTS
from dimension.traces.labels import meaning_of
from dimension.traces.names import words

PORTS = {"source_port", "destination_port"}

_FAMILIES = {4: ("ip", "ip"), 6: ("ipv6", "ip6")}
"""What a filter calls each version of IP, and what a selector does."""
_LEAST_ETHERTYPE = 0x0600
_MOST_FILTERS = 2047
"""Those of one preference are numbered from 0x800 to 0xfff."""


def _number(most: int, spellings: Mapping[str, int], cell: str | float) -> int:
    meant = meaning_of(str(cell), ".")
    if isinstance(meant, Decimal) and 0 <= meant <= most and meant % 1 == 0:
        return int(meant)
    if isinstance(meant, str) and meant in spellings:
        return spellings[meant]
    raise InputError(f"{shown(cell)} is not a value that a packet holds. Give a number from 0 to {most}.")


def _protocol(cell: str | float) -> int:
    """IP's own number, or for a packet that is not IP its EtherType, as in a capture."""
    number = _number(0xFFFF, {name: number for number, name in PROTOCOLS.items()}, cell)
    return number if number >= _LEAST_ETHERTYPE else _number(0xFF, {}, number)


_FIELDS: dict[str, Callable[[str | float], Value]] = {
    "dscp": partial(_number, 63, CODE_POINTS),
    "protocol": _protocol,
    "source": network,
    "destination": network,
    "source_port": partial(_number, 0xFFFF, {}),
    "destination_port": partial(_number, 0xFFFF, {}),
}
_NAMES = ALIASES | {field.replace("_", ""): field for field in _FIELDS}


def read_field(column: str) -> tuple[str, Callable[[str | float], Value]]:
    field = _NAMES.get("".join(words(column)), "")
    if field not in _FIELDS:
        raise InputError(
            f"is nothing that tc's u32 filter can test. Select by {', '.join(_FIELDS)}; or give the class a "
            "trace of its own with no where, and write its filter yourself."
        )
    return field, _FIELDS[field]


def selectors(rule: Rule) -> dict[str, list[str]]:
    """The filters for each protocol of the link. A filter tests one value of each field."""
    if rule.keys() & PORTS and "protocol" not in rule:
        rule = rule | {"protocol": WITH_PORTS}
    if (count := math.prod(map(len, rule.values()))) > _MOST_FILTERS:
        raise InputError(f"needs {count:,} filters, and u32 holds {_MOST_FILTERS:,}. List fewer values.")
    found: dict[str, list[str]] = {}
    for values in itertools.product(*rule.values()):
        for protocol, selector in _filters(dict(zip(rule, values, strict=True))):
            found.setdefault(protocol, []).append(selector)
    if not found:
        raise InputError("matches no packet that can exist. Select by one version of IP, and one protocol.")
    return found


def _filters(fields: Mapping[str, Value]) -> Iterator[tuple[str, str]]:
    protocol = fields.get("protocol")
    if isinstance(protocol, int) and protocol >= _LEAST_ETHERTYPE:
        if len(fields) == 1:
            yield f"{protocol:#06x}", "match u32 0 0"
        return
    ported = bool(fields.keys() & PORTS)
    if ported and protocol not in WITH_PORTS:
        return
    for version, (family, header) in _FAMILIES.items():
        if all(value.version == version for value in fields.values() if isinstance(value, Network)):
            tests = [f"{header} {_test(field, value, version)}" for field, value in fields.items()]
            if (
                ported and version == 4
            ):  # ports lie at a fixed place only with no options, in a first fragment
                tests += ["ip ihl 5 0x0f", "u16 0 0x1fff at 6"]
            yield family, " ".join(f"match {test}" for test in tests)


def _test(field: str, value: Value, version: int) -> str:
    if field == "dscp":  # the upper six bits, beside two of ECN
        assert isinstance(value, int)
        return f"{'dsfield' if version == 4 else 'priority'} {value << 2:#04x} 0xfc"
    return {
        "protocol": f"protocol {value} 0xff",
        "source": f"src {value}",
        "destination": f"dst {value}",
        "source_port": f"sport {value} 0xffff",
        "destination_port": f"dport {value} 0xffff",
    }[field]
