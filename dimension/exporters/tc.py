"""A shell script for Linux's tc: one HTB class is the link, and its leaves only borrow from it."""

from __future__ import annotations

import itertools
import math
import re
import shlex
from collections.abc import Iterator

from dimension.errors import InputError, Mistake, collected, shown
from dimension.exporters import u32
from dimension.exporters.configuration import Configuration, comment
from dimension.exporters.leaves import LARGEST_LIMIT, ClassTree, Leaf
from dimension.exporters.selection import Selection, select
from dimension.exporters.station import port_mistakes
from dimension.models.station.model import Station
from dimension.notices import Code, Notice
from dimension.traffic.streams import Stream

DEVICE = Code("placeholder-device", "{device} stands for your device. Name it with --device.")
NO_FILTER = Code(
    "no-filter",
    "{name} has no where, so its packets join {last} until you complete its filter at the end.",
)
BURST = Code(
    "htb-burst",
    "An idle link may send {burst} B ahead of its rate, and each queue one packet a minute out of turn.",
)
OFFLOAD = Code(
    "offload",
    "An offloaded segment counts as one large packet, unless you turn off tso, gso and gro with ethtool.",
)
ROUND = Code("htb-round", "HTB lets a class overdraw its quantum by a packet, and repay it in its next turn.")
SCALED = Code(
    "scaled-quanta",
    "The quanta are {factor} times the model's, since HTB keeps the shares only if each covers a packet.",
)
UNLIMITED = Code("largest-limit", "tc has no unlimited queue, so that of {name} has the largest limit.")
PORT_FILTER = Code("port-filter", "Ports are not found behind IPv4 options or IPv6 extension headers.")

_RATES = (1e3, 1e13)
_LATE_TIMER = 100e-6
"""Seconds. HTB makes up for a timer that fires late only as far as its burst, and is otherwise too slow."""
_FRAME = 1514
"""A leaf's cburst is this much above the link's, so that it never binds. It also stands for a quantum that is
never used, since HTB warns of the one that it would work out."""


def configure(model: Station, device: str | None) -> Configuration:
    tree = ClassTree(model)
    selection = select(model, u32.read_field) if len(tree.leaves) > 1 else Selection()
    mistakes = [*port_mistakes(model, "one device"), *_link_mistakes(model), *tree.mistakes()]
    mistakes += selection.mistakes
    filters: dict[str, dict[str, list[str]]] = {}
    for name, rule in selection.rules.items():
        with collected(mistakes, f"{name}.arrivals.where"):
            filters[name] = u32.selectors(rule) if rule else {}
    if mistakes:
        raise InputError(mistakes)

    rate, overhead = _link(model.streams[0])
    burst = max(round(rate / 8 * _LATE_TIMER), 1)
    link = f"{round(rate)}bit"
    framing = f" overhead {round(overhead)}" * bool(overhead)
    on = f"dev {shlex.quote(device or 'eth0')}"
    numbered = dict(zip(map(str, itertools.count(10)), tree.leaves, strict=False))
    number = {each.name: minor for minor, leaf in numbered.items() for each in leaf.classes}
    last = model.names[-1]
    lines = [
        "set -e",
        "",
        "# The link. This replaces whatever queues the device has.",
        f"tc qdisc del {on} root 2>/dev/null || true",
        f"tc qdisc add {on} root handle 1: htb default {number[last]}",
        f"tc class add {on} parent 1: classid 1:1 htb rate {link} ceil {link} burst {burst} cburst {burst}"
        f"{framing} quantum {_FRAME}",
        "",
        "# The queues have next to no rate of their own, so they borrow the link: the lowest prio first.",
    ]
    for minor, leaf in numbered.items():
        lines += [
            *comment(leaf.name),
            f"tc class add {on} parent 1:1 classid 1:{minor} htb rate 8bit ceil {link} burst 1 "
            f"cburst {burst + _FRAME} prio {leaf.priority} quantum {leaf.quantum or _FRAME}",
            f"tc qdisc add {on} parent 1:{minor} handle {minor}: {_fifo(model, leaf)}",
        ]
    missing = [name for name in filters if not filters[name] and number[name] != number[last]]
    lines += _filter_lines(filters, number, missing, f"tc filter add {on} parent 1:")
    replace = [DEVICE(device="eth0")] * (device is None) + [NO_FILTER(name=n, last=last) for n in missing]
    return Configuration(lines, replace, [*_differences(tree, selection, burst)], "#!/bin/sh")


def check_device(device: object) -> None:
    if not (isinstance(device, str) and device.isprintable() and re.fullmatch(r"[^\s/]{1,127}", device)):
        raise InputError(f"{shown(device)} cannot name a device. Give one that `ip link` lists.", "device")


def _link(stream: Stream) -> tuple[float, float]:
    """The bit rate and the overhead."""
    return stream.stated.link_rate or math.nan, stream.stated.given.get("overhead", 0)


def _link_mistakes(model: Station) -> Iterator[Mistake]:
    if model.servers > 1:
        yield Mistake(
            f"is {model.servers}, and a link sends one packet at a time. Plan with one server, or export "
            "to haproxy.",
            "servers",
        )
    for each in model.classes:
        if each.timeout is not None:
            yield Mistake(
                "limits the wait, which tc's FIFOs cannot. Limit the buffer instead, and plan again.",
                f"{each.name}.timeout",
            )
    links = [_link(stream) for stream in model.streams if stream.stated.link_rate]
    for stream, path in zip(model.streams, model.service_paths, strict=True):
        rate, overhead = _link(stream)
        if not stream.stated.link_rate:
            yield Mistake(
                "gives times, and tc needs the link's bit rate. "
                'Give sizes, and a service such as { kind = "deterministic", rate = "100 Mbit/s" } instead.',
                f"{stream.name}.arrivals.duration" if stream.timed else path,
            )
            continue
        for key, own, first in zip(("rate", "overhead"), (rate, overhead), links[0], strict=True):
            if own != first:
                yield Mistake(
                    f"differs between classes, and a link has one {key}. Give one service, at the top.",
                    f"{path}.{key}",
                )
        if not _RATES[0] <= rate <= _RATES[1]:
            yield Mistake("is past what HTB can time. Give from 1 kbit/s to 10 Tbit/s.", f"{path}.rate")
        if overhead % 1 or overhead > 0xFFFF:
            yield Mistake("is not one that tc takes. Give whole bytes, up to 65535.", f"{path}.overhead")


def _fifo(model: Station, leaf: Leaf) -> str:
    """With no limit, tc would take the device's txqueuelen."""
    return f"{'bfifo' if model.in_bytes else 'pfifo'} limit {int(min(leaf.limit, LARGEST_LIMIT))}"


def _filter_lines(
    filters: dict[str, dict[str, list[str]]], number: dict[str, str], missing: list[str], add: str
) -> Iterator[str]:
    preferences = itertools.count(1)  # each holds the filters of one protocol
    for name, protocols in filters.items():
        if name in missing:
            about = f"REPLACE: select the packets of {name}, as these would if they had DSCP 46."
            protocols = u32.selectors({"dscp": (46,)})
        else:
            about = f"The packets of {name}." if protocols else f"{name} takes whatever no filter matches."
        yield from ("", *comment(about))
        for (protocol, selectors), preference in zip(protocols.items(), preferences, strict=False):
            start = f"{'# ' * (name in missing)}{add} protocol {protocol} pref {preference} u32"
            yield from (f"{start} {each} flowid 1:{number[name]}" for each in selectors)


def _differences(tree: ClassTree, selection: Selection, burst: int) -> Iterator[Notice]:
    yield from selection.notes
    if any(rule.keys() & u32.PORTS for rule in selection.rules.values()):
        yield PORT_FILTER()
    yield from (UNLIMITED(name=leaf.name) for leaf in tree.leaves if leaf.limit == math.inf)
    if tree.quantum_factor > 1:
        yield SCALED(factor=tree.quantum_factor)
    if any(leaf.quantum for leaf in tree.leaves):
        yield ROUND()
    yield from (BURST(burst=burst), OFFLOAD())
