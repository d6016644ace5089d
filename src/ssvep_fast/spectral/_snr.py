"""The SNR spectrum, and its value between bins."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.spectral._measure import MOST_NEIGHBORS
from ssvep_kernels import active


def snr_spectrum(
    psd: ArrayLike, n_neighbors: int = 3, n_skip: int = 1, *, n_jobs: int | None = None
) -> NDArray[Any]:
    """Each bin's power over the mean power of its neighbours.

    SNR[k] = P[k] / mean of P[k ± j], for j from `n_skip` + 1 to `n_skip` + `n_neighbors`.

    `psd` is (..., n_freqs), and so is the result: a linear ratio, not dB. It is NaN in the
    `n_skip` + `n_neighbors` bins at each end, so compute the PSD over a band that much wider than
    you need. float32 stays float32. Amplitudes in give the amplitude SNR.
    """
    _check_count("n_neighbors", n_neighbors, 1)
    _check_count("n_skip", n_skip, 0)
    return active.snr.snr_spectrum(_spectra("psd", psd), n_neighbors, n_skip, n_jobs)


def interpolate_idw(
    values: ArrayLike,
    freqs: ArrayLike,
    frequency: ArrayLike,
    *,
    power: float = 1.0,
    n_bins: int = 2,
    n_jobs: int | None = None,
) -> NDArray[np.float64]:
    """A spectrum's value at `frequency`, by inverse-distance weighting.

    The weights are 1 / distance^`power`, over the two enclosing bins and then the next nearest,
    `n_bins` in all. A frequency on a bin gives that bin. The defaults interpolate linearly.

    `values` is (..., n_freqs), and `freqs` ascend. One frequency gives (...), and an array of them
    adds its own shape.
    """
    spectra, bins_hz = _spectra("values", values), _spectra("freqs", freqs).astype(np.float64)
    targets_hz = _real("frequency", frequency).astype(np.float64)
    _check_count("n_bins", n_bins, 2)
    if not (isinstance(power, Real) and 0 < float(power) < np.inf):
        raise InputError(f"power cannot be {power!r}. Give a number above 0, such as 1.")
    if bins_hz.shape != spectra.shape[-1:] or not bins_hz.size:
        raise InputError(
            f"values has {spectra.shape[-1]} bins on its last axis, but freqs has the shape "
            f"{bins_hz.shape}. Give the freqs that welch_psd returned with them."
        )
    if not (np.isfinite(bins_hz).all() and (bins_hz[1:] > bins_hz[:-1]).all()):
        raise InputError("freqs must be finite and ascend. Sort them, with the values.")
    rounding = 1e-9 * (bins_hz[-1] - bins_hz[0]) / max(len(bins_hz) - 1, 1)
    inside = (targets_hz >= bins_hz[0] - rounding) & (targets_hz <= bins_hz[-1] + rounding)
    if not inside.all():
        raise InputError(
            f"{targets_hz[~inside][0]:g} Hz is outside the spectrum, which runs from "
            f"{bins_hz[0]:g} to {bins_hz[-1]:g} Hz. Widen fmin or fmax."
        )
    flat = active.interpolate.idw(spectra, bins_hz, targets_hz.ravel(), power, n_bins, n_jobs)
    return flat.reshape(spectra.shape[:-1] + targets_hz.shape)[()]


def _real(name: str, values: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(
            f"{name} has parts of unequal shape. welch_psd returns (psd, freqs): give one of them."
        ) from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, but its type is {array.dtype}.")
    return array


def _spectra(name: str, values: ArrayLike) -> NDArray[Any]:
    array = _real(name, values)
    if not array.ndim:
        raise InputError(f"{name} is a single number. Give an array with frequency as last axis.")
    return array


def _check_count(name: str, count: object, fewest: int) -> None:
    if not (isinstance(count, Integral) and fewest <= int(count) <= MOST_NEIGHBORS):
        raise InputError(
            f"{name} cannot be {count!r}. Give a whole number from {fewest} to {MOST_NEIGHBORS}."
        )
