"""The kinds of queue. A new kind is one folder, and one line here."""

from __future__ import annotations

from importlib import import_module
from importlib.resources import files
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # --help lists the kinds, and must load no numerical library
    from dimension.models.base import Model

KINDS = {
    "station": "dimension.models.station.model:Station",
    "jump-priority": "dimension.models.jump_priority.model:JumpPriority",
    "preemptive": "dimension.models.preemptive.model:Preemptive",
    "scheduled": "dimension.models.scheduled.model:Scheduled",
    "slotted": "dimension.models.slotted.model:Slotted",
    "renovation": "dimension.models.renovation.model:Renovation",
}


def model_type(kind: object) -> type[Model]:
    """The model of a kind. Only the kinds in use are imported."""
    from dimension.schema.table import choose

    module, _, name = choose(kind, KINDS, "a kind of queue", "kind").partition(":")
    return getattr(import_module(module), name)


def starter(kind: str) -> str:
    """The starter.toml of the kind's folder: a commented study that runs as it is written."""
    return (files(KINDS[kind].rpartition(".")[0]) / "starter.toml").read_text(encoding="utf-8")
