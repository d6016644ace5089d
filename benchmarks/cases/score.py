"""Scores and sweeps of one thesis-size recording of simulated noise, without reading a study."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl
from numpy.typing import NDArray

import ssvep_fast as sf
from benchmarks import Bench, Race, Rival, case
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._score import score_trials
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels.reference import interpolate, psd, snr

SFREQ, N_TIMES, FREQUENCIES = 2500.0, 8750, np.array([13.0, 16, 19, 25])
Floats = NDArray[np.float64]


@case()
def mapped(bench: Bench) -> Race:
    """328 trials × 64 channels × 8750 multiplexed int16 samples, from a cached file to scores."""
    n_trials, path = bench.size(328, 16), bench.folder / "samples.eeg"
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for _ in range(n_trials):
            rng.integers(-3000, 3000, (10_000, 64), np.int16).tofile(file)
    frequencies = np.resize(FREQUENCIES, n_trials)

    def windows() -> Windows:
        whole = Windows.of_array(np.memmap(path, np.int16, "r").reshape(-1, 64).T[None], SFREQ)
        starts = np.arange(n_trials) * 10_000
        return replace(whole.take(starts * 0, N_TIMES), starts=starts)

    def reference() -> Floats:
        return scores(*spectrum(windows().to_array()), frequencies, 3, 1)

    return Race(
        lambda: score_trials(windows(), frequencies, MeasureSettings())["snr"].to_numpy(),
        [Rival("reference", reference, at_least=1)],
        seconds_at_most=0.15,
    )


@case()
def sweep(bench: Bench) -> Race:
    """`sweep` of 11 windows × 9 neighbours × 3 skips on 328 trials × 2 channels × 8750."""
    return _sweep(bench.size(328, 8), 2)


@case()
def sweep_all_channels(bench: Bench) -> Race:
    """The same sweep on 16 trials × 64 channels."""
    return _sweep(bench.size(16, 4), bench.size(64, 8))


def _sweep(n_trials: int, n_channels: int) -> Race:
    data = np.random.default_rng(0).standard_normal((n_trials, n_channels, N_TIMES))
    # Above the thesis's frequencies, so that no cell is impossible and spares us its work.
    frequencies = np.resize(FREQUENCIES + 2, n_trials)
    lengths, counts, skips = range(2500, N_TIMES + 1, 625), range(2, 11), range(3)
    study = pl.DataFrame({"eeg": data, "frequency": frequencies, "sfreq": SFREQ})

    def ours() -> Floats:
        seconds = np.array(lengths) / SFREQ
        grid = sf.sweep(study, seconds, counts, skips, channels="all", tmin=0, tmax=3.5)
        return grid["snr"].to_numpy()

    def by_reference(reuse: bool) -> Callable[[], Floats]:
        def run() -> Floats:
            cells = []
            for n_times in lengths:
                shared = spectrum(data[..., :n_times]) if reuse else None
                for size in product(counts, skips):
                    power, freqs = shared or spectrum(data[..., :n_times])
                    cells.append(scores(power, freqs, frequencies, *size))
            return np.concatenate(cells)

        return run

    rivals = [
        Rival("reference for each cell", by_reference(reuse=False), at_least=50),
        Rival("reference, a spectrum a window", by_reference(reuse=True), at_least=4),
    ]
    return Race(ours, rivals)


def spectrum(data: Floats) -> tuple[Floats, Floats]:
    """The reference PSD at 1–90 Hz, and its frequencies."""
    n_times = data.shape[-1]
    bins = range(int(np.ceil(n_times / SFREQ)), int(90 * n_times / SFREQ) + 1)
    power = psd.welch(data, SFREQ, np.ones(n_times), n_times, n_times, bins)
    return power, np.array(bins) * SFREQ / n_times


def scores(power: Floats, freqs: Floats, frequencies: Floats, count: int, skip: int) -> Floats:
    """The default measure from the reference kernels, vectorised over trials and channels."""
    ratios, best = snr.snr_spectrum(power, count, skip), np.empty(len(power))
    for frequency in np.unique(frequencies):
        rows, probes = frequencies == frequency, frequency + np.array([-0.15, 0, 0.15])
        best[rows] = interpolate.idw(ratios, freqs, probes, 1.0, 2)[rows].mean(axis=1).max(axis=1)
    return best
