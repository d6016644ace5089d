"""Welch's power spectral density, with the arguments and values of MNE's `psd_array_welch`."""

import math
import numbers
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError, choices, warn
from ssvep_fast.spectral._welch_settings import check_segments, find_band, is_named, make_taper
from ssvep_kernels import active

MOST_VALUES = 2**33


def welch_psd(
    x: ArrayLike,
    sfreq: float,
    fmin: float = 0,
    fmax: float = np.inf,
    *,
    n_fft: int = 256,
    n_overlap: int = 0,
    n_per_seg: int | None = None,
    n_jobs: int | None = None,
    average: Literal["mean", "median", False] | None = "mean",
    window: str | tuple[Any, ...] | ArrayLike = "hamming",
    remove_dc: bool = True,
    output: Literal["power", "complex"] = "power",
    verbose: object = None,
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """One-sided power spectral density of each signal (Welch 1967), in units² per Hz.

    P[k] = 2·|Σ w[n]·(x[n] − mean)·exp(−2πikn/n_fft)|² / (sfreq·Σ w²), averaged over segments;
    the 2 is left out at 0 Hz and Nyquist. For SSVEP, use the whole window as one segment, with
    `n_fft=n_times, window="boxcar"`. Only the band is computed, so a narrow one is faster.

    A signal that holds NaN or infinity gives NaN, with a warning. NaN at the same samples of
    every signal marks a bad span instead, and the spans around it are used, as in MNE.

    Parameters
    ----------
    x
        Shape (..., n_times). float32 gives float32, and any other real type gives float64.
    sfreq, fmin, fmax
        The sampling rate and the band, in Hz. The band includes both ends.
    n_fft
        Length of the transform. Any length works, primes too.
    n_overlap, n_per_seg
        Samples that segments share, and samples in a segment: `n_fft` by default, and padded
        with zeros if fewer.
    n_jobs
        Threads; by default one for each core. The result does not depend on it.
    average
        Over segments. The median is corrected for its bias. None keeps the segments.
    window
        A window of `scipy.signal.get_window`, or `n_per_seg` weights.
    remove_dc
        Subtract each segment's mean.
    output
        "complex" gives the Fourier coefficients, divided by √(sfreq·Σ w²).
    verbose
        Accepted so that a call to MNE can be moved here unchanged. Nothing is logged.

    Returns
    -------
    psd
        Shape (..., n_freqs), or (..., n_freqs, n_segments) without averaging.
    freqs
        Shape (n_freqs,), in Hz, `sfreq` / `n_fft` apart.

    References
    ----------
    Welch (1967), IEEE Transactions on Audio and Electroacoustics 15, 70–73.

    Examples
    --------
    >>> import numpy as np
    >>> import ssvep_fast as sf
    >>> wave = np.sin(2 * np.pi * 13 * np.arange(1000) / 250)
    >>> psd, freqs = sf.welch_psd(wave, 250, fmin=5, fmax=30, n_fft=1000, window="boxcar")
    >>> print(f"{psd.max():.2f} at {freqs[psd.argmax()]} Hz")  # a power of ½, in 0.25 Hz
    2.00 at 13.0 Hz
    """
    data, average = _check_signals(x), average or None
    _check_options(average, output, n_jobs)
    n_fft, length, n_overlap = check_segments(data.shape[-1], n_fft, n_per_seg, n_overlap)
    bins, step = find_band(sfreq, n_fft, fmin, fmax), length - n_overlap
    n_segments = (data.shape[-1] - length) // step + 1
    _check_size(math.prod(data.shape[:-1]), len(bins), n_segments, average)
    options: dict[str, Any] = {"remove_dc": remove_dc, "average": average, "output": output}

    def estimate(span: NDArray[Any]) -> NDArray[Any]:
        taper = make_taper(window, min(length, span.shape[-1]))
        return active.psd.welch(
            span, float(sfreq), taper, n_fft, step, bins, n_jobs=n_jobs, **options
        )

    if spans := _spans_between_gaps(data):
        spans = _usable_spans(spans, length, shorten=is_named(window) and average is not None)
        psd = _join_spans(estimate, spans, length, step, average)
    else:
        psd = estimate(data)
    _void_non_finite(psd, data.ndim - 1)
    return psd, np.arange(bins.start, bins.stop, dtype=float) * (float(sfreq) / n_fft)


def _check_signals(x: ArrayLike) -> NDArray[Any]:
    if isinstance(x, np.ma.MaskedArray):
        raise InputError("x is a masked array, whose mask would be ignored. Use x.filled(np.nan).")
    try:
        data = np.asarray(x)
    except ValueError as error:
        raise InputError(f"x must hold signals of one length ({error})") from error
    if data.dtype.kind not in "fiub":
        raise InputError(
            f"x must be an array of real numbers, not {type(x).__name__} of {data.dtype}. "
            "For an MNE object, pass its get_data()."
        )
    if data.ndim == 0 or data.shape[-1] == 0:
        raise InputError(f"x has shape {data.shape}, so no samples. Time must be its last axis.")
    return data


def _check_options(average: str | None, output: str, n_jobs: int | None) -> None:
    if average not in ("mean", "median", None):
        raise InputError(f"Unknown average {average!r}. {choices(average, ['mean', 'median'])}")
    if output not in ("power", "complex"):
        raise InputError(f"Unknown output {output!r}. {choices(output, ['power', 'complex'])}")
    if (average, output) == ("median", "complex"):
        raise InputError('Complex values have no median. Use average=None or average="mean".')
    if n_jobs is not None and not isinstance(n_jobs, numbers.Integral):
        raise InputError(f"n_jobs must be an integer, or None for every core, not {n_jobs!r}.")


def _check_size(n_signals: int, n_bins: int, n_segments: int, average: str | None) -> None:
    held = {"mean": n_signals, "median": max(n_signals, n_segments), None: n_signals * n_segments}
    if (n_values := held[average] * n_bins) > MOST_VALUES:
        raise InputError(
            f"This needs {n_values:,} values in memory, and the limit is {MOST_VALUES:,}. "
            "Narrow the band, lower n_overlap, or pass fewer signals at a time."
        )


def _spans_between_gaps(data: NDArray[Any]) -> list[NDArray[Any]]:
    """The runs of good samples, if all signals have NaN in the same places; else none."""
    if data.size == 0 or data.dtype.kind != "f":
        return []
    first = data[(0,) * (data.ndim - 1)]
    if not np.isnan(first.max()):
        return []
    gaps = np.isnan(first)
    if not (np.isnan(data) == gaps).all():
        return []
    edges = np.flatnonzero(np.diff(gaps, prepend=True, append=True))
    return [data[..., start:stop] for start, stop in edges.reshape(-1, 2)]


def _usable_spans(spans: list[NDArray[Any]], length: int, shorten: bool) -> list[NDArray[Any]]:
    whole = [span for span in spans if span.shape[-1] >= length]
    if len(whole) == len(spans):
        return spans
    problem = (
        f"NaN splits the signals into {len(spans)} span(s), of which {len(spans) - len(whole)} "
        f"hold less than a segment of {length} samples."
    )
    if not shorten and not whole:
        raise InputError(f"{problem} Use a smaller n_per_seg.")
    fate = "get a shorter window, which resolves less" if shorten else "are left out"
    warn(f"{problem} Those {fate}.")
    return spans if shorten else whole


def _join_spans(
    estimate: Callable[[NDArray[Any]], NDArray[Any]],
    spans: list[NDArray[Any]],
    length: int,
    step: int,
    average: str | None,
) -> NDArray[Any]:
    """Average the spans' spectra by the samples that each uses, or line up their segments."""
    if average is None:
        return np.concatenate([estimate(span) for span in spans], axis=-1)
    sizes = [span.shape[-1] for span in spans]
    used = [size - max(size - length, 0) % step for size in sizes]
    shares = (np.array(used) / sum(used)).tolist()
    return np.asarray(sum(share * estimate(s) for share, s in zip(shares, spans, strict=True)))


def _void_non_finite(psd: NDArray[Any], n_leading: int) -> None:
    """One bad sample spoils every bin of its segment, so the first bin tells."""
    finite = np.isfinite(psd[(slice(None),) * n_leading + (0,)])
    if not finite.all():
        spoiled = ~finite.all(axis=tuple(range(n_leading, finite.ndim)))
        psd[spoiled] = np.nan
        warn(f"{spoiled.sum()} of {spoiled.size} signals hold NaN or infinity; their PSD is NaN.")
