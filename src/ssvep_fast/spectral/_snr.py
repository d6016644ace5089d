"""The SNR spectrum, and its value between bins."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.spectral._settings import MOST_NEIGHBORS
from ssvep_kernels import active


def snr_spectrum(
    psd: ArrayLike, n_neighbors: int = 3, n_skip: int = 1, *, n_jobs: int | None = None
) -> NDArray[Any]:
    """Divide each bin's power by the mean power of its neighbours.

    SNR[k] = P[k] / mean of P[k ± j], for j from `n_skip` + 1 to `n_skip` + `n_neighbors`. This
    takes out the 1/f slope, so that frequencies and people can be compared. Noise alone gives a
    little over 1 on average.

    Parameters
    ----------
    psd
        Power of shape (..., n_freqs). Amplitudes give the amplitude SNR.
    n_neighbors
        Noise bins on each side. More steady the estimate, but reach into other targets and the
        alpha peak sooner.
    n_skip
        Bins left out on each side, into which a response leaks if it is not on a bin.
    n_jobs
        Threads; by default one for each core.

    Returns
    -------
    A linear ratio, not dB, in the shape of `psd`; float32 stays float32. It is NaN in the `n_skip`
    + `n_neighbors` bins at each end, so compute the PSD over a band that much wider.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> sf.snr_spectrum([2, 2, 5, 20, 5, 2, 2], n_neighbors=2, n_skip=1)
    array([nan, nan, nan, 10., nan, nan, nan])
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
    """Read a spectrum between its bins, by inverse-distance weighting (Shepard 1968).

    The value is Σ wᵢ·vᵢ / Σ wᵢ, with wᵢ = 1 / |fᵢ − frequency|^power. A frequency on a bin gives
    that bin, and the defaults interpolate linearly.

    A weighted mean never exceeds its bins, so a response between two comes out lower than the same
    response on one. To compare frequencies, choose a window that holds whole cycles of each, or
    analyse with `method="exact"`.

    Parameters
    ----------
    values
        Power or SNR, of shape (..., n_freqs).
    freqs
        The bins in Hz, ascending, of shape (n_freqs,).
    frequency
        Where to read, in Hz: a number or an array.
    power
        The higher, the more the nearest bin counts.
    n_bins
        Bins to use: the two that enclose the frequency, and then the next nearest.
    n_jobs
        Threads; by default one for each core.

    Returns
    -------
    Shape (...), followed by the shape of `frequency`.

    References
    ----------
    Shepard (1968), Proceedings of the 23rd ACM National Conference, 517–524.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> float(sf.interpolate_idw([1, 9, 5], freqs=[12, 13, 14], frequency=13.25))
    8.0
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
