"""A limit on time that is the same on every machine, because it counts multiplications."""

from dimension.models.base import TooLarge, require_memory

MULTIPLICATIONS = 6e11
"""About two minutes."""


def require_work(multiplications: float) -> None:
    if multiplications > MULTIPLICATIONS:
        raise TooLarge.because(
            f"it needs at least {multiplications:.2g} multiplications, and the limit is {MULTIPLICATIONS:.0g}"
        )


class Budget:
    """For a job whose size shows only as it goes."""

    def __init__(self) -> None:
        self.spent = 0.0

    def charge(self, multiplications: float, size: float) -> None:
        """Account for a step, and the bytes that it needs, before it is taken."""
        self.spent += multiplications
        require_work(self.spent)
        require_memory(size)
