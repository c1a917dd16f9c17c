"""The study that `size` builds, as a dict and as commented TOML."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Array, Trivia
from tomlkit.items import Table as TomlTable

from dimension.errors import harmless
from dimension.schema.table import plain
from dimension.study.sizing.classes import SizedClass

_COMMENTS = {
    "minimize": "The fewest servers come first, where they vary, and then the least buffers.",
    "require": "loss counts the refused and those who leave. wait is the mean of those who are served.",
    "headroom": "The requirements hold with this much more of all traffic too.",
    "vary": "The ranges lie around this answer, so widen them if you change anything else. But keep enough "
    "servers for the load: a replay ends, so a large buffer can hide an overload.",
    "search": "These suit the ranges above. If you widen those much, remove this table.",
    "model": "Each class has its own buffer, which is unlimited unless it is varied above or given here. The "
    "classes stand in order of priority, and a path leads from this file.",
}


@dataclass
class Draft:
    title: str
    classes: Sequence[SizedClass]
    headroom: Any
    link: dict[str, Any] | None
    """The service, where it is a bit rate."""
    servers: int
    customers: int | None = None
    keep_up: list[str] = field(default_factory=list)
    """Requirements that stop a buffer from absorbing an overload until the trace ends."""

    def document(
        self, vary: Mapping[str, Any], minimize: str | None = None, method: str | None = None
    ) -> dict[str, Any]:
        document = {
            "title": self.title,
            "minimize": minimize,
            "require": [*self._requirements(), *self.keep_up],
            "headroom": plain(self.headroom),
            "vary": dict(vary) or None,
            "search": _stated({"customers": self.customers, "method": method}) or None,
            "model": self._model("servers" in vary),
        }
        return _stated(document)

    def _requirements(self) -> Iterator[str]:
        for each in self.classes:
            if each.loss:
                yield f"{each.name}.loss <= {each.loss.text}"
            if each.wait:
                yield f"{each.name}.wait <= {each.wait.text}"
            if each.service_level:
                yield f"{each.name}.service_level >= {each.service_level[0].text}"

    def _model(self, servers_vary: bool) -> dict[str, Any]:
        first = self.classes[0].service
        shared = self.link or (first if all(each.service == first for each in self.classes) else None)
        classes = [
            {
                "name": each.name,
                "arrivals": each.arrivals,
                "service": None if shared else each.service,
                "patience": each.patience,
                "timeout": each.timeout and each.timeout.text,
                "target_wait": each.service_level and each.service_level[1].text,
            }
            for each in self.classes
        ]
        model = {"kind": "station", "servers": None if servers_vary else self.servers, "service": shared}
        return _stated(model) | {"classes": list(map(_stated, classes))}


def _stated(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def as_stored(value: Any, folder: Path) -> Any:
    """With paths that lead from the folder: relative ones, unless they share only the root with it."""
    if isinstance(value, Mapping):
        return {key: as_stored(own, folder) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [as_stored(own, folder) for own in value]
    if isinstance(value, Path):
        path, home = Path(os.path.realpath(value.parent), value.name), Path(os.path.realpath(folder))
        return plain(path, home if path.parts[:2] == home.parts[:2] else None)
    return value


def to_toml(document: Mapping[str, Any], request: str, notes: Sequence[str]) -> str:
    """The document under a heading that says where it came from, and what was decided."""
    toml = tomlkit.document()
    heading = [
        "This study is yours to edit, and to run with `dimension plan`. It was written by:",
        f"  {request}",
    ]
    for line in [*heading, *(line for note in notes for line in ("", *textwrap.wrap(note, 108)))]:
        toml.add(tomlkit.comment(harmless(line)))
    for key, value in document.items():
        toml.add(tomlkit.nl())
        if key in _COMMENTS:
            for line in textwrap.wrap(_COMMENTS[key], 108):
                toml.add(tomlkit.comment(line))
        if isinstance(value, list):
            value = Array(list(map(tomlkit.string, value)), Trivia(), multiline=True)
        toml.add(key, _table(value) if isinstance(value, Mapping) else value)
    return tomlkit.dumps(toml).replace("\n\n[", "\n[").replace("\n[[", "\n\n[[").replace("# \n", "#\n")


def _table(values: Mapping[str, Any]) -> TomlTable:
    table = tomlkit.table()
    for key, value in values.items():
        if key == "classes":
            classes = tomlkit.aot()
            classes.extend(map(_table, value))
            table.add(key, classes)
        else:
            table.add(key, _inline(value))
    return table


def _inline(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(own) for key, own in value.items()})
    return table
