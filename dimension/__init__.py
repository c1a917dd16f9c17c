"""How large the buffers of a priority queue must be, and which policy gets the most out of them.

Only the names in `__all__` are public. They are imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dimension.errors import InputError
from dimension.version import VERSION

if TYPE_CHECKING:
    from dimension.api.estimate import OnlineEstimator, estimate
    from dimension.api.evaluation import evaluate, load_model
    from dimension.api.fit import fit
    from dimension.api.plan import load_study, plan
    from dimension.api.sweep import sweep

__version__ = VERSION

__all__ = [
    "InputError",
    "OnlineEstimator",
    "estimate",
    "evaluate",
    "fit",
    "load_model",
    "load_study",
    "plan",
    "sweep",
]

_HOMES = {
    "OnlineEstimator": "estimate",
    "estimate": "estimate",
    "evaluate": "evaluation",
    "fit": "fit",
    "load_model": "evaluation",
    "load_study": "plan",
    "plan": "plan",
    "sweep": "sweep",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'dimension' has no attribute {name!r}")
        return getattr(import_module(f"dimension.api.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
