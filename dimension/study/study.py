"""A validated study, and what identifies it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dimension.models.base import Model
from dimension.schema.table import Table, keys_of, plain
from dimension.search.problem import Problem


@dataclass(frozen=True, eq=False)
class Study:
    """A validated question about a model, from `load_study`.

    Attributes
    ----------
    title : str
    file : Path or None
        Where it was read from. Its other attributes are private.

    Examples
    --------
    >>> dimension.load_study("studies/smallest-buffers.toml").file.name
    'smallest-buffers.toml'
    """

    title: str
    problem: Problem
    given: Model | None
    """The model as it was written, unless it leaves a varied value out."""
    file: Path | None = None
    model_file: Path | None = None

    def __repr__(self) -> str:
        return f"<Study: {self.title}>"

    @property
    def inputs(self) -> list[Path]:
        """Every file that the study reads."""
        data = (path for model in self.problem.models({}) for path in _files(model))
        return list(dict.fromkeys(filter(None, [self.file, self.model_file, *data])))

    def digests(self) -> dict[str, str]:
        """Of each part that decides the search. The title, the time limit and where files lie do not."""
        problem = self.problem
        parts = {
            "model": problem.model,
            "ranges": [problem.open_policy, *(vars(axis) for axis in problem.axes)],
            "objectives": [(each.text, each.maximize) for each in problem.objectives],
            "requirements": [each.text for each in problem.requirements],
            "scenarios": [
                {key: value for key, value in vars(each).items() if (key, value) != ("traffic", 1)}
                for each in problem.scenarios
            ],
            "search settings": [
                problem.seed,
                problem.trials,
                problem.customers,
                "simulation" if problem.forced else problem.method,
            ],
        }
        texts = {
            name: json.dumps(plain(_without_paths(part)), sort_keys=True, default=str)
            for name, part in parts.items()
        }
        digests = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items()}
        data = [path for path in self.inputs if path not in (self.file, self.model_file)]
        return digests | {"trace data": " ".join(map(file_digest, data))}


def _given(table: Table) -> dict[str, Any]:
    return {key: value for key in keys_of(type(table)) if (value := vars(table)[key]) is not None}


def _files(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Table | tuple):
        for part in value if isinstance(value, tuple) else _given(value).values():
            yield from _files(part)


def _without_paths(value: Any) -> Any:
    value = _given(value) if isinstance(value, Table) else value
    if isinstance(value, Mapping):
        return {key: _without_paths(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [_without_paths(entry) for entry in value]
    return value.name if isinstance(value, Path) else value


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
