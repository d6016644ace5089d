"""Whole jobs on the real FIF recordings of Kalunga et al., against an MNE script."""

import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import ssvep_fast as sf
from benchmarks import Bench, Quantity, Race, Rival, case, close_to

_SCRIPT = "MNE script"
_MARKERS = {2: 13, 3: 21, 4: 17}
_RAW, _EVENTS = (
    "subject{subject}/record-{session}_raw.fif",
    "subject{subject}/record-{session}-eve.fif",
)


@case(guarded=_SCRIPT)
def table(bench: Bench) -> Race:
    """16 real FIF recordings with their event files, from files to table, for O1 and O2."""
    from benchmarks.mne_exoskeleton import exoskeleton

    folder = bench.shared("data/exoskeleton")
    return Race(
        lambda: sf.analyze(folder / _RAW, events=folder / _EVENTS, markers=_MARKERS)[
            "snr"
        ].to_numpy(),
        [Rival(_SCRIPT, lambda: exoskeleton(folder), at_least=3)],
    )


@case(guarded=_SCRIPT)
def command(bench: Bench) -> Race:
    """`analyze --no-report` on 8 of them, as a new process with an empty result cache."""
    return _processes(bench, 8, at_least=1.2)


@case(guarded=_SCRIPT)
def command_1000(bench: Bench) -> Race:
    """The same on 1,000 links to them."""
    return _processes(bench, bench.size(1000, 100), at_least=2, most_mb=400)


@case(guarded="MNE for each cell")
def sweep(bench: Bench) -> Race:
    """11 windows × 9 neighbours × 3 skips on a loaded study of 192 real trials × 2 channels."""
    from benchmarks.mne_scripts import score, spectrum

    folder = _link(bench, 8)
    study = sf.load_study(folder / _RAW, events=folder / _EVENTS, markers=_MARKERS)
    data, hertz = study["eeg"].to_numpy(), study["frequency"].to_numpy()
    windows, counts, skips = [1 + 0.25 * i for i in range(11)], range(2, 11), range(3)

    def by_mne(reuse: bool) -> Any:
        cells = []
        for seconds in windows:
            cut = data[..., : round(seconds * 256)]
            shared = spectrum(cut, 256, 0.01, 36) if reuse else None
            for size in product(counts, skips):
                cells.append(score(*(shared or spectrum(cut, 256, 0.01, 36)), hertz, *size))
        return np.concatenate(cells)

    return Race(
        lambda: sf.sweep(study, windows, counts, skips)["snr"].to_numpy(),
        [
            Rival("MNE for each cell", lambda: by_mne(reuse=False), at_least=50),
            Rival("MNE, a spectrum a window", lambda: by_mne(reuse=True)),
        ],
    )


def _link(bench: Bench, n_recordings: int) -> Path:
    """A study of that many recordings, two for each subject."""
    subjects = sorted(bench.shared("data/exoskeleton").absolute().glob("subject*"))
    for number in range(n_recordings // 2):
        folder = bench.folder / "study" / f"subject{number + 1:03}"
        folder.mkdir(parents=True)
        for file in subjects[number % len(subjects)].glob("*.fif"):
            (folder / file.name).symlink_to(file)
    return bench.folder / "study"


def _processes(bench: Bench, n_recordings: int, at_least: float, most_mb: float = 0) -> Race:
    folder, n_runs = _link(bench, n_recordings), iter(range(10**6))
    markers = [f"--marker={code}={hz}" for code, hz in _MARKERS.items()]
    analyze = ["-m", "ssvep_fast", "analyze", folder / _RAW, "--events", folder / _EVENTS, *markers]
    script = Path(__file__).parents[1] / "mne_exoskeleton.py"

    def ours() -> Any:
        out = bench.folder / f"out{next(n_runs)}"
        _run(sys.executable, *analyze, "--no-report", "--out", out)
        return pl.read_parquet(out / "trials.parquet", columns=["snr"]).to_numpy()

    def theirs() -> Any:
        _run(sys.executable, script, folder, bench.folder / "mne.csv")
        return pl.read_csv(bench.folder / "mne.csv").to_numpy()

    def figures() -> list[Quantity]:
        if not most_mb or os.name != "posix":
            return []
        # A child's peak starts at that of its parent, so a small process stands between.
        command = [sys.executable, *analyze, "--no-report", "--out", bench.folder / "memory"]
        peak = int(_run(sys.executable, "-c", _PEAK, *command).split()[-1])
        per_mb = 2**20 if sys.platform == "darwin" else 2**10
        return [Quantity("peak resident memory", peak / per_mb, "MB", most_mb)]

    return Race(ours, [Rival(_SCRIPT, theirs, at_least, close_to(1e-9))], figures=figures)


_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _run(*command: str | Path) -> bytes:
    return subprocess.run(command, check=True, capture_output=True).stdout
