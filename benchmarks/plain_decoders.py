"""TDCA and TRCA as a competent user writes them in NumPy: vectorised, and fitted anew each time.

They share no code with the package. Each takes training trials, their targets' indices, test
trials and the targets' frequencies, and returns (n_test, n_targets) scores.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def leave_one_run_out(
    decoder: Callable[[Floats, Indices, Floats, Floats, float], Floats],
    data: Floats,
    targets: Indices,
    runs: Indices,
    frequencies: Floats,
    sfreq: float,
    windows: Sequence[float],
) -> Indices:
    """(n_windows, n_trials): the index of each answer."""
    answers = np.empty((len(windows), len(data)), dtype=np.intp)
    for own, seconds in zip(answers, windows, strict=True):
        start = data[..., : round(seconds * sfreq)]
        for run in np.unique(runs):
            test = runs == run
            scores = decoder(start[~test], targets[~test], start[test], frequencies, sfreq)
            own[test] = scores.argmax(axis=1)
    return answers


def _bank(hertz: Floats, n_bands: int) -> Iterator[tuple[float, Floats]]:
    """Each band's weight, and the gain of a Butterworth filter run forward and backward."""
    for n in range(1, n_bands + 1):
        with np.errstate(divide="ignore"):
            gain = 1 / (1 + ((8 * n - 2) / hertz) ** 8) / (1 + (hertz / 90) ** 8)
        yield n**-1.25 + 0.25, np.where(gain > 1e-3 * gain.max(), gain, 0)


def _unit(rows: Floats) -> Floats:
    flat = rows.reshape(len(rows), -1)
    return flat / np.linalg.norm(flat, axis=1, keepdims=True)


def _scatter(trials: Floats) -> Floats:
    return (trials @ trials.mT).sum(axis=0)


def trca(
    train: Floats, targets: Indices, test: Floats, frequencies: Floats, sfreq: float
) -> Floats:
    """Ensemble TRCA on five bands (Nakanishi et al. 2018)."""
    n_times = train.shape[-1]
    spectra = fft.dct(np.concatenate([train, test]))
    scores = np.zeros((len(test), len(frequencies)))
    for weight, gain in _bank(np.arange(n_times) * sfreq / (2 * n_times), 5):
        known, unknown = np.split(fft.idct(spectra * gain), [len(train)])
        filters, templates = [], []
        for target in range(len(frequencies)):
            own = known[targets == target]
            within, total = _scatter(own), own.sum(axis=0)
            filters.append(linalg.eigh(total @ total.T - within, within)[1][:, -1])
            templates.append(total / len(own))
        ensemble = _unit(np.array(filters))
        scores += weight * _unit(ensemble @ unknown) @ _unit(ensemble @ np.array(templates)).T
    return scores


def tdca(
    train: Floats,
    targets: Indices,
    test: Floats,
    frequencies: Floats,
    sfreq: float,
    weighted: bool = True,
) -> Floats:
    """TDCA on three bands, with 5 delays, 5 harmonics and 8 filters (Liu et al. 2021)."""
    n_times = train.shape[-1]
    bases = [_basis(frequency, n_times, sfreq) for frequency in frequencies]
    data = np.concatenate([train, test])
    spectra = fft.dst(data - np.linspace(data[..., 0], data[..., -1], n_times, axis=-1))
    scores = np.zeros((len(test), len(frequencies)))
    for weight, gain in _bank(np.arange(1, n_times + 1) % n_times * sfreq / (2 * n_times), 3):
        band = fft.idst(spectra * gain)
        padded = np.pad(
            _unit(band).reshape(band.shape) if weighted else band, [(0, 0), (0, 0), (0, 4)]
        )
        stacks = np.concatenate([padded[..., d : d + n_times] for d in range(5)], axis=1)
        known, unknown = np.split(stacks, [len(train)])

        means, within = [], 0
        for target, basis in enumerate(bases):
            own = known[targets == target]
            joined = np.concatenate([own, own @ basis @ basis.T], axis=-1)
            means.append(joined.mean(axis=0))
            within += _scatter(joined - means[-1])
        means, counts = np.array(means), np.bincount(targets)
        spread = means - np.average(means, axis=0, weights=counts)
        between = _scatter(spread * np.sqrt(counts)[:, None, None])
        values, vectors = linalg.eigh(between, within + 1e-5 * np.diag(np.diag(within)))
        filters = (vectors * (values if weighted else 1))[:, -8:].T

        filtered, templates = filters @ unknown, _unit(filters @ means)
        for target, basis in enumerate(bases):
            joined = np.concatenate([filtered, filtered @ basis @ basis.T], axis=-1)
            scores[:, target] += weight * _unit(joined) @ templates[target]
    return scores


def _basis(frequency: float, n_times: int, sfreq: float) -> Floats:
    """Orthonormal sines and cosines of five harmonics, without those at 50 or 60 Hz."""
    tones = [h * frequency for h in range(1, 6)]
    tones = [hz for hz in tones if min(abs(hz - 50), abs(hz - 60)) >= 0.3 and hz < sfreq / 2]
    angles = 2 * np.pi * np.outer(np.arange(n_times) / sfreq, tones)
    waves = np.hstack([np.sin(angles), np.cos(angles)])
    return np.linalg.qr(waves - waves.mean(axis=0)).Q
