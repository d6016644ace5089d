"""Compile a helper only as far as its callers need.

Numba optimises every function and makes machine code of it, and does so again inside each caller.
A helper is never called by itself, so all but the last time are wasted: a third of a first run.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unfinished(JITCodeLibrary):
    """LLVM code that is only ever linked into another library."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen)


class _WithoutEnvironment:
    """There is no machine code that must be told where the function's Python objects are."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return (lambda *_: None) if name == "set_env" else getattr(self._codegen, name)


class HelperCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class HelperDispatcher(numba.core.registry.CPUDispatcher):
    def __call__(self, *arguments: Any) -> None:
        # Numba would jump to the missing wrapper, and crash.
        raise TypeError(f"{self.py_func.__name__} can only be called from a kernel")
