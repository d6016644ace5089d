"""Give a filter the samples around each window: the recorded ones, or else a prediction.

At a break, and at the ends of a recording or of a trial that is already cut, there are none. A
reflection would turn strong mains there into a transient at every frequency. A prediction carries
hum, drift and the response on without a step.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ssvep_fast.preprocessing._mixture import Mixture
from ssvep_fast.preprocessing._reference import Rereferenced, Subtraction
from ssvep_fast.preprocessing._signals import Request, Rows, TrialSignals
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._faults import ChannelFaults, Fault
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active
from ssvep_kernels.layout import StoredWindows

_FITTED_S = 2.0  # of the samples next to an end, from which the prediction is made
_ORDER = 48


def filter_windows(signals: TrialSignals, request: Request, taps: Floats) -> Windows:
    """The filtered windows. Their faults are those of the windows alone, without the margins."""
    inner, reach = _cut(signals, request), len(taps) // 2
    before, after = (each[request.rows] for each in signals.margins(request.first, request.n_times))
    is_surrounded = (before >= reach) & (after >= reach)
    parts: list[tuple[Rows, Floats, ChannelFaults]] = []
    pending = np.flatnonzero(~is_surrounded)
    if len(trials := np.flatnonzero(is_surrounded)):
        margins = _cut_margins(signals, request._replace(rows=request.rows[trials]), reach, reach)
        data, faults = _convolve(inner.take(trials), margins, taps, request.n_jobs)
        # NaN in a margin ends the recorded samples as a break does, and shows only now.
        is_spoiled = (np.isnan(data[..., 0]) & (faults.kinds != Fault.NAN)).any(axis=1)
        pending = np.concatenate([pending, trials[is_spoiled]])
        parts.append((trials, data, faults))
    n_fitted = round(_FITTED_S * signals.sfreq)
    extents = np.column_stack([before, after]).clip(0, max(reach, n_fitted))[pending]
    for extent in np.unique(extents, axis=0) if len(pending) else ():
        trials = pending[(extents == extent).all(axis=1)]
        recorded = _cut_margins(
            signals, request._replace(rows=request.rows[trials]), *extent.tolist()
        )
        alike = inner.take(trials)
        margins = _complete_margins(alike, recorded, reach, n_fitted, request.n_jobs)
        parts.append((trials, *_convolve(alike, margins, taps, request.n_jobs)))
    return _in_order(parts, inner.windows)


def _cut(signals: TrialSignals, request: Request, *, is_judged: bool = True) -> Subtraction:
    """A reference is left for the filter to subtract, which spares a copy of all the samples."""
    if isinstance(signals.cut, Rereferenced) and signals.cut.source.are_views:
        pending = list(signals.cut.pending(request, is_judged=is_judged))
        if len(pending) == 1:
            return pending[0]
    windows = Windows.join(list(signals.cut(request)))
    is_margin_of_mixture = not is_judged and isinstance(signals.cut, Mixture)
    return Subtraction(_with_nan_shown(windows) if is_margin_of_mixture else windows)


def _with_nan_shown(margins: Windows) -> Windows:
    """A mixture of channels takes NaN for 0, which would be a step. Such a margin is not used."""
    if (faults := margins.faults) is None:
        return margins
    in_shared = (faults.shared_kinds == Fault.NAN).any(axis=1, keepdims=True)
    offsets = np.where((faults.kinds == Fault.NAN) | in_shared, np.nan, margins.channels.offsets)
    return replace(margins, channels=margins.channels._replace(offsets=offsets))


def _cut_margins(
    signals: TrialSignals, request: Request, n_before: int, n_after: int
) -> list[Subtraction | None]:
    places = (request.first - n_before, n_before), (request.first + request.n_times, n_after)
    requests = [request._replace(first=first, n_times=n_times) for first, n_times in places]
    return [_cut(signals, side, is_judged=False) if side.n_times else None for side in requests]


def _convolve(
    inner: Subtraction, margins: Sequence[Subtraction | None], taps: Floats, n_jobs: int | None
) -> tuple[Floats, ChannelFaults]:
    stretches = [_stretch(part) for part in (margins[0], inner, margins[1]) if part is not None]
    data, health = active.convolve.convolve(stretches, taps, n_jobs)
    windows = inner.windows
    faults = windows.faults or ChannelFaults.of(health, windows.sfreq, windows.ch_names)
    return data, inner.with_reference(faults)


def _stretch(part: Subtraction) -> StoredWindows:
    windows, (picks, _, scales, offsets) = part.windows, part.windows.channels
    return StoredWindows(
        windows.layout, windows.starts, picks, windows.n_times, scales, offsets, part.minus
    )


def _volts(part: Subtraction) -> Floats:
    samples = part.windows.to_array()
    return samples if part.minus is None else samples - part.minus[:, None]


def _in_order(parts: list[tuple[Rows, Floats, ChannelFaults]], windows: Windows) -> Windows:
    """Where a trial is in two parts, the later counts."""
    copies = [
        replace(Windows.of_array(data, windows.sfreq, windows.ch_names), faults=faults)
        for _, data, faults in parts
    ]
    trials = np.concatenate([trials for trials, _, _ in parts])
    places = np.zeros(len(windows), np.int64)
    np.maximum.at(places, trials, np.arange(len(trials)))
    return Windows.join(copies).take(places)


def _complete_margins(
    inner: Subtraction,
    recorded: list[Subtraction | None],
    reach: int,
    n_fitted: int,
    n_jobs: int | None,
) -> list[Subtraction | None]:
    """Margins of the filter's `reach`: the finite samples beside a window, then a prediction."""
    windows = inner.windows
    parts = [_volts(part) for part in (recorded[0], inner, recorded[1]) if part is not None]
    series = np.concatenate(parts, axis=-1).reshape(len(windows) * len(windows.ch_names), -1)
    start = 0 if recorded[0] is None else recorded[0].windows.n_times
    stop = start + windows.n_times
    n_before, n_after = _count_finite(series[:, :start][:, ::-1]), _count_finite(series[:, stop:])
    before, after = np.empty((2, len(series), reach))
    for n_earlier, n_later in set(zip(n_before.tolist(), n_after.tolist(), strict=True)):
        alike = np.flatnonzero((n_before == n_earlier) & (n_after == n_later))
        unbroken = series[alike, start - n_earlier : stop + n_later]
        before[alike, ::-1] = _go_on(unbroken[:, ::-1], n_earlier, reach, n_fitted, n_jobs)
        after[alike] = _go_on(unbroken, n_later, reach, n_fitted, n_jobs)
    shape = len(windows), len(windows.ch_names), reach
    return [
        Subtraction(Windows.of_array(margin.reshape(shape), windows.sfreq))
        for margin in (before, after)
    ]


def _count_finite(series: Floats) -> Rows:
    """Each row's samples before its first that is not finite."""
    return np.pad(np.isfinite(series), ((0, 0), (0, 1))).argmin(axis=1)


def _go_on(
    series: Floats, n_recorded: int, reach: int, n_fitted: int, n_jobs: int | None
) -> Floats:
    """`reach` samples, of which the first `n_recorded` are the last of `series`."""
    recorded = series[:, series.shape[1] - n_recorded :][:, :reach]
    if n_recorded >= reach:
        return recorded
    # The steps between samples are predicted, so that a drift goes on from where it has got to.
    with np.errstate(invalid="ignore"):  # a window with NaN stays NaN
        steps = np.diff(series[:, -n_fitted:]) if series.shape[1] > 1 else 0 * series
        taper = np.hanning(steps.shape[1] + 2)[1:-1]  # or mains would tilt the mean
        slopes = (steps * taper).sum(axis=1, keepdims=True) / taper.sum()
        order = min(_ORDER, steps.shape[1] // 3)
        ahead = active.convolve.predict(steps - slopes, reach - n_recorded, order, n_jobs) + slopes
        return np.hstack([recorded, series[:, -1:] + ahead.cumsum(axis=1)])
