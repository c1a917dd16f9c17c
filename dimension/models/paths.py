"""Paths, such as voice.buffer or service.rate, name the values of a model."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from dimension.errors import InputError, Mistake, collected, shown, suggestion
from dimension.models.base import Model
from dimension.models.registry import KINDS, model_type
from dimension.schema.fields import existing_file, is_list
from dimension.schema.table import Table, fold, keys_of, peek

Kind = TypeVar("Kind", bound=Model)


def resolve(model: Model | Mapping[str, Any], path: str) -> str:
    """The path in its standard spelling. Whether it exists shows when it is read or set."""
    head, *rest = (fold(step) for step in str(path).replace("[", ".").replace("]", "").split("."))
    names = _class_names(model)
    if head == "classes" and rest and rest[0].isdecimal() and int(rest[0]) < len(names):
        head = fold(names[int(rest.pop(0))])
    head = next((name for name in names if fold(name) == head), head)
    if rest[:2] == ["arrivals", "where"] and len(rest) > 2:  # a column keeps its spelling
        rest[2:] = [str(path).split(".", 3)[3]]
    return ".".join([head, *rest])


def typed_here(path: str, value: Any) -> Any:
    """A value from a command or a call, where a file is looked for from the current folder first."""
    if fold(path.rpartition(".")[2]) in ("trace", "file") and ".where." not in path:
        with suppress(InputError):
            return existing_file(value, Path())
    return value


def value_at(model: Model, path: str) -> Any:
    """The value at a resolved path."""
    node: Any = model
    for step in path.split("."):
        if node is model and step in model.names:
            node = model.classes[model.names.index(step)]
        elif isinstance(node, Table) and step in keys_of(type(node)):
            node = node.value_of(step)
        elif isinstance(node, Mapping) and step in node:
            node = node[step]
        elif is_list(node) and step.isdecimal() and int(step) < len(node):
            node = node[int(step)]
        else:
            known = keys_of(type(node)) if isinstance(node, Table) else []
            remedy = (
                suggestion(step, known + (model.names if node is model else [])) if known else "Shorten it."
            )
            raise InputError(f"{shown(path)} is not a path of this model, at {shown(step)}. {remedy}")
    return node.item() if isinstance(node, np.generic) else node


def interacts(model: Model, path: str, other: str) -> bool:
    """Whether setting one resolved path can change the value at the other.

    The keys of one table, such as a service or a class's arrivals, may all follow from one another.
    """
    names = model.names

    def table(steps: list[str]) -> list[str]:
        return ["classes", *steps[:2]] if steps[0] in names else steps[:1]

    return all(map(operator.eq, table(path.split(".")), table(other.split("."))))


def assign(model: Kind, values: Mapping[str, Any]) -> Kind:
    """The model with these resolved paths set. Only what changes is validated again."""
    return read_as(type(model), with_values(type(model), model, values)) if values else model


def read_as(kind: type[Kind], raw: Mapping[str, Any]) -> Kind:
    """Validate a model. A key in the wrong place is told where it belongs, which may be another kind."""
    try:
        return kind.read(raw)
    except InputError as error:
        raise InputError(
            replace(each, message=each.message + _home(kind, raw, each.key)) for each in error.mistakes
        ) from None


def _home(kind: type[Model], raw: Mapping[str, Any], path: str) -> str:
    *outer, key = resolve(raw, path).split(".")
    own, other = (kind.class_table(), kind) if outer else (kind, kind.class_table())
    if outer[1:] or key in keys_of(own) or (outer and outer[0] not in _class_names(raw)):
        return ""
    nearby = f" It belongs {'at the top' if outer else 'in a class'}." * (key in keys_of(other))
    return nearby + _owners(key, of_class=bool(outer))


def _owners(key: str, *, of_class: bool) -> str:
    """For a message about a key that one kind lacks: a sentence that names the kinds that have it."""
    tables = {kind: model_type(kind).class_table() if of_class else model_type(kind) for kind in KINDS}
    found = [f'"{kind}"' for kind, table in tables.items() if fold(key) in keys_of(table)]
    return f" It goes with kind = {' or '.join(found)}." if found else ""


def with_values(
    kind: type[Model], model: Model | Mapping[str, Any], values: Mapping[str, Any]
) -> dict[str, Any]:
    """The model's fields with these resolved paths set, not yet validated."""
    raw = dict(model.__dict__ if isinstance(model, Model) else model)
    names, mistakes = _class_names(model), list[Mistake]()
    # A whole table, and then its kind, is set before the other keys inside it.
    for path in sorted(values, key=lambda path: (path.count("."), not path.endswith(".kind"))):
        try:
            raw = _set(raw, _steps(kind, names, path), values[path], path)
        except InputError as error:
            mistakes += error.mistakes
    if any(path.endswith("buffer") for path in values):
        kind.resize_tables(raw)
    if mistakes:
        with collected(mistakes):
            kind.read(raw)
        raise InputError(mistakes)
    return raw


def _steps(kind: type[Model], names: list[str], path: str) -> list[str]:
    head, *rest = path.split(".")
    if head in names:
        return ["classes", str(names.index(head)), *rest]
    if head not in kind.__pydantic_fields__ or head == "kind":
        known = [key for key in keys_of(kind) if key not in ("kind", "format", "classes")]
        elsewhere = "" if head == "kind" else _owners(head, of_class=False)
        raise InputError(f"is not a path of this model. {suggestion(head, known + names)}{elsewhere}", path)
    return [head, *rest]


def _set(node: Any, steps: list[str], value: Any, path: str) -> Any:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if is_list(node):
        if not step.isdecimal() or int(step) >= len(node):
            raise InputError(f"{shown(step)} is not an index of that list. Give 0 to {len(node) - 1}.", path)
        entries = list(node)
        entries[int(step)] = _set(entries[int(step)], rest, value, path)
        return entries
    if isinstance(node, str) and node[:1].isalpha():
        node = {"kind": node}
    if not (node is None or isinstance(node, Table | Mapping)):
        raise InputError(f"goes on past the value {shown(node)}. Shorten the path.", path)
    table = dict(node or {})
    if isinstance(node, Table) and step not in table and table.keys() == {"kind"}:
        table = {}  # a scheme with no keys gives way to the one that this key implies
    if step == "kind" and fold(peek(table, "kind", value)) != fold(value):
        table = {key: entry for key, entry in table.items() if fold(key) in ("rate", "mean", "size")}
    inner = peek(table, step)
    replaced = next((keys for keys in _ALTERNATIVES if step in keys), (step,))
    table = {key: entry for key, entry in table.items() if entry is not None and fold(key) not in replaced}
    table[step] = _set(inner, rest, value, path)
    return table


_ALTERNATIVES = (("rate", "mean"), ("values", "file"))
"""Keys that say the same thing, so that setting one clears the other."""


def _class_names(model: Model | Mapping[str, Any]) -> list[str]:
    classes = peek(model, "classes")
    return [str(peek(each, "name")) for each in classes] if isinstance(classes, list | tuple) else []
