"""Each class's `where`, as a rule that a tool can test. The first rule that matches wins."""

from __future__ import annotations

import ipaddress
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from dimension.errors import InputError, Mistake, collected, shown
from dimension.models.station.model import Station
from dimension.notices import Code, Notice

Network = ipaddress.IPv4Network | ipaddress.IPv6Network
Value = int | str | Network
Rule = dict[str, tuple[Value, ...]]
"""The fields to test, each with the values that it may hold."""
FieldReader = Callable[[str], tuple[str, Callable[[str | float], Value]]]
"""From a column to the tool's field and a reader of its values. Either may refuse."""

UNTESTED = Code(
    "untested-column",
    "Every class has the same {column} in its where, which is not tested. Send only that traffic here.",
)
OVERLAP = Code(
    "overlapping-classes",
    "What matches both {first} and {second} joins only the first, although the model has it in the second.",
)
UNMATCHED = Code("unmatched", "Whatever matches no class joins {name}, although the model leaves it out.")


@dataclass
class Selection:
    rules: dict[str, Rule] = field(default_factory=dict)
    """By class, in the model's order. A class with no `where` has an empty one."""
    notes: list[Notice] = field(default_factory=list)
    mistakes: list[Mistake] = field(default_factory=list)


def select(model: Station, read: FieldReader) -> Selection:
    found, traces = Selection(), model.traces
    wheres = {name: traces[name].options.where if name in traces else () for name in model.names}
    for name, where in wheres.items():
        rule = found.rules[name] = {}
        for column, cells in where:
            refused: list[Mistake] = []
            with collected(refused, f"{name}.arrivals.where.{column}"):
                key, value = read(column)
                if key in rule:
                    raise InputError("is given twice, under different names. Keep one.")
                rule[key] = tuple(dict.fromkeys(map(value, cells)))
            # What all classes share, such as a direction, picks the queue and not the class.
            if refused and all((column, cells) in other for other in wheres.values()):
                found.notes.append(UNTESTED(column=shown(column)))
            else:
                found.mistakes += refused
    if not found.mistakes:
        _check_overlaps(found, {name: each.trace for name, each in traces.items()})
    if found.rules[last := model.names[-1]]:
        found.notes.append(UNMATCHED(name=last))
    found.notes = list(dict.fromkeys(found.notes))
    return found


def network(cell: str | float) -> Network:
    try:
        read = ipaddress.ip_network(str(cell).strip(), strict=False)
    except ValueError:
        raise InputError(f'{shown(cell)} is not an address. Give one such as "10.0.0.0/8".') from None
    return type(read)((int(read.network_address), read.prefixlen))  # without IPv6's zone, which is free text


def _check_overlaps(found: Selection, files: dict[str, Path]) -> None:
    for (first, early), (second, late) in itertools.combinations(found.rules.items(), 2):
        if not (early and late):  # a class with no rule has every row of its trace
            if first in files and files[first] == files.get(second):
                found.notes.append(OVERLAP(first=first, second=second))
        elif all(key in late and all(_among(value, early[key]) for value in late[key]) for key in early):
            fault = f"selects only what {first} takes first. Select the two by different values."
            found.mistakes.append(Mistake(fault, f"{second}.arrivals.where"))
        elif all(_meet(early[key], late[key]) for key in early.keys() & late.keys()):
            found.notes.append(OVERLAP(first=first, second=second))


def _meet(some: tuple[Value, ...], others: tuple[Value, ...]) -> bool:
    return any(_among(value, others) for value in some) or any(_among(value, some) for value in others)


def _among(value: Value, values: tuple[Value, ...]) -> bool:
    if isinstance(value, Network):
        return any(isinstance(wide, Network) and value[0] in wide and value[-1] in wide for wide in values)
    return str(value).casefold() in (str(each).casefold() for each in values)
