"""How numerical kernels are compiled."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: bool) -> Function:
    """Compile on first use, and cache the machine code on disk."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # a read-only install, and no writable cache folder either
        dispatcher.enable_caching()
    return cast(Function, dispatcher)


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so counts no references, which would triple the engine's time."""
    return kernel(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A part of a kernel that allocates nothing. It is compiled into its caller, and cached with it."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function))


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
