"""The ways in which this package compiles a function."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ssvep_kernels._cache import KernelCache
from ssvep_kernels._helpers import HelperCompiler, HelperDispatcher
from ssvep_kernels._notice import announce_compile

F = TypeVar("F", bound=Callable[..., Any])

# Full fastmath would make isnan false; "contract" only allows fused multiply-adds.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: F) -> F:
    """Compile a serial function that releases the GIL, cached on disk where that is possible.

    Let its caller allocate: each kind of `np.zeros` in a kernel takes 0.1 s more to compile.
    """
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no cache folder is writable
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def helper(function: F) -> F:
    """Compile a function that only kernels call, and that allocates and returns no array.

    It gets no Python wrapper, which saves compile time, and counts no references, which would
    be atomic operations on tables that all threads share.
    """
    bare: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False}
    compiled: Any = numba.njit(pipeline_class=HelperCompiler, **bare, **_OPTIONS)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled.__class__ = HelperDispatcher
    return cast(F, compiled)


class _CompileListener(event.Listener):
    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(__package__):
            announce_compile()

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileListener())
