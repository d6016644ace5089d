"""Statistics and reports."""

import subprocess
import sys
import time

import numpy as np

from benchmarks import Bench, Quantity, Race, Rival, case, close_to


@case(timed=False)
def exoskeleton(bench: Bench) -> Race:
    """`analyze` with its report, as a new process, on the 16 real exoskeleton recordings."""
    stem = bench.shared("data/exoskeleton") / "subject{subject}" / "record-{session}"
    command = [sys.executable, "-m", "ssvep_fast", "analyze", f"{stem}_raw.fif"]
    command += ["--events", f"{stem}-eve.fif", "--marker=2=13", "--marker=3=21", "--marker=4=17"]

    def seconds(name: str) -> float:
        start = time.perf_counter()
        subprocess.run([*command, "--out", bench.folder / name], check=True, capture_output=True)
        return time.perf_counter() - start

    def figures() -> list[Quantity]:
        seconds("compiling")
        elapsed = seconds("warm")
        size_mb = (bench.folder / "warm" / "report.html").stat().st_size / 1e6
        return [
            Quantity("files to report", elapsed, "s", at_most=20),
            Quantity("report.html", size_mb, "MB", at_most=10),
        ]

    return Race(figures=figures)


@case()
def games_howell(bench: Bench) -> Race:
    """Games-Howell p-values for 12 levels of 100 simulated trials; ours adds ANOVA and limits."""
    import pandas as pd
    import pingouin
    import polars as pl

    from ssvep_fast.stats import compare

    level = np.repeat(np.arange(bench.size(12, 4)), 100)
    columns = {"level": level, "snr": np.random.default_rng(0).exponential(1 + level / 4)}
    trials, frame = pl.DataFrame(columns), pd.DataFrame(columns)

    def theirs() -> np.ndarray:
        return pingouin.pairwise_gameshowell(frame, dv="snr", between="level")["pval"].to_numpy()

    return Race(
        lambda: compare(trials, factors=["level"]).posthoc["p"].to_numpy(),
        [Rival("pingouin", theirs, at_least=1, check=close_to(1e-6, 1e-9))],
    )
