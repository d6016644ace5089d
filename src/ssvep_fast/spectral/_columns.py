"""The steps behind the `.ssvep` expressions, from Polars columns to a column.

A column of length 1 beside longer ones is a literal, and stands for every row.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError, choices
from ssvep_fast.spectral._arrays import as_array
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._score import score_trials
from ssvep_fast.spectral._snr import interpolate_idw, snr_spectrum
from ssvep_fast.spectral._welch_settings import check_segments, find_band, make_taper
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active


def psd(
    column: pl.Series,
    *,
    sfreq: float,
    fmin: float,
    fmax: float,
    n_fft: int,
    n_overlap: int,
    n_per_seg: int | None,
    window: Any,
    average: str,
) -> pl.Series:
    """On the bare kernel, since `welch_psd` treats NaN by what other rows of the batch hold."""
    if average not in ("mean", "median"):
        raise InputError(f"Unknown average {average!r}. {choices(average, ['mean', 'median'])}")
    n_times = as_array(column.clear()).shape[-1]
    n_fft, length, n_overlap = check_segments(n_times, n_fft, n_per_seg, n_overlap)
    layout = (make_taper(window, length), n_fft, length - n_overlap)
    bins = find_band(sfreq, n_fft, fmin, fmax)
    return _map_rows(
        column, lambda data, _: active.psd.welch(data, sfreq, *layout, bins, average=average)
    )


def frequencies_of(sfreq: float, fmin: float, fmax: float, n_fft: int) -> NDArray[np.float64]:
    """The bins of `psd`, in Hz."""
    n_fft, _, _ = check_segments(n_fft, n_fft, None, 0)
    return np.array(find_band(sfreq, n_fft, fmin, fmax)) * (sfreq / n_fft)


def one_row(values: ArrayLike) -> pl.Series:
    """An `Array` column whose only row is `values`."""
    return pl.Series(np.asarray(values, np.float64)[None])


def snr(column: pl.Series, *, n_neighbors: int, n_skip: int) -> pl.Series:
    """`snr_spectrum` of each row."""
    return _map_rows(column, lambda data, _: snr_spectrum(data, n_neighbors, n_skip))


def interpolate(
    column: pl.Series, freqs: pl.Series, frequency: pl.Series, *, power: float, n_bins: int
) -> pl.Series:
    """`interpolate_idw` of each row at its own frequency; null where that is null."""
    axes = as_array(freqs)
    if (axes != axes[:1]).any():
        raise InputError(f'"{freqs.name}" differs between rows. Take one sampling rate at a time.')
    targets = _numbers(frequency, len(column))

    def at_targets(values: NDArray[Any], rows: NDArray[np.int64]) -> NDArray[Any]:
        wanted, which = np.unique(targets[rows], return_inverse=True)
        known, out = ~np.isnan(targets[rows]), np.full(values.shape[:-1], np.nan)
        if known.any():
            wanted = wanted[~np.isnan(wanted)]
            at_all = interpolate_idw(values, axes[0], wanted, power=power, n_bins=n_bins)
            out[known] = at_all[np.flatnonzero(known), ..., which[known]]
        return out

    return _with_nulls(_map_rows(column, at_targets), np.isnan(targets))


def score(
    column: pl.Series,
    frequency: pl.Series,
    sfreq: pl.Series,
    n_times: pl.Series,
    *,
    measure: Measure,
    ch_names: tuple[str, ...],
) -> pl.Series:
    """`score_trials`, for each rate and length in turn."""
    shape = as_array(column.clear()).shape[1:]
    if len(shape) > 2 or len(ch_names) not in (0, (1, *shape)[-2]):
        raise InputError(
            f'The rows of "{column.name}" have the shape {shape}. A score needs '
            f"({len(ch_names) or 'n_channels'}, n_times), or (n_times,) for one channel."
        )
    shape = (1, *shape)[-2:]
    targets, rates = _numbers(frequency, len(column)), _numbers(sfreq, len(column))
    lengths = _numbers(n_times.fill_null(shape[1]), len(column))

    def score_chunk(data: NDArray[Any], rows: NDArray[np.int64]) -> pl.Series:
        windows = Windows.of_array(data.reshape(len(data), *shape), 1.0, ch_names)
        parts = [score_trials(windows.take(rows[:0]), [], measure).with_columns(at=rows[:0])]
        for rate, length in np.unique(np.stack([rates[rows], lengths[rows]], axis=1), axis=0):
            if not (0 < rate < np.inf and 0 <= length <= shape[1]):
                raise InputError(
                    f"sfreq must be above 0 and n_times at most {shape[1]}, but a row has "
                    f"{rate:g} and {length:g}."
                )
            alike = np.flatnonzero((rates[rows] == rate) & (lengths[rows] == length))
            trials = replace(windows.take(alike), sfreq=float(rate), n_times=int(length))
            parts.append(score_trials(trials, targets[rows[alike]], measure).with_columns(at=alike))
        return pl.concat(parts).sort("at").drop("at").to_struct()

    return _map_rows(column, score_chunk)


def _map_rows(
    column: pl.Series, function: Callable[[NDArray[Any], NDArray[np.int64]], Any]
) -> pl.Series:
    """Join `function(array, its rows' indices)` over the runs of rows that are views in memory."""
    present = column.is_not_null().to_numpy()
    ends = np.union1d(np.cumsum(column.chunk_lengths()), np.flatnonzero(np.diff(present)) + 1)
    runs = [(a, b) for a, b in zip([0, *ends[:-1]], ends, strict=True) if a < b and present[a]]
    parts = [
        pl.Series(function(as_array(column.slice(a, b - a)), np.arange(a, b)))
        for a, b in runs or [(0, 0)]
    ]
    joined = pl.concat(parts, rechunk=False).alias(column.name)
    if present.all():
        return joined
    return joined.gather(pl.Series(np.cumsum(present) - 1).set(pl.Series(~present), None))


def _with_nulls(column: pl.Series, absent: NDArray[np.bool_]) -> pl.Series:
    if not absent.any():
        return column
    return column.gather(pl.Series(np.arange(len(column))).set(pl.Series(absent), None))


def _numbers(column: pl.Series, n_rows: int) -> NDArray[np.float64]:
    return np.broadcast_to(column.to_numpy(), n_rows)
