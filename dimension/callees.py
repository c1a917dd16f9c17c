"""Quicker compiling, by sparing the kernels that other kernels call their wrappers and their machine code.

This reaches into Numba, so `compiled` uses it only with the releases that it was tested on.
"""

import gc
from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler, registry


class LeanDispatcher(registry.CPUDispatcher):
    """What Python calls. Other kernels see its `Callee`."""

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    @cached_property
    def _callee(self) -> Any:
        return Callee(self.py_func, self.targetoptions, self.overloads)

    def compile(self, signature: Any) -> Any:
        usual = gc.get_threshold()
        gc.set_threshold(usual[0] and max(usual[0], 200_000))  # the compiler makes millions of objects
        try:
            return super().compile(signature)
        finally:
            gc.set_threshold(*usual)


class Callee(registry.CPUDispatcher):
    """A function as kernels call it. It needs no wrapper for Python, and no machine code of its own."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], at_hand: dict[Any, Any]):
        super().__init__(function, {}, options | {"no_cpython_wrapper": True}, _CalleeCompiler)
        self._at_hand = at_hand

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        if self.targetoptions.get("forceinline"):  # constants reach it anyway, so one version serves all
            arguments = tuple(map(numba.types.unliteral, arguments))
        return super().get_call_template(arguments, keywords)

    def compile(self, signature: Any) -> Any:
        if signature in self._at_hand and signature not in self.overloads:
            self.add_overload(self._at_hand[signature])
        return super().compile(signature)


class _CalleeCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any):
        super().__init__(*arguments)
        library = _InlinedLibrary if self.state.flags.forceinline else _CalleeLibrary
        self.state.library = library(self.state.targetctx.codegen(), "callee")


class _CalleeLibrary(codegen.JITCodeLibrary):
    """Stops at LLVM's IR. Each caller links in a copy of that, and turns the whole into machine code."""

    codegen = SimpleNamespace(set_env=lambda *_: None)  # only machine code has an environment to set

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _: str) -> int:
        self._ensure_finalized()
        return 0


class _InlinedLibrary(_CalleeLibrary):
    def _optimize_final_module(self) -> None:
        """Left to the kernel, so that it is not repeated at every depth of the calls."""
