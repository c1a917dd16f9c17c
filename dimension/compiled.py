"""How numerical kernels are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and cache the machine code on disk.

    The cache is renewed when the kernel's own file changes, but not when a kernel that it calls from
    another file does.
    """
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # a read-only install, and no writable cache folder either
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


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
