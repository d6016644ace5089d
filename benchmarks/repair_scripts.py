"""From a spoiled file to the region's averaged coefficients, as a user would write it without us.

Each returns the coefficients in µV, under the average reference, and the channels that it flagged.
"""

import warnings
from pathlib import Path

import mne
import numpy as np
from numpy.polynomial.legendre import legval
from scipy import fft

from benchmarks.spoiling import HZ, REGION, SECONDS

Outcome = tuple[np.ndarray, set[str]]


def _coefficients(trials: np.ndarray, sfreq: float) -> np.ndarray:
    angles = 2 * np.pi * HZ * np.arange(trials.shape[-1]) / sfreq
    waves = np.column_stack([np.cos(angles), -np.sin(angles)]) * 2e6 / len(angles)
    return (trials @ waves).view(complex)[..., 0]


def pyprep_and_autoreject(path: Path, n_jobs: int = -1) -> Outcome:
    """NoisyChannels with RANSAC, MNE's interpolation, the reference, and local autoreject."""
    from autoreject import AutoReject
    from pyprep import NoisyChannels

    with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
        raw = mne.io.read_raw_fif(path, preload=True)
        noisy = NoisyChannels(raw, random_state=0)
        noisy.find_all_bads()
        raw.info["bads"] = flagged = [str(name) for name in noisy.get_bads()]
        raw.interpolate_bads().set_eeg_reference("average")
        tmax = SECONDS - 1 / raw.info["sfreq"]
        events, _ = mne.events_from_annotations(raw)
        epochs = mne.Epochs(raw, events, tmin=0, tmax=tmax, baseline=None, preload=True)
        cleaner = AutoReject(random_state=0, n_jobs=n_jobs, verbose=False)
        average = cleaner.fit_transform(epochs).get_data(REGION).mean(axis=0)
    return _coefficients(average, raw.info["sfreq"]), set(flagged)


def plain_numpy(path: Path) -> Outcome:
    """Our idea on each second's covariance, vectorised, and applied to the coefficients."""
    raw = mne.io.read_raw_fif(path, verbose="error")
    data, sfreq, n = raw.get_data(), round(raw.info["sfreq"]), len(raw.ch_names)
    seconds = data.reshape(n, -1, sfreq).swapaxes(0, 1).astype(np.float32)
    bins = [hz for hz in range(2, 46) if hz % HZ]
    spectra = np.ascontiguousarray(fft.rfft(seconds, workers=-1)[..., bins]).view(np.float32)
    covariances = (spectra @ spectra.swapaxes(1, 2)).astype(float)
    typical = np.median(np.einsum("scc->sc", covariances), axis=0)
    kernel = _kernel(np.array([channel["loc"][:3] for channel in raw.info["chs"]]))

    def precision(good: np.ndarray) -> np.ndarray:
        matrix = np.zeros((n, n))
        matrix[np.ix_(good, good)] = np.linalg.inv(kernel[np.ix_(good, good)])
        return matrix

    def errors(good: np.ndarray, among: np.ndarray) -> np.ndarray:
        matrix = precision(good)
        return np.einsum("...ij,ij->...i", matrix @ among, matrix) / (matrix.diagonal() + ~good)

    good = typical > 1e-4 * np.median(typical)
    while (usual := np.median(errors(good, covariances), axis=0)).max() > 8 * np.median(
        usual[good]
    ):
        good[usual.argmax()] = False
    usual[~good] = np.inf
    by_trial = covariances.reshape(-1, SECONDS, n, n).mean(axis=1)
    region = (np.eye(n) - 1 / n)[[raw.ch_names.index(name) for name in REGION]]

    def scoring(kept: np.ndarray) -> np.ndarray:
        fill = np.eye(n)
        fill[~kept] = kernel[~kept] @ precision(kept)
        return region @ fill

    matrices = np.repeat(scoring(good)[None], len(by_trial), axis=0)
    all_ratios = errors(good, by_trial) / usual
    limits = 10 * np.maximum(np.median(all_ratios, axis=1), 1)
    for trial in np.flatnonzero(all_ratios.max(axis=1) > limits):
        kept, ratios = good.copy(), all_ratios[trial]
        while ratios.max() > limits[trial] and (kept != good).sum() < 4:
            kept[ratios.argmax()] = False
            ratios = errors(kept, by_trial[trial]) / usual
        matrices[trial] = scoring(kept)
    weights = 1 / np.einsum("trc,trc->t", matrices @ by_trial, matrices)
    recorded = _coefficients(data.reshape(n, len(by_trial), -1), sfreq).T
    average = np.einsum("t,trc,tc->r", weights / weights.sum(), matrices, recorded)
    return average, {name for name, is_good in zip(raw.ch_names, good, strict=True) if not is_good}


def _kernel(points: np.ndarray) -> np.ndarray:
    """G + λI + a large constant, which stands for the spline's free level."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    units = points - np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    n = np.arange(1.0, 51)
    factors = np.r_[0, (2 * n + 1) / (4 * np.pi * (n * (n + 1)) ** 3)]
    return legval(units @ units.T, factors) + 3e-4 * np.eye(len(units)) + 100
