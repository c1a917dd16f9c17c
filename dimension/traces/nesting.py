"""Records that lie deep in a JSON document. Each takes the other keys of the objects around it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from dimension.traces import names
from dimension.traces.dialect import kind_of
from dimension.traces.layouts import Layout

KeyPath = tuple[str, ...]

DEPTH = 8
SAMPLE_ITEMS = 200
"""How many entries of a list show what it holds."""


@dataclass
class Nest:
    """The lists of records at one path."""

    count: int = 0
    timed: bool = False
    """Whether its records have something like a time."""
    keys: set[str] = field(default_factory=set)
    """Those of its records, and those beside the list."""
    pairs: bool = False
    """Whether its records are lists of two values."""


def nests(value: Any, path: KeyPath = (), found: dict[KeyPath, Nest] | None = None) -> dict[KeyPath, Nest]:
    """Every path that leads to a list of records, the outer ones first."""
    found = {} if found is None else found
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        nest = found.setdefault(path, Nest())
        nest.count += len(value)
        nest.pairs = isinstance(value[0], list) and len(value[0]) == 2
        nest.timed = nest.timed or _is_timed(value[0], "")
        nest.keys.update(value[0] if isinstance(value[0], dict) else ())
    for record in value[:SAMPLE_ITEMS] if isinstance(value, list) else [value]:
        if isinstance(record, dict) and len(path) < DEPTH:
            for key, inner in itertools.islice(record.items(), SAMPLE_ITEMS):
                if isinstance(inner, dict | list) and len(found) < SAMPLE_ITEMS:
                    nests(inner, (*path, key), found)
                    if (*path, key) in found:
                        found[*path, key].keys.update(record)
    return found


def _is_timed(value: Any, name: str, depth: int = 0) -> bool:
    if isinstance(value, dict) and depth < DEPTH:
        return any(_is_timed(inner, key, depth + 1) for key, inner in value.items())
    if isinstance(value, list):
        return not depth and any(_is_timed(inner, "", 1) for inner in value[:SAMPLE_ITEMS])
    kind = kind_of(value) if isinstance(value, str) else None
    epoch = (
        kind == "number" and len(value.partition(".")[0]) in (10, 13, 16, 19) and not names.says(name, "id")
    )
    return kind == "date" or epoch or (kind == "number" and names.role(name) in ("times", "gaps"))


def records_at(value: Any, path: KeyPath, layout: Layout | None, around: dict[str, Any]) -> Iterator[Any]:
    """The records at the end of a path, which passes through any lists on the way."""
    for entry in value if isinstance(value, list) else [value]:
        if path and isinstance(entry, dict) and path[0] in entry:
            # The time of an export or a batch would rival that of its records, unless a layout names theirs.
            others = {key: own for key, own in entry.items() if layout or not _is_timed(own, key, 1)}
            others.pop(path[0], None)
            yield from records_at(entry[path[0]], path[1:], layout, around | _tidy(others))
        elif not path and entry is not None:
            if not isinstance(entry, dict):
                keys = layout.items if layout else map(str, itertools.count(1))
                entry = dict(zip(keys, entry if isinstance(entry, list) else [entry], strict=False))
            record = _tidy(entry)
            record |= {key: own for key, own in around.items() if key not in record}
            # Jaeger lists a trace's processes once, and each span names its own.
            if isinstance(processes := record.get("processes"), dict) and "processID" in record:
                record["process"] = processes.get(str(record["processID"]))
                del record["processes"]
            yield record


def _tidy(record: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    """With each list of keys and values, as spans have for their attributes, turned into an object."""
    tidied = {}
    for key, value in record.items():
        if type(value) is dict and depth < 3:
            value = _tidy(value, depth + 1)
        elif type(value) is list and value and all(type(own) is dict and "key" in own for own in value):
            value = {str(own["key"]): _bare(own.get("value")) for own in value}
        tidied[key] = value
    return tidied


def _bare(value: Any) -> Any:
    """OTLP wraps a value in its type."""
    return next(iter(value.values())) if type(value) is dict and len(value) == 1 else value
