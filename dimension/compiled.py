"""How numerical kernels are compiled."""

import logging
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize
from numba.extending import overload, register_jitable

from dimension.interruption import checkpoint
from dimension.version import digest

_LEAN = numba.__version__.startswith("0.68.")
if _LEAN:
    from dimension import callees

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("dimension")
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **options: bool) -> Function:
    """Compile on first use, and cache the machine code on disk."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = (
        callees.LeanDispatcher(function, {}, _OPTIONS | options)
        if _LEAN
        else numba.jit(**_OPTIONS, **options)(function)
    )
    with suppress(RuntimeError):  # a read-only install, and no writable cache folder either
        dispatcher._cache = _PackageCache(function)
    return cast(Function, dispatcher)


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so counts no references, which would triple the engine's time."""
    return kernel(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A part of a kernel that allocates nothing. It is compiled into its caller, and cached with it."""
    if not _LEAN:
        return cast(Function, register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function))
    callee = callees.Callee(function, _OPTIONS | {"forceinline": True, "_nrt": False}, {})
    # Python still calls it as it is. The type's reference to the callee is weak.
    vars(function).update(_numba_type_=callee._numba_type_, _callee=callee)
    return function


def interpreted(function: Function) -> Function:
    """A kernel's body as Python, for when the kernels that it calls are long enough to need checkpoints."""
    return cast(Function, getattr(function, "py_func", function))


def kernel_checkpoint() -> None:
    """A checkpoint where a kernel is `interpreted`, and nothing where it is compiled."""
    checkpoint()


overload(kernel_checkpoint)(lambda: lambda: None)


def on_first_compilation(action: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within this block, act once if a kernel is missing from a cache that can be written to."""
    return cast(AbstractContextManager[Any], event.install_listener("numba:compile", _FirstMiss(action)))


class _FirstMiss(event.Listener):
    def __init__(self, action: Callable[[], None]):
        self._pending = [action]

    def on_start(self, started: Any) -> None:
        if self._pending and isinstance(started.data["dispatcher"]._cache, _PackageCache):
            self._pending.pop()()

    def on_end(self, _: Any) -> None:
        pass


class _PackageCache(caching.FunctionCache):
    """Numba looks only at a kernel's own file, but its machine code holds all that it calls in others."""

    def __init__(self, function: Callable[..., Any]):
        super().__init__(function)
        name, stamp = f"{self._impl.filename_base}.{digest()}", self._impl.locator.get_source_stamp()
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs the cache, and not the run
            for file in Path(self.cache_path).glob("*.nb[ic]"):
                if digest() not in file.name:
                    file.unlink(missing_ok=True)
            super().save_overload(signature, compiled)


_STEPS = {
    "dimension.traces": "the reader of traces",
    "dimension.traffic.fitting": "the fitting of traffic",
    "dimension.traffic": "the model of the traffic",
    "dimension.simulation": "the simulator",
    "dimension.models.slotted.simulator": "the simulator",
    "dimension.models.slotted.sample_path": "the estimator",
    "dimension": "the exact solver",
}
"""What a user would call the kernels of a module. The first that fits is taken."""


class _CompilationProgress(event.Listener):
    """Explains the pause once, and then names each step, with a dot for each of its kernels."""

    def __init__(self) -> None:
        self._open: list[str | None] = []  # a kernel's callees are compiled within its own compilation
        self._counts = Counter[str]()

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"], "__module__", "")
        step = next((words for name, words in _STEPS.items() if f"{module}.".startswith(f"{name}.")), None)
        self._open.append(step)
        if step and (step := self._open[0]):
            if not self._counts:
                _log.info("Compiling the numerical kernels. Later runs skip this.")
            self._counts[step] += 1
            extra = {"passing": True, "aside": "begins", "milestone": self._counts[step] == 1}
            _log.info(f"Compiling {step}" + "." * min(self._counts[step], 40), extra=extra)

    def on_end(self, _: Any) -> None:
        if (step := self._open.pop()) and not self._open:
            _log.info(f"Compiled {step}", extra={"passing": True, "aside": "ends"})


event.register("numba:compile", _CompilationProgress())

# A kernel that returns an array calls this Python function on its way out. A Ctrl-C that came while it ran
# would be raised there, where Numba turns it into a SystemError. A hit in `cache` runs no Python.
with suppress(AttributeError):
    serialize._numba_unpickle = cache(serialize._numba_unpickle)
