"""What a new process costs: imports, and compiling the kernels."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks import Bench, Quantity, Race, case

IMPORT = "import ssvep_fast"
_MAIN = "from ssvep_fast.cli._app import main; main"
_HELP = f"{_MAIN}(['--help'])"
_FIRST_CALL = "import ssvep_fast; ssvep_fast.welch_psd(range(896), 256, window='boxcar')"


@case(timed=False)
def imports(bench: Bench) -> Race:
    """A new Python process, from start to exit; the median of five."""

    def figures() -> list[Quantity]:
        codes = {"Python alone": "pass", IMPORT: IMPORT, "ssvep-fast --help": _HELP}
        times = {name: [_seconds(code) for _ in range(5)] for name, code in codes.items()}
        return [Quantity(name, statistics.median(values), "s") for name, values in times.items()]

    return Race(figures=figures)


@case(timed=False)
def first_call(bench: Bench) -> Race:
    """A new Python process that calls `welch_psd` once, from start to exit."""

    def figures() -> list[Quantity]:
        empty, filled = first_call_seconds()
        return [Quantity("empty compile cache", empty, "s"), Quantity("filled cache", filled, "s")]

    return Race(figures=figures)


@case(timed=False)
def first_analysis(bench: Bench) -> Race:
    """`analyze` with its report as a new process, on one small simulated recording."""

    def figures() -> list[Quantity]:
        from ssvep_fast import simulate_study

        study = simulate_study(bench.folder / "study", n_subjects=1, experiments=[1])
        command = ["analyze", str(study), "--no-cache", "--out", str(bench.folder / "out")]
        empty, filled = first_call_seconds(f"{_MAIN}({command!r})")
        return [
            Quantity("empty compile cache", empty, "s"),
            Quantity("filled cache", filled, "s"),
            Quantity("the difference: compiling", empty - filled, "s", at_most=8.4),
        ]

    return Race(figures=figures)


def first_call_seconds(code: str = _FIRST_CALL) -> tuple[float, float]:
    """With an empty compile cache, and then with what that left behind."""
    with tempfile.TemporaryDirectory(prefix="ssvep-bench-") as folder:
        empty = _seconds(code, NUMBA_CACHE_DIR=folder)
        return empty, _seconds(code, NUMBA_CACHE_DIR=folder)


def _seconds(code: str, **variables: str) -> float:
    command, start = [sys.executable, "-c", code], time.perf_counter()
    subprocess.run(command, env=os.environ | variables, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start
