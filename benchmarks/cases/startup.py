"""What a new process costs: imports, and compiling the Welch kernel."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks import Bench, Figure, Race, case

IMPORT = "import ssvep_fast"
_HELP = "from ssvep_fast.cli._app import main; main(['--help'])"
_FIRST_CALL = "import ssvep_fast; ssvep_fast.welch_psd(range(896), 256, window='boxcar')"


@case(timed=False)
def imports(bench: Bench) -> Race:
    """A new Python process, from start to exit; the median of five."""

    def figures() -> list[Figure]:
        codes = {"Python alone": "pass", IMPORT: IMPORT, "ssvep-fast --help": _HELP}
        times = {name: [_seconds(code) for _ in range(5)] for name, code in codes.items()}
        return [Figure(name, statistics.median(values), "s") for name, values in times.items()]

    return Race(figures=figures)


@case(timed=False)
def first_call(bench: Bench) -> Race:
    """A new Python process that calls `welch_psd` once, from start to exit."""

    def figures() -> list[Figure]:
        empty, filled = first_call_seconds()
        return [Figure("empty compile cache", empty, "s"), Figure("filled cache", filled, "s")]

    return Race(figures=figures)


def first_call_seconds() -> tuple[float, float]:
    """With an empty compile cache, and then with what that left behind."""
    with tempfile.TemporaryDirectory(prefix="ssvep-bench-") as folder:
        empty = _seconds(_FIRST_CALL, NUMBA_CACHE_DIR=folder)
        return empty, _seconds(_FIRST_CALL, NUMBA_CACHE_DIR=folder)


def _seconds(code: str, **variables: str) -> float:
    command, start = [sys.executable, "-c", code], time.perf_counter()
    subprocess.run(command, env=os.environ | variables, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start
