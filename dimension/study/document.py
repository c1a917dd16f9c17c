"""The shape of a study file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from dimension import limits, units
from dimension.errors import InputError, shown
from dimension.schema import fields
from dimension.schema.table import Table
from dimension.search.methods import METHODS


def _expression(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(
            f'{shown(value)} is not an expression. Put it in quotes, as in "voice.loss <= 1e-6".'
        )
    return value


def _expressions(value: Any) -> tuple[str, ...]:
    if not fields.is_list(value):
        return (_expression(value),)
    if len(value) > limits.REQUIREMENTS:
        raise InputError(f"has {len(value)} entries, over the limit of {limits.REQUIREMENTS}. Use fewer.")
    return fields.list_of(_expression)(value) if len(value) else ()


def _paths(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(
            f'{shown(value)} is not a table. Give one of paths, such as {{ "voice.buffer" = ... }}.'
        )
    return value


def _headroom(value: Any) -> float:
    share = units.read(value)
    if share > 1 and not str(value).rstrip().endswith("%"):
        raise InputError(f'{shown(value)} may be a percentage or a factor. Write it with %, as in "20 %".')
    if not 0 <= share <= 100:
        raise InputError(f'{shown(value)} is out of range. Give from 0 to 10000 %, such as "20 %".')
    return share


Expressions = Annotated[tuple[str, ...], fields.reads(_expressions, str | list[str])]
Paths = Annotated[Mapping[str, Any], fields.reads(_paths, dict[str, Any])]


class ScenarioTable(Table):
    name: fields.Text = Field(description='a label, such as "busy hour".')
    set: Paths = Field(description='the values that differ, such as { "voice.arrivals.rate" = 2.2 }.')


class SearchTable(Table):
    seed: Annotated[int, fields.reads(fields.integer(0, 2**63), int)] = 0
    trials: Annotated[int, fields.reads(fields.integer(1, limits.TRIALS), int)] | None = None
    customers: Annotated[int, fields.reads(fields.integer(1, limits.CUSTOMERS), int | float)] | None = None
    time_limit: fields.Duration | None = None
    method: Annotated[str, fields.word("auto", "decision-process", "simulation", *METHODS)] = "auto"


class StudyDocument(Table):
    """A question about a model."""

    format: fields.Format = 1
    title: fields.Text | None = None
    model: Annotated[Any, fields.reads(lambda value: value, str | dict[str, Any])] = Field(
        description="the path of a model file, or an inline [model] table."
    )
    minimize: Expressions = ()
    maximize: Expressions = ()
    require: Expressions = ()
    headroom: Annotated[float, fields.reads(_headroom, float | str)] = Field(
        0.0, description='how much more of all traffic the requirements must hold with too, such as "20 %".'
    )
    vary: Paths = Field(default_factory=dict)
    scenarios: tuple[ScenarioTable, ...] = Field((), max_length=limits.SCENARIOS)
    search: SearchTable = Field(default_factory=SearchTable)
