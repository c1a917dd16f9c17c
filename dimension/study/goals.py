"""Objectives and requirements, from their text to the search's terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from dimension.errors import InputError, shown, suggestion
from dimension.expressions import tree
from dimension.expressions.parser import parse_comparison, parse_expression
from dimension.expressions.tree import Expression, Name, Number, Operation
from dimension.models.base import Model
from dimension.models.classes import is_buffer
from dimension.models.paths import resolve, value_at
from dimension.models.registry import model_type
from dimension.schema.fields import is_list
from dimension.schema.table import keys_of, peek
from dimension.search.axes import as_number
from dimension.search.goals import Objective, Requirement
from dimension.search.silence import Setting
from dimension.units import BitRate, Bytes, Measure


def read_objective(text: str, maximize: bool, model: Model | None) -> Objective:
    """With no model, because it has mistakes of its own, only the syntax is checked."""
    expression = parse_expression(text)
    if model:
        expression = _resolved(expression, text, model)
        _measure(expression, text, model)
    return Objective(text, expression, maximize)


def read_requirement(text: str, model: Model | None) -> Requirement:
    parsed = parse_comparison(text)
    left, right = parsed.left, parsed.right
    if not tree.names(left, right):
        raise InputError(f"{shown(text)} compares two constants. Name a metric or a path in it.")
    if model:
        left, right = _resolved(left, text, model), _resolved(right, text, model)
        _measure(Operation("max", (left, right)), text, model)
    return Requirement.of(text, left, parsed.symbol, right)


def check_names(expressions: Iterable[Expression], written: Mapping[str, Any]) -> None:
    """Find misspelt metrics by a model's kind and class names alone, when the rest of it has mistakes."""
    classes = peek(written, "classes")
    try:
        kind = model_type(peek(written, "kind"))
    except InputError:  # reported with the model
        return
    names = [str(peek(each, "name")) for each in classes] if is_list(classes) else []
    metrics = [*kind.system_metrics, *(f"{name}.{key}" for name in names for key in kind.class_metrics)]
    paths = [*keys_of(kind), *(f"{name}.{key}" for name in names for key in keys_of(kind.class_table()))]
    for name in (resolve(written, each) for each in tree.names(*expressions)):
        if names and name not in metrics and not any(f"{name}.".startswith(f"{path}.") for path in paths):
            raise InputError(
                f"{shown(name)} is not a metric or a path of this model. {suggestion(name, metrics)}"
            )


def measure_of(name: str, model: Model) -> Measure:
    """What a metric or a path is measured in."""
    if name == "total_buffer" and any(isinstance(size, Bytes) for size in model.buffers.values()):
        return "size"
    if name in model.catalogue:
        return model.catalogue[name].measure
    value = value_at(model, name)
    if is_buffer(name) or (name.partition(".")[2] in ("reserved", "threshold") and "policy." not in name):
        value = Bytes() if measure_of("total_buffer", model) == "size" else value  # 0 has no unit of its own
    return (
        "bit rate"
        if isinstance(value, BitRate)
        else "size"
        if isinstance(value, Bytes)
        else measure_of_key(name)
    )


def measure_of_key(path: str) -> Measure:
    """What a path's last key is measured in, whether or not a model has it."""
    key = next(step for step in reversed(path.split(".")) if not step.isdecimal())
    if key in ("rate", "rates", "switching", "d0", "d1", "generator"):
        return "rate"
    if key in ("mean", "min", "max", "timeout", "target_wait"):
        return "time"
    return "size" if key in ("size", "overhead") else "number"


def _resolved(expression: Expression, text: str, model: Model) -> Expression:
    def standard(written: str) -> Name:
        name = resolve(model, written)
        if name in model.catalogue:
            needed = f"{name.partition('.')[0]}.{model.catalogue[name].needs}"
            if model.catalogue[name].needs and value_at(model, needed) is None:
                raise InputError(
                    f"{shown(written)} in {shown(text)} needs {needed}. Add that key to the class."
                )
            return Name(name)
        try:
            value = value_at(model, name)
        except InputError:
            remedy = suggestion(name, [*model.catalogue, *model.buffers])
            raise InputError(
                f"{shown(written)} in {shown(text)} is not a metric or a path of this model. {remedy}"
            ) from None
        if as_number(value) != as_number(value):
            raise InputError(
                f"{shown(written)} in {shown(text)} is not a number in this model. Name a metric, or "
                f"a path to a number."
            )
        return Setting(name)

    return tree.substitute(expression, standard)


def _measure(expression: Expression, text: str, model: Model) -> Measure | None:
    """Refuse a unit that does not fit, as in `voice.loss <= 5 ms`. None is a measure that is not known."""
    if isinstance(expression, Name):
        return measure_of(expression.name, model)
    if isinstance(expression, Number):
        if model.slotted_time and expression.measure != "number":
            raise InputError(f"{shown(text)} has a unit, but this queue counts in slots. Give a bare number.")
        return None if expression.measure == "number" else expression.measure
    parts = [(part, _measure(part, text, model)) for part in expression.operands]
    if expression.symbol in ("*", "/", "**"):
        return None
    measures = list(dict.fromkeys(measure for _, measure in parts if measure))
    if len(measures) > 1 and any(isinstance(part, Number) and measure for part, measure in parts):
        first, second = (
            "count or probability" if measure == "number" else measure for measure in measures[:2]
        )
        raise InputError(
            f"{shown(text)} sets a {first} against a {second}. Use a unit that fits: buffers are in places, "
            "throughputs in customers per second, and losses are bare numbers or percentages."
        )
    return measures[0] if len(measures) == 1 else None
