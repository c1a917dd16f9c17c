"""From a file, a dict or a model to a validated model."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dimension.errors import InputError, Mistake, collected, located
from dimension.models.base import Model
from dimension.models.paths import read_as, resolve, typed_here, with_values
from dimension.models.registry import KINDS, model_type
from dimension.schema.source import Source, open_source
from dimension.schema.table import peek, relative_to


def load_model(source: Source | Model, values: Mapping[str, Any] | None = None) -> Model:
    """Validate a model, after setting these paths in it."""
    if isinstance(source, Model) and not values:
        return source
    document, file = open_model(source)
    with located(file=file or ""), relative_to(file):
        return read_model(document, {path: typed_here(path, value) for path, value in (values or {}).items()})


def open_model(source: Source | Model) -> tuple[Mapping[str, Any], Path | None]:
    """The model's dict and its file, if any. A plan stands for the model that it chose."""
    document, file = open_source(source.to_dict() if isinstance(source, Model) else source, "model")
    if not is_plan(document):
        return document, file
    if not isinstance(document["model"], Mapping):
        raise InputError(
            "this plan found no design. Its nearest miss is under `closest`.", "model", file or ""
        )
    return document["model"], file


def is_plan(document: Mapping[str, Any]) -> bool:
    return "status" in document and "model" in document


def read_model(document: Mapping[str, Any], values: Mapping[str, Any]) -> Model:
    """Validate a dict of the file's shape, which may leave out the paths in `values`."""
    kind = peek(document, "kind")
    if kind is None:
        if peek(document, "model") is not None:
            raise InputError("this is a study, not a model. Give it to `dimension plan`.")
        raise InputError(f"is missing. Add it: one of {', '.join(KINDS)}.", "kind")
    chosen = model_type(kind)
    raw = with_values(chosen, document, {resolve(document, path): value for path, value in values.items()})
    mistakes: list[Mistake] = []
    with collected(mistakes):
        model = read_as(chosen, raw)
    mistakes += chosen.costly_mistakes(raw)
    if mistakes:
        raise InputError(mistakes)
    return model
