"""Autoregressive and phase-locking features of an epoch's independent components."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from ssvep_fast._errors import InputError
from ssvep_fast.p300._ica import unmixing

AR_ORDER, AR_BAND_HZ = 12, (0.1, 12.0)
PLV_POINTS, PLV_BAND_HZ = 6, (25.0, 45.0)


class Features(NamedTuple):
    """The features of epochs' independent components, as `epoch_features` returns them.

    Attributes
    ----------
    ar
        Shape (n_epochs, n_components, 12): the autoregressive coefficients, by lag.
    plv
        Shape (n_epochs, n_pairs, 6): the phase-locking value, from 0 to 1, of components (1, 2),
        (1, 3) and (2, 3), in six windows of time.
    """

    ar: NDArray[np.float64]
    plv: NDArray[np.float64]


def features_fault(n_channels: int, sfreq: float) -> str | None:
    """Why such epochs can have no features, if they cannot."""
    if n_channels < 2:
        return "phase locking needs two channels"
    if sfreq <= 2 * PLV_BAND_HZ[1]:
        return f"phase locking needs a sampling rate above {2 * PLV_BAND_HZ[1]:g} Hz"
    return None


def epoch_features(data: ArrayLike, sfreq: float, *, training: ArrayLike | None = None) -> Features:
    """Autoregressive and phase-locking features of each epoch's independent components.

    Each channel of each epoch is z-scored. ICA separates up to four components, and keeps three.
    Filtered to 0.1–12 Hz and squared, each gives 12 Yule–Walker coefficients. Filtered to 25–45 Hz,
    each pair gives the phase-locking value |mean exp(i(φ₁ − φ₂))| (Lachaux et al. 1999) in six
    equal windows.

    On public recordings these features tell targets apart at or near chance. Use them for
    comparison, and spell with `fit_p300`.

    Parameters
    ----------
    data
        Unfiltered epochs of shape (n_epochs, n_channels, n_times), with two channels or more.
    sfreq
        Their sampling rate, above 90 Hz.
    training
        Epochs on which to fit one ICA for all. By default each epoch has its own, whose components
        need not correspond to another's.

    Returns
    -------
    The coefficients and the phase-locking values.
    """
    scored = _z_scored(data, sfreq)
    joined = scored if training is None else np.hstack(list(_z_scored(training, sfreq)))[None]
    components = unmixing(joined) @ scored
    slow, fast = (_band_passed(components, band, sfreq) for band in (AR_BAND_HZ, PLV_BAND_HZ))
    return Features(ar_coefficients(slow**2, AR_ORDER), phase_locking(fast, PLV_POINTS))


def ar_coefficients(series: NDArray[np.float64], order: int) -> NDArray[np.float64]:
    """a in x[t] = Σₖ a[k]·x[t − 1 − k] + noise, by Yule–Walker along the last axis."""
    centred, n = series - series.mean(axis=-1, keepdims=True), series.shape[-1]
    lagged = [np.vecdot(centred[..., lag:], centred[..., : n - lag]) for lag in range(order + 1)]
    covariance = np.stack(lagged, axis=-1)
    lags = np.abs(np.subtract.outer(np.arange(order), np.arange(order)))
    toeplitz = covariance[..., lags] + np.finfo(float).tiny * np.eye(order)
    return np.linalg.solve(toeplitz, covariance[..., 1:, None])[..., 0]


def phase_locking(series: NDArray[np.float64], n_points: int) -> NDArray[np.float64]:
    """|mean exp(i(φₐ − φᵦ))| of Hilbert phases (Lachaux et al. 1999), over time within an epoch."""
    phases = np.angle(signal.hilbert(series))
    first, second = np.array(list(combinations(range(series.shape[1]), 2))).T
    windows = np.array_split(np.exp(1j * (phases[:, first] - phases[:, second])), n_points, axis=-1)
    return np.abs(np.stack([window.mean(axis=-1) for window in windows], axis=-1))


def _z_scored(data: ArrayLike, sfreq: float) -> NDArray[np.float64]:
    epochs = np.asarray(data, dtype=np.float64)
    if epochs.ndim != 3 or not epochs.size or epochs.shape[-1] <= AR_ORDER:
        raise InputError(
            f"Features need the shape (epochs, channels, samples), with more than {AR_ORDER} "
            f"samples, not {epochs.shape}."
        )
    if fault := features_fault(epochs.shape[1], sfreq):
        raise InputError(f"These epochs can have no features: {fault}.")
    if not np.isfinite(epochs).all() or (np.ptp(epochs, axis=-1) == 0).any():
        raise InputError("An epoch has a NaN or a flat channel. Keep those whose status is ok.")
    return (epochs - epochs.mean(axis=-1, keepdims=True)) / epochs.std(axis=-1, keepdims=True)


def _band_passed(
    series: NDArray[np.float64], band: tuple[float, float], sfreq: float
) -> NDArray[np.float64]:
    sos = signal.butter(4, band, "bandpass", fs=sfreq, output="sos")
    return signal.sosfiltfilt(sos, series, padtype="even", padlen=series.shape[-1] - 1)
