"""How large the buffers of a priority queue must be, and which policy gets the most out of them.

Only the names in `__all__` are public. They are imported on first use, so that the command starts quickly.
The examples in their docstrings follow `import dimension`, and name files of the repository.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dimension.errors import InputError, WorkerError
from dimension.version import VERSION

if TYPE_CHECKING:
    from dimension.api.estimate import Estimate, OnlineEstimator, estimate
    from dimension.api.evaluation import Evaluation, evaluate, load_model
    from dimension.api.export import export
    from dimension.api.fit import Fit, fit
    from dimension.api.plan import Plan, Study, load_study, plan
    from dimension.api.size import size
    from dimension.api.starter import kinds, new
    from dimension.api.sweep import SweepResult, sweep

__version__ = VERSION

__all__ = [
    "Estimate",
    "Evaluation",
    "Fit",
    "InputError",
    "OnlineEstimator",
    "Plan",
    "Study",
    "SweepResult",
    "WorkerError",
    "estimate",
    "evaluate",
    "export",
    "fit",
    "kinds",
    "load_model",
    "load_study",
    "new",
    "plan",
    "size",
    "sweep",
]

_MODULES = {
    "estimate": ("Estimate", "OnlineEstimator", "estimate"),
    "evaluation": ("Evaluation", "evaluate", "load_model"),
    "export": ("export",),
    "fit": ("Fit", "fit"),
    "plan": ("Plan", "Study", "load_study", "plan"),
    "size": ("size",),
    "starter": ("kinds", "new"),
    "sweep": ("SweepResult", "sweep"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"dimension.api.{module}"), name)
        raise AttributeError(f"module 'dimension' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
