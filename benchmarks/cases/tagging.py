"""Time courses, learned filters and a sweep's criteria, on the real trials of Kalunga et al."""

import sys
import time
from typing import Any

import numpy as np
import polars as pl

import ssvep_fast as sf
from benchmarks import Bench, Quantity, Race, Rival, case, close_to
from benchmarks.cases.exoskeleton import _EVENTS, _MARKERS, _PEAK, _RAW, _run
from ssvep_kernels import learned, sliding
from ssvep_kernels.layout import Layout
from ssvep_kernels.reference import learned as learned_reference
from ssvep_kernels.reference import sliding as sliding_reference

_SFREQ = 256


def _load(bench: Bench, **settings: Any) -> pl.DataFrame:
    folder = bench.shared("data/exoskeleton")
    return sf.load_study(
        folder / _RAW, events=folder / _EVENTS, **{"markers": _MARKERS, **settings}
    )


@case(guarded="MNE for each position")
def timecourse(bench: Bench) -> Race:
    """A window of 1 s at 81 positions in 384 real trials × 8 channels, from the loaded study."""
    from benchmarks.mne_scripts import score, spectrum

    study = _load(bench, channels="all", tmin=0, tmax=5).head(bench.size(384, 96))
    data, hertz = study["eeg"].to_numpy(), study["frequency"].to_numpy()
    starts = np.round(np.arange(81) * 0.05 * _SFREQ).astype(int)

    def by_mne() -> Any:
        cuts = (data[..., start : start + _SFREQ] for start in starts)
        return np.ravel([score(*spectrum(cut, _SFREQ, 0.01, 36), hertz) for cut in cuts], "F")

    rival = Rival("MNE for each position", by_mne, 20, close_to(1e-8))
    return Race(lambda: sf.timecourse(study, 1, 0.05)["snr"].to_numpy(), [rival])


@case(kernel=True)
def sliding_bins(bench: Bench) -> Race:
    """11 bins of a window of 256 samples at 81 positions in 1,024 signals."""
    data = np.random.default_rng(0).standard_normal((bench.size(128, 32), 8, 1296))
    signals = Layout.of_array(data), np.arange(len(data)) * 1296, np.arange(8), data[..., 0]
    arguments = *signals, np.arange(81) * 13, 256, np.arange(8, 19) / 256
    twin = Rival("reference", lambda: sliding_reference.sliding_dft(*arguments), 1, close_to(1e-8))
    return Race(lambda: sliding.sliding_dft(*arguments), [twin])


@case(guarded="vectorised NumPy")
def matched(bench: Bench) -> Race:
    """`matched` for 384 real trials × 8 channels, 10 neighbours and 3 harmonics, once loaded."""
    study = _load(bench, channels="all", method="matched", n_neighbors=10, harmonics=3, mains=0)
    data, hertz = study["eeg"].to_numpy(), study["frequency"].to_numpy()
    subjects, n_times = study["subject"].cast(pl.Int64).to_numpy(), data.shape[-1]

    def by_numpy() -> Any:
        snr, sizes = np.empty(len(data)), (np.array([10]), np.array([1]))
        for frequency in np.unique(hertz):
            rows = np.flatnonzero(hertz == frequency)
            cycles = np.add.outer(
                frequency * np.arange(1, 4) / _SFREQ, np.arange(-11, 12) / n_times
            )
            waves = np.exp(-2j * np.pi * np.outer(np.arange(n_times), cycles)).view(np.float64)
            centred = (data[rows] - data[rows].mean(axis=2, keepdims=True)).reshape(-1, n_times)
            z = (centred @ waves).view(np.complex128).reshape(len(rows), 1, -1, 3, 23)
            own = subjects[rows], np.ones(len(rows), bool), *sizes, 1e-4
            found = [learned_reference.filter_scores(z[:, :, :, k], *own)[:, 0] for k in range(3)]
            _, q, eigenvalues = np.swapaxes(found, 0, 1)
            weights = 1 - 1 / (1 + np.maximum(eigenvalues - 2, 0.05))
            snr[rows] = (q * weights).sum(axis=0) / weights.sum(axis=0)
        return snr

    rival = Rival("vectorised NumPy", by_numpy, 5, close_to(1e-7))
    return Race(lambda: sf.analyze(study)["snr"].to_numpy(), [rival])


@case(kernel=True)
def learned_filters(bench: Bench) -> Race:
    """A filter for each of 256 trials × 16 channels, from its subject's 15 others."""
    parts = np.random.default_rng(0).standard_normal((bench.size(256, 128), 1, 16, 46))
    trials = np.arange(len(parts))
    arguments = (
        parts.view(np.complex128),
        trials // 16,
        trials >= 0,
        np.array([10]),
        np.array([1]),
        1e-4,
    )
    twin = Rival(
        "reference", lambda: learned_reference.filter_scores(*arguments), 1, close_to(1e-6)
    )
    return Race(lambda: learned.filter_scores(*arguments), [twin])


@case(timed=False)
def criteria(bench: Bench) -> Race:
    """297 cells on 512 real trials, rest included: the summary with its criteria, over the rows."""
    folder, axes = (
        bench.shared("data/exoskeleton"),
        (np.arange(1, 3.6, 0.25), range(2, 11), range(3)),
    )
    own: dict[str, Any] = {"events": folder / _EVENTS, "markers": _MARKERS | {1: "rest"}}

    def seconds(summary: bool) -> float:
        started = time.perf_counter()
        sf.sweep(folder / _RAW, *axes, summary=summary, **own)
        return time.perf_counter() - started

    def figures() -> list[Quantity]:
        rows, summary = np.median([(seconds(False), seconds(True)) for _ in range(11)], axis=0)
        return [
            Quantity("time with the criteria, over that without", summary / rows, "×", at_most=2)
        ]

    return Race(figures=figures)


@case(timed=False)
def large_grid(bench: Bench) -> Race:
    """The `sweep` command for 99,000 cells on 16 real trials, with every row written."""
    file = min(bench.shared("data/exoskeleton").glob("*/*_raw.fif"))
    events = file.with_name(file.name.replace("_raw", "-eve"))
    grid = f"--window 2:{bench.size(4.18, 2.2)}:0.02 --neighbors 1:30 --skip 0:29"
    grid += " --marker 2=13 --marker 3=21"

    def figures() -> list[Quantity]:
        sweep = [
            "-m",
            "ssvep_fast",
            "sweep",
            file,
            "--events",
            events,
            *grid.split(),
            "--no-report",
        ]
        started = time.perf_counter()
        peak = int(
            _run(
                sys.executable, "-c", _PEAK, sys.executable, *sweep, "--out", bench.folder
            ).split()[-1]
        )
        megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        return [
            Quantity("time", time.perf_counter() - started, "s"),
            Quantity("peak resident memory", megabytes, "MB", 500),
        ]

    return Race(figures=figures)
