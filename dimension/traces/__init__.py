"""Reading measured traffic from files. docs/traces.md says how each doubt is settled.

`formats` recognises the format and gives a `TraceTable`, whose columns are parsed on demand into `Numbers`,
`Dates` or `Labels`. `timeline` makes times of one column, `selection` picks the rows, and `account` says what
was done. `readers` puts these together.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dimension.traces.trace import Trace, TraceOptions

if TYPE_CHECKING:
    from dimension.traces.readers import read_columns, read_durations, read_trace

__all__ = ["Trace", "TraceOptions", "read_columns", "read_durations", "read_trace"]


def __getattr__(name: str) -> Any:
    # Every model imports Trace, and few of them read one.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.readers"), name)
