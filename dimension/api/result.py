"""What every result offers."""

from __future__ import annotations

import html
import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dimension.units import format_number

if TYPE_CHECKING:
    import pandas


class Result:
    """An immutable answer. Each key of `to_dict()` is an attribute too."""

    format = 1
    warnings: Sequence[str]

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        raise NotImplementedError

    def to_frame(self) -> pandas.DataFrame:
        """The result's main table."""
        raise NotImplementedError

    def _headline(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(float_format=lambda value: format_number(value, 4), na_rep="")
        notes = "".join(f"<p>{html.escape(warning)}</p>" for warning in self.warnings)
        return f"<p><b>{html.escape(self._headline())}</b></p>{table}{notes}"


def to_json(document: Mapping[str, Any]) -> str:
    """Strict JSON with one spelling, so that the same result is the same bytes."""
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
