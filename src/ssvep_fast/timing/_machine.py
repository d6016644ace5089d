"""Where a measurement was made, and how much memory a call takes there."""

import os
import pickle
import platform
import re
import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from ssvep_kernels._threads import count_threads

_PACKAGES = "numba", "numpy", "scipy", "mne", "pyfftw", "polars", "scikit-learn", "pandas", "av"
_CHILD = (
    "import pickle, sys; sys.path[:], call = pickle.load(sys.stdin.buffer); pickle.loads(call)()\n"
    f"from {__name__} import _peak_resident_bytes; print(_peak_resident_bytes())"
)


def cpu_name() -> str:
    """The marketing name, and LLVM's name for the design, which a virtual machine cannot hide."""
    from llvmlite.binding import get_host_cpu_name

    name = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
        name = next(line for line in lines if line.startswith("model name")).partition(":")[2]
    return f"{name.strip()} ({os.environ.get('NUMBA_CPU_NAME') or get_host_cpu_name()})"


def describe_machine() -> dict[str, Any]:
    """The hardware, the date and the versions; nothing that tells whose machine it is."""
    versions = {"python": platform.python_version()}
    for package in ("ssvep-fast", *_PACKAGES):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "cpu": cpu_name(),
        "cores": count_threads(None),
        "system": f"{platform.system()} {platform.machine()}",
        "date": datetime.now(UTC).date().isoformat(),
        "versions": versions,
    }


def peak_heap_mb(call: Callable[[], Any]) -> float:
    """The most that Python, NumPy and Numba hold for a call. Polars' own memory is not seen."""
    was_tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    tracemalloc.reset_peak()
    try:
        before = tracemalloc.get_traced_memory()[0]
        call()
        return (tracemalloc.get_traced_memory()[1] - before) / 1e6
    finally:
        if not was_tracing:
            tracemalloc.stop()


def peak_resident_mb(call: Callable[[], Any]) -> float:
    """Of a new process that makes this one call, with its libraries and mapped files."""
    sent = pickle.dumps((sys.path, pickle.dumps(call)))
    command = [sys.executable, "-W", "ignore", "-c", _CHILD]
    return int(subprocess.check_output(command, input=sent).split()[-1]) / 1e6


def _peak_resident_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    with suppress(OSError, IndexError):  # on Linux, getrusage starts at the parent's peak
        status = Path("/proc/self/status").read_text(encoding="utf-8")
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak
