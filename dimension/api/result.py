"""What every result offers, and what the public functions share."""

from __future__ import annotations

import html
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dimension.errors import InputError, harmless
from dimension.schema.table import plain
from dimension.units import format_number

if TYPE_CHECKING:
    import pandas


class Result(ABC):
    """An immutable answer. Each key of `to_dict()` is an attribute, and `str` is what its command prints."""

    format = 1
    warnings: Sequence[str]

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it.

        Examples
        --------
        >>> list(dimension.evaluate("models/jump-priority.toml").to_dict())
        ['format', 'method', 'metrics', 'convention', 'warnings']
        """
        public = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        return {"format": self.format, **plain(public)}

    @abstractmethod
    def to_frame(self) -> pandas.DataFrame:
        """The result's main table."""

    @abstractmethod
    def _headline(self) -> str: ...

    @abstractmethod
    def _lines(self) -> Iterable[str]: ...

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def __str__(self) -> str:
        return "\n".join(map(harmless, self._lines()))

    def _repr_html_(self, lead: str = "") -> str:
        table = self.to_frame().to_html(float_format=lambda value: format_number(value, 4), na_rep="")
        notes = "".join(f"<p>{html.escape(warning)}</p>" for warning in self.warnings)
        return f"<p><b>{html.escape(self._headline())}</b></p>{lead}{table}{notes}"


def cluster_address(cluster: str | None, scheduler: str | None) -> str | None:
    if cluster and scheduler:
        raise InputError("is another name for `cluster`. Give one of them.", "scheduler")
    return cluster or scheduler


def to_json(document: Mapping[str, Any]) -> str:
    """Strict JSON with one spelling, so that the same result is the same bytes."""
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
