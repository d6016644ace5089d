"""Where, and on which code, a measurement was made."""

import os
import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from benchmarks._case import ROOT
from ssvep_kernels._threads import count_threads

_PACKAGES = "numba", "numpy", "scipy", "mne", "pyfftw", "polars", "scikit-learn", "pandas", "av"


def cpu_name() -> str:
    """The marketing name, and LLVM's name for the design, which a virtual machine cannot hide."""
    from llvmlite.binding import get_host_cpu_name

    name = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
        name = next(line for line in lines if line.startswith("model name")).partition(":")[2]
    return f"{name.strip()} ({os.environ.get('NUMBA_CPU_NAME') or get_host_cpu_name()})"


def git(*arguments: str) -> str:
    """The output of a git command, or nothing outside a checkout."""
    with suppress(OSError):
        done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, encoding="utf-8")
        return done.stdout.strip()
    return ""


def describe_run() -> dict[str, Any]:
    """The machine, the commit, the date and the versions."""
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    edited = git("status", "--porcelain", "--", "src", "kernels", "benchmarks")
    return {
        "cpu": cpu_name(),
        "cores": count_threads(None),
        "system": f"{platform.system()} {platform.machine()}",
        "commit": (git("rev-parse", "--short", "HEAD") or "unknown") + (" + edits" * bool(edited)),
        "date": datetime.now(UTC).date().isoformat(),
        "versions": versions,
    }
