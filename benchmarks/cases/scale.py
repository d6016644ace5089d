"""Time and heap for a study larger than the heap, and for ten times that. All data is simulated."""

import json
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import ssvep_fast as sf
from benchmarks import Bench, Quantity, Race, case

_TIMES = 10
_REPEATS = 3
_SLACK_MB = 16  # allocators take memory from the system in pieces of several MB


@case(timed=False)
def study(bench: Bench) -> Race:
    """12 recordings (8 GB, in the page cache) with all 64 channels, and 120 linked to them."""

    def figures() -> list[Quantity]:
        size, n_subjects = bench.size(("thesis", 6), ("demo", 1))
        file = sf.simulate_study(bench.folder, size=size, n_subjects=n_subjects)  # type: ignore[arg-type]
        small = _in_new_process(file)
        _link_subjects(bench.folder, n_subjects)
        large = _in_new_process(file)
        rows_mb = large["rows_mb"] - small["rows_mb"]
        # The rows exist twice for a moment: recording by recording, and as one table.
        allowed_mb = 2 * rows_mb + _SLACK_MB
        return [
            Quantity("time for the study", small["seconds"], "s"),
            Quantity("its peak heap", small["heap_mb"], "MB", at_most=1000),
            Quantity(
                "time for ten times that", large["seconds"] / small["seconds"], "×", at_most=11
            ),
            Quantity("further result rows", rows_mb, "MB"),
            Quantity("further peak heap", large["heap_mb"] - small["heap_mb"], "MB", allowed_mb),
        ]

    return Race(figures=figures)


def _link_subjects(folder: Path, n_subjects: int) -> None:
    for number in range(n_subjects, _TIMES * n_subjects):
        (folder / f"pp{number + 1}").mkdir()
        for file in (folder / f"pp{number % n_subjects + 1}").iterdir():
            (folder / f"pp{number + 1}" / file.name).hardlink_to(file)


def _in_new_process(file: Path) -> dict[str, float]:
    code = f"from {__name__} import measure; measure({str(file)!r})"
    root = Path(__file__).parents[2]
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=root))


def measure(file: str) -> None:
    """Print the warm time, and the peak of resident memory that is not a mapped file."""
    import psutil

    process, done, peak = psutil.Process(), threading.Event(), 0

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.002):
            memory = process.memory_info()
            peak = max(peak, getattr(memory, "private", memory.rss - getattr(memory, "shared", 0)))

    warnings.simplefilter("ignore", sf.SsvepWarning)
    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        rows_mb = sf.analyze(file, channels="all").estimated_size("mb")
    finally:
        done.set()
        watcher.join()
    seconds = []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        sf.analyze(file, channels="all")
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": min(seconds), "heap_mb": peak / 2**20, "rows_mb": rows_mb}))
