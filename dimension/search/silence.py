"""What is left of an expression when some classes have no arrivals.

The loss and the delay of such a silent class describe no customer. They are called absent.
"""

from __future__ import annotations

from collections.abc import Collection

from dimension.expressions import tree
from dimension.expressions.tree import Expression, Name, Operation


class Setting(Name):
    """A name that is a path of the model, and not a metric."""


def remainder(expression: Expression, absent: Collection[str]) -> Expression | None:
    """The expression without its absent metrics, or None if nothing with a meaning is left.

    An operand with no meaning drops out of `max` and `min`. It drops out of a sum unless it involves a class
    that does have arrivals, as a ratio of two classes does. Any other operation has no meaning without it.
    """
    if not (absent and isinstance(expression, Operation)):
        return None if isinstance(expression, Name) and expression.name in absent else expression
    parts = [remainder(part, absent) for part in expression.operands]
    kept = tuple(filter(None, parts))
    if len(kept) == len(parts):
        return Operation(expression.symbol, kept)
    if expression.symbol == "+" and kept:
        return None if live_metrics(expression.operands[parts.index(None)], absent) else kept[0]
    if expression.symbol in ("max", "min") and kept:
        return Operation(expression.symbol, kept) if kept[1:] else kept[0]
    return None


def metrics_in(expression: Expression) -> list[str]:
    """Each use of a metric."""
    return [leaf.name for leaf in tree.leaves(expression) if type(leaf) is Name]


def live_metrics(expression: Expression, absent: Collection[str]) -> list[str]:
    """Each use of a metric that does not belong to a silent class."""
    silent = {name.partition(".")[0] for name in absent}
    return [name for name in metrics_in(expression) if name.partition(".")[0] not in silent]
