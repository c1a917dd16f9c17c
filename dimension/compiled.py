"""How numerical kernels are compiled."""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.extending import register_jitable

from dimension.version import digest

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: bool) -> Function:
    """Compile on first use, and cache the machine code on disk."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # a read-only install, and no writable cache folder either
        dispatcher._cache = _PackageCache(function)
    return cast(Function, dispatcher)


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so counts no references, which would triple the engine's time."""
    return kernel(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A part of a kernel that allocates nothing. It is compiled into its caller, and cached with it."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function))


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


class _FirstCompilation(event.Listener):
    """Explains the pause, once. Only the command line shows this log."""

    told = False

    def on_start(self, _: Any) -> None:
        if not self.told:
            self.told = True
            logging.getLogger("dimension").info("Compiling the numerical kernels. Later runs skip this.")

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
