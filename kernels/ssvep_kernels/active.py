"""The kernels in use: `active.bins` is the compiled module, or its NumPy twin.

Loading Numba takes most of a second, and a small job is over before that. So a process that does
one small job and ends uses the twins, which give the same values to rounding. So does one with
NUMBA_DISABLE_JIT set. Nothing is imported until it is first used.
"""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ssvep_kernels import bins as bins
    from ssvep_kernels import clusters as clusters
    from ssvep_kernels import convolve as convolve
    from ssvep_kernels import delays as delays
    from ssvep_kernels import gaze as gaze
    from ssvep_kernels import interpolate as interpolate
    from ssvep_kernels import knn as knn
    from ssvep_kernels import learned as learned
    from ssvep_kernels import mixing as mixing
    from ssvep_kernels import prepare as prepare
    from ssvep_kernels import probes as probes
    from ssvep_kernels import psd as psd
    from ssvep_kernels import sliding as sliding
    from ssvep_kernels import snr as snr
    from ssvep_kernels import spatial as spatial

_KERNELS = {"bins", "gaze", "interpolate", "knn", "prepare", "psd", "snr", "spatial"}
_KERNELS |= {"clusters", "delays", "learned", "mixing", "probes", "sliding"}
_KERNELS |= {"convolve"}
_NO_JIT = os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")
_state = {"one_job": False, "twins": False}


@contextmanager
def one_job() -> Iterator[None]:
    """For a command: the process ends with its job, so nothing later gains from loading Numba."""
    with twins(False):
        _state["one_job"] = "numba" not in sys.modules
        yield


@contextmanager
def many_jobs() -> Iterator[None]:
    """For a command that repeats its job: however small that is, it runs on the kernels."""
    with twins(False):
        _state["one_job"] = False
        yield


def expect_small_job() -> None:
    """Within `one_job`, use the twins from here on."""
    _state["twins"] |= _state["one_job"]


@contextmanager
def twins(wanted: bool = True) -> Iterator[None]:
    """Use the twins in every thread, until the block ends."""
    before = dict(_state)
    _state["twins"] |= wanted
    try:
        yield
    finally:
        _state.update(before)


def uses_twins() -> bool:
    """Whether the NumPy twins stand in for the kernels."""
    return _NO_JIT or _state["twins"]


@cache
def _load(name: str, twin: bool) -> ModuleType:
    return importlib.import_module(f"ssvep_kernels.{'reference.' * twin}{name}")


if not TYPE_CHECKING:

    def __getattr__(name: str) -> ModuleType:
        if name not in _KERNELS:
            raise AttributeError(name)
        return _load(name, uses_twins())
