"""The steps behind the `.ssvep` expressions, from Polars columns to a column.

A column of length 1 beside longer ones is a literal, and stands for every row.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError, choices, listing
from ssvep_fast.io.eeg._names import match_channel, pick_channels
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.preprocessing._step import preprocessed
from ssvep_fast.scoring._score import score_trials
from ssvep_fast.spectral._arrays import as_array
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


def pick(column: pl.Series, named: pl.Series, *, channels: tuple[str, ...]) -> pl.Series:
    """The chosen channels of each row, by that row's own names."""
    kinds, names = _names_by_row(column, named)
    if len(column) and not names:
        raise InputError(
            f'Nothing names the channels of "{column.name}". Keep the column ch_names that '
            "load_study gave, or give pick its `ch_names`."
        )
    places = np.array([[_place(name, each) for name in channels] for each in names], np.int64)

    def choose(data: NDArray[Any], rows: NDArray[np.int64]) -> NDArray[Any]:
        wanted = places[kinds[rows]].reshape(len(rows), len(channels))
        chosen = data[np.arange(len(rows))[:, None], wanted]
        if (wanted < 0).any():
            chosen[wanted < 0] = np.nan
        return chosen

    return _map_rows(column, choose)


def _place(name: str, names: Sequence[str | None]) -> int:
    """-1 for a channel that other recordings of the study may have, and this one lacks."""
    present = [each for each in names if each is not None]
    if len(present) < len(names) and match_channel(name, present) is None:
        return -1
    return names.index(present[pick_channels(present, name, "The loaded study")[0]])


def mean_channels(column: pl.Series, named: pl.Series) -> pl.Series:
    kinds, names = _names_by_row(column, named)
    present = np.array([[name is not None for name in each] for each in names], bool)

    def average(data: NDArray[Any], rows: NDArray[np.int64]) -> NDArray[Any]:
        if present.all():
            return data.mean(axis=1)
        return data.mean(
            axis=1, where=np.expand_dims(present[kinds[rows]], tuple(range(2, data.ndim)))
        )

    return _map_rows(column, average)


def mean_trials(column: pl.Series) -> pl.Series:
    """One row; a null if there is none to average."""
    rows = column.drop_nulls() if column.has_nulls() else column
    shape = as_array(column.clear()).shape[1:]
    if rows.is_empty():
        return pl.Series(column.name, [None], pl.Array(pl.Float64, shape))
    total = sum(as_array(chunk).sum(axis=0, dtype=np.float64) for chunk in rows.get_chunks())
    return one_row(total / len(rows)).alias(column.name)


def _names_by_row(
    column: pl.Series, named: pl.Series
) -> tuple[NDArray[np.int64], list[tuple[str | None, ...]]]:
    """The distinct lists of names, and which each row has. None if they are not its channels'."""
    shape, unnamed = (
        as_array(column.clear()).shape[1:],
        (np.zeros(len(column), np.int64), list[Any]()),
    )
    if "ch_names" not in named.struct.fields or not len(column):
        return unnamed
    lists = named.struct.field("ch_names")
    if lists.dtype != pl.List(pl.String):
        return unnamed
    _, firsts, kinds = np.unique(lists.hash().to_numpy(), return_index=True, return_inverse=True)
    names = [tuple(each or ()) for each in lists.gather(firsts).to_list()]
    if all(len(each) == shape[0] or (len(each), len(shape)) == (1, 1) for each in names):
        return np.broadcast_to(kinds, len(column)), names
    if named.struct.field("is_stated")[0]:
        raise InputError(
            f'The rows of "{column.name}" have the shape {shape}, which does not fit the channels '
            f"{listing(names[0])}."
        )
    return unnamed


def score(
    column: pl.Series,
    frequency: pl.Series,
    sfreq: pl.Series,
    n_times: pl.Series,
    named: pl.Series,
    *,
    settings: MeasureSettings,
) -> pl.Series:
    """`score_trials`, for each rate, length and set of channels in turn."""
    shape = as_array(column.clear()).shape[1:]
    if len(shape) > 2:
        raise InputError(
            f'The rows of "{column.name}" have the shape {shape}. A score needs '
            "(n_channels, n_times), or (n_times,) for one channel."
        )
    shape = (1, *shape)[-2:]
    targets, rates = _numbers(frequency, len(column)), _numbers(sfreq, len(column))
    lengths = _numbers(n_times.fill_null(shape[1]), len(column))
    kinds, names = _names_by_row(column, named)

    def score_chunk(data: NDArray[Any], rows: NDArray[np.int64]) -> pl.Series:
        windows = Windows.of_array(data.reshape(len(data), *shape), 1.0)
        parts = [score_trials(windows.take(rows[:0]), [], settings).with_columns(at=rows[:0])]
        forms = np.stack([rates[rows], lengths[rows], kinds[rows]], axis=1)
        for rate, length, kind in np.unique(forms, axis=0):
            if not (0 < rate < np.inf and 0 <= length <= shape[1]):
                raise InputError(
                    f"sfreq must be above 0 and n_times at most {shape[1]}, but a row has "
                    f"{rate:g} and {length:g}."
                )
            alike = np.flatnonzero((forms == (rate, length, kind)).all(axis=1))
            trials = replace(windows.take(alike, int(length)), sfreq=float(rate))
            trials = _with_names(trials, names[int(kind)]) if names else trials
            for ready in preprocessed(trials, settings.steps()):
                places, alike = alike[: len(ready)], alike[len(ready) :]
                scores = score_trials(ready, targets[rows[places]], settings)
                parts.append(scores.with_columns(at=places))
        return pl.concat(parts).sort("at").drop("at").to_struct()

    return _map_rows(column, score_chunk)


def _with_names(windows: Windows, names: Sequence[str | None]) -> Windows:
    """Without the channels that its recording lacks."""
    named = replace(windows, channels=windows.channels._replace(names=tuple(map(str, names))))
    return named.select([place for place, name in enumerate(names) if name is not None])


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
