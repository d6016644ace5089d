"""Reduce a large cap to a few combinations of its channels, as a fit costs their cube.

Most are principal components, which hold a response that is smooth over the scalp and the noise
that hides it. The others are fitted to the labels, and find a response that lies elsewhere. More of
those would fit noise, which a decoder then takes for the response. Each training set, also an inner
one, gets its own combinations, so that no label leaks into a score.
"""

import numpy as np
from scipy import linalg

from ssvep_fast.decoding._bands import cosine_transform, filter_bank
from ssvep_fast.decoding._linalg import Floats, correlation, detrend, gram, sum_by_target
from ssvep_fast.decoding._mains import Lines
from ssvep_fast.decoding._references import references
from ssvep_fast.decoding._trial_set import REST, Arrays, TrialSet

MOST_CHANNELS = 24
"""Up to here, the channels are used as they are."""
_N_PRINCIPAL = 17
_HARMONICS = 3
"""Each gets one fitted combination."""
_MARGIN_HZ = 2.0
_SHARE_OF_THE_BAND = 0.2
"""How far the covariance around a harmonic is drawn towards that of the whole band."""
_RIDGE = 1e-4


def fit_reduction(trials: TrialSet, frequencies: Floats, mains: Lines) -> Floats:
    """(n_combinations, n_channels), from the flicker trials."""

    def fit() -> Floats:
        flicker = trials.take(trials.targets != REST)
        scatters, on_waves = flicker.prepared(
            ("reduction", mains), mains, lambda data: _prepare(data, trials.sfreq, frequencies)
        )
        rate_of_target = np.unique(frequencies, return_inverse=True)[1]
        shown = on_waves[np.arange(len(flicker)), rate_of_target[flicker.targets]]
        counts = np.bincount(flicker.targets, minlength=len(frequencies)).clip(1)
        totals = sum_by_target(shown, flicker.targets, len(frequencies))
        return _solve(scatters.sum(axis=0), totals / np.sqrt(counts)[:, None, None])

    return trials.share(("reduction", mains, trials.rows.tobytes()), fit)


def _prepare(data: Floats, sfreq: float, frequencies: Floats) -> Arrays:
    """Each trial's covariances in the band and around each harmonic, and its harmonics."""
    n_times, rates = data.shape[-1], np.unique(frequencies)
    (band,) = filter_bank(frequencies, sfreq, n_times, n_bands=1)
    hertz = np.arange(n_times)[band.bins] * sfreq / (2 * n_times)
    # The EEG's power falls as 1/f, which is levelled. Unit energy keeps an artefact from ruling.
    coefficients = band.apply(cosine_transform(detrend(data))) * np.sqrt(hertz)
    coefficients = correlation(coefficients, np.sum(coefficients**2, axis=(1, 2), keepdims=True))
    scatters = [gram(coefficients) / len(hertz)]
    for order in range(1, _HARMONICS + 1):
        near = (hertz > order * rates[0] - _MARGIN_HZ) & (hertz < order * rates[-1] + _MARGIN_HZ)
        scatters.append(gram(coefficients[..., near]) / max(near.sum(), 1))
    waves = cosine_transform(references(rates, sfreq, n_times, _HARMONICS).waves)[..., band.bins]
    return np.stack(scatters, axis=1), coefficients[:, None] @ waves.mT


def _solve(scatters: Floats, responses: Floats) -> Floats:
    """`responses` is (n_targets, n_channels, 2·harmonics)."""
    # On correlations, so that a channel's unit does not count. A flat one gets no weight.
    scales = correlation(np.ones(1), np.diag(scatters[0]))
    whole, *around = scatters * scales * scales[:, None]
    leading = len(whole) - _N_PRINCIPAL, len(whole) - 1
    combinations = [*linalg.eigh(whole, subset_by_index=leading, check_finite=False)[1].T]
    for index, noise in enumerate(around):
        noise = noise + _SHARE_OF_THE_BAND * (whole - noise) + _RIDGE * np.eye(len(whole))
        factor = linalg.cholesky(noise, lower=True, check_finite=False)
        tones = np.hstack([*responses[..., 2 * index : 2 * index + 2]]) * scales[:, None]
        white = linalg.solve_triangular(factor, tones, lower=True, check_finite=False)
        strongest = white @ np.linalg.eigh(gram(white.T)).eigenvectors[:, -1]
        fitted = linalg.solve_triangular(factor, strongest, trans="T", lower=True)
        combinations.append(correlation(fitted, fitted @ whole @ fitted))
    return np.array(combinations) * scales
