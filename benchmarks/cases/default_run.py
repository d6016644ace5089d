"""The whole command with its report and quality checks, against an MNE script that reports."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks import Bench, Race, Rival, case

_SCRIPT = "MNE script with a report"
_SFREQ, _TRIAL_S = 1000, 5


@case()
def plain(bench: Bench) -> Race:
    """`analyze` as a new process: 30 simulated subjects × 64 channels × 10 minutes at 1 kHz."""
    return _race(bench, [], 15)


@case()
def all_channels(bench: Bench) -> Race:
    """The same with `--channels all`."""
    return _race(bench, ["--channels", "all"], 12)


@case()
def repair(bench: Bench) -> Race:
    """The same with `--repair`."""
    return _race(bench, ["--repair"], 10)


def write_study(folder: Path, n_subjects: int, n_trials: int) -> Path:
    """One BrainVision recording of smooth noise with a 13 Hz response, and links to it."""
    import mne
    import pybv

    montage, rng = mne.channels.make_standard_montage("biosemi64"), np.random.default_rng(0)
    places = np.array(list(montage.get_positions()["ch_pos"].values()))
    nearness = np.exp(-((np.linalg.norm(places[:, None] - places, axis=2) / 0.05) ** 2))
    sources = rng.standard_normal((64, (n_trials * _TRIAL_S + 1) * _SFREQ), np.float32)
    data = 4e-6 * (nearness + 0.3 * np.eye(64)) @ sources
    wave = 1e-6 * np.sin(2 * np.pi * 13 * np.arange(4 * _SFREQ) / _SFREQ)
    onsets = _SFREQ * (1 + _TRIAL_S * np.arange(n_trials))
    for onset in onsets:
        data[:, onset : onset + len(wave)] += np.outer(nearness[montage.ch_names.index("Oz")], wave)
    events = np.column_stack([onsets, np.ones(n_trials, int)])
    names = {"ch_names": montage.ch_names, "fname_base": "s01", "folder_out": folder}
    pybv.write_brainvision(data=data, sfreq=_SFREQ, events=events, overwrite=True, **names)
    for name in (f"s{number:02d}" for number in range(2, n_subjects + 1)):
        (folder / f"{name}.eeg").hardlink_to(folder / "s01.eeg")
        for suffix in (".vhdr", ".vmrk"):
            text = (folder / f"s01{suffix}").read_text("utf-8")
            (folder / f"{name}{suffix}").write_text(text.replace("s01.", f"{name}."), "utf-8")
    return folder / "s{subject}.vhdr"


def _race(bench: Bench, flags: Sequence[str], at_least: float) -> Race:
    pattern = write_study(bench.folder / "study", bench.size(30, 2), bench.size(119, 6))
    out, theirs = bench.folder / "ours", bench.folder / "theirs"
    ours = ["-m", "ssvep_fast", "analyze", pattern, "--frequency=13", "--no-cache", "--out", out]
    script = ["-m", "benchmarks.mne_report", pattern.parent, theirs]

    def run(arguments: Sequence[Any], table: Path) -> Callable[[], Any]:
        def scores() -> Any:
            root = Path(__file__).parents[2]
            subprocess.run([sys.executable, *arguments], check=True, capture_output=True, cwd=root)
            return pl.read_csv(table)["snr"].to_numpy()

        return scores

    def agree(our_scores: Any, their_scores: Any) -> None:
        """The script always scores O1 and O2, and repairs nothing."""
        assert len(our_scores) == len(their_scores)
        if not flags:
            np.testing.assert_allclose(our_scores, their_scores, rtol=1e-5)

    rival = Rival(_SCRIPT, run(script, theirs.with_suffix(".csv")), at_least, agree)
    return Race(run([*ours, *flags], out / "trials.csv"), [rival])
