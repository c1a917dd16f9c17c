"""A limit on time that is the same on every machine, because it counts multiplications."""

from dimension.models.solver import require_memory, require_work

MULTIPLICATIONS = 6e11
"""About two minutes."""


def require_multiplications(count: float) -> None:
    require_work(count, MULTIPLICATIONS, "multiplications")


class Budget:
    """For a job whose size shows only as it goes."""

    def __init__(self) -> None:
        self.spent = 0.0

    def charge(self, multiplications: float, size: float) -> None:
        """Account for a step, and the bytes that it needs, before it is taken."""
        self.spent += multiplications
        require_multiplications(self.spent)
        require_memory(size)
