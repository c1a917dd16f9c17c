"""Denormal numbers, on which arithmetic is a hundred times slower."""

from dimension.compiled import kernel


@kernel
def flushed(value: float) -> float:
    """A non-negative value, or 0 if it is denormal."""
    return value if value > 2.3e-308 else 0.0
