"""From an array of simulated trials to its table, against an MNE script."""

import numpy as np

import ssvep_fast as sf
from benchmarks import Bench, Race, Rival, case, close_to


@case()
def benchmark_layout(bench: Bench) -> Race:
    """An NPY file of 64 channels × 1500 samples × 40 targets × 6 blocks, for two channels."""
    from mne.time_frequency import psd_array_welch

    n_blocks, path = bench.size(6, 1), bench.folder / "cut_trials.npy"
    np.save(path, np.random.default_rng(0).normal(0, 10, (n_blocks, 40, 1500, 64)).T)
    hertz = 8 + 0.2 * np.arange(40)
    settings = {"axes": "channel,time,marker,block", "sfreq": 250, "epoch_tmin": -0.5}
    settings |= {"markers": dict(enumerate(hertz, 1)), "channels": "61,63", "method": "nearest"}

    def script() -> np.ndarray:
        trials = np.load(path, mmap_mode="r")[[60, 62], 125:1375].transpose(2, 3, 0, 1)
        psd, _ = psd_array_welch(trials, 250, n_fft=1250, window="boxcar", verbose="error")
        bins = np.round(hertz * 5).astype(int)[:, None] + [0, -4, -3, -2, 2, 3, 4]
        near = np.take_along_axis(psd, bins[:, None, None], axis=-1)
        return (near[..., 0] / near[..., 1:].mean(axis=-1)).mean(axis=-1).ravel()

    return Race(
        lambda: sf.analyze(path, tmin=0, tmax=5, **settings)["snr"].to_numpy(),
        [Rival("MNE script", script, None, close_to(1e-6))],
    )
