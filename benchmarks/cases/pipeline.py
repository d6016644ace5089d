"""From simulated files to a table, against the script that a lab would write with MNE."""

from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

import ssvep_fast as sf
from benchmarks import Bench, Race, Rival, case, close_to

_SCORES = close_to(1e-6)


@case()
def occipital(bench: Bench) -> Race:
    """One recording of 64 channels, 2500 Hz and 328 trials, from file to table, for O1 and O2."""
    return _race(bench, ["O1", "O2"], at_least=8)


@case()
def all_channels(bench: Bench) -> Race:
    """The same recording, for all 64 channels."""
    return _race(bench, "all", at_least=30)


@case()
def sweep(bench: Bench) -> Race:
    """11 windows × 9 neighbours × 3 skips from that recording's file, for O1 and O2."""
    header, flags = _recording(bench)
    windows = bench.size([1 + 0.25 * i for i in range(11)], [2.0, 3.5])
    cells = [(w, n, skip) for w in windows for n in range(2, 11) for skip in range(3)]

    def ours() -> NDArray[Any]:
        return sf.sweep(header, windows, range(2, 11), range(3), **flags)["snr"].to_numpy()

    def one_by_one() -> NDArray[Any]:
        return np.concatenate([one(*cell) for cell in cells])

    def one(window: float, n_neighbors: int, n_skip: int) -> NDArray[Any]:
        sizes = {"tmax": 0.5 + window, "n_neighbors": n_neighbors, "n_skip": n_skip}
        try:
            return sf.analyze(header, **flags, **sizes)["snr"].to_numpy()
        except sf.InputError:  # 8 Hz has too few bins below it; do the rest as a sweep would
            return sf.sweep(header, window, n_neighbors, n_skip, **flags)["snr"].to_numpy()

    return Race(ours, [Rival("analyze for each cell", one_by_one, 1)])


def _recording(bench: Bench) -> tuple[Path, dict[str, Any]]:
    folder = Path(_simulated(bench.size("thesis", "demo")).name) / "pp1"
    return folder / "single.vhdr", {"markers": ["Stimulus/S  2"], "log": folder / "single.txt"}


@cache
def _simulated(size: Any) -> TemporaryDirectory[str]:
    """Shared by the cases, and removed when Python exits."""
    folder = TemporaryDirectory(prefix="ssvep-bench-", ignore_cleanup_errors=True)
    sf.simulate_study(folder.name, size=size, n_subjects=1, experiments=[1])
    return folder


def _race(bench: Bench, channels: list[str] | str, at_least: float) -> Race:
    header, flags = _recording(bench)

    def agree(ours: pl.DataFrame, theirs: pl.DataFrame) -> None:
        for column in ("snr", "peak_frequency"):
            _SCORES(ours[column].to_numpy(), theirs[column].to_numpy())

    script = partial(mne_script, header, flags["log"], channels)
    return Race(
        lambda: sf.analyze(header, channels=channels, **flags),
        [Rival(f"MNE script, n_jobs={n}", partial(script, n), at_least, agree) for n in (1, -1)],
    )


def mne_script(header: Path, log: Path, channels: list[str] | str, n_jobs: int) -> pl.DataFrame:
    """Reads only the trials, makes one batched Welch call, and has no loop over trials."""
    import mne

    with mne.use_log_level("error"):
        raw = mne.io.read_raw_brainvision(header)
        events, _ = mne.events_from_annotations(raw, {"Stimulus/S  2": 2})
        sfreq = raw.info["sfreq"]
        if channels != "all":
            raw.pick(channels)
        epochs = mne.Epochs(raw, events, tmin=0.5, tmax=4 - 1 / sfreq, baseline=None, preload=True)
        data = epochs.get_data(copy=False)
        psd, freqs = mne.time_frequency.psd_array_welch(
            data, sfreq, 1, 90, n_fft=data.shape[-1], window="boxcar", n_jobs=n_jobs
        )
    kernel = np.array([1, 1, 1, 0, 0, 0, 1, 1, 1]) / 6
    snr = (psd[..., 4:-4] / (sliding_window_view(psd, 9, -1) @ kernel)).mean(axis=1)

    trials = pl.read_csv(log, separator="\t")
    probes = trials["frequency"].to_numpy()[:, None] + [-0.15, 0, 0.15]
    # Weighting two enclosing bins by 1/distance is linear interpolation.
    below, share = np.divmod((probes - freqs[4]) / (freqs[1] - freqs[0]), 1)
    low, high = (np.take_along_axis(snr, below.astype(int) + i, 1) for i in (0, 1))
    scores = low + share * (high - low)
    peaks = np.take_along_axis(probes, scores.argmax(1)[:, None], 1)[:, 0]
    return trials.with_columns(snr=scores.max(1), peak_frequency=peaks)
