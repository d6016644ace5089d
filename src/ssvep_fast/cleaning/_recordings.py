"""Fit a filter on a recording, and wrap a recording so that its samples are cleaned as read."""

import dataclasses
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.cleaning._filter import WienerFilter
from ssvep_fast.cleaning._fit import fit_pieces
from ssvep_fast.cleaning._marks import Marks, find_artefacts, is_marked_artefact
from ssvep_fast.cleaning._pieces import PIECE_SAMPLES, read_padded, reader
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._recording import Recording


def clean_recording(recording: Recording, settings: CleanSettings | None = None) -> Recording:
    """Remove blinks and movement from a recording with a multichannel Wiener filter.

    The filter also takes some brain signal. `evaluate_cleaning` tells how much.

    Parameters
    ----------
    recording
        From `read_recording` or `from_raw`.
    settings
        A saved filter, or what to fit one on. By default that is the recording's calibration tasks,
        or else its blinks.

    Returns
    -------
    A recording that cleans samples as they are read. `to_raw` hands it to MNE.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.cleaning import clean_recording, detect_blinks
    >>> brain = np.random.default_rng(0).normal(0, 10e-6, (4, 15_000))
    >>> blinks = 300e-6 * np.exp(-((np.arange(15_000) % 1000 - 500) / 20) ** 2)
    >>> info = mne.create_info(["Fp1", "Fz", "Cz", "Oz"], 250, "eeg")
    >>> data = brain + np.outer([1, 0.5, 0.2, 0.1], blinks)
    >>> recording = sf.from_raw(mne.io.RawArray(data, info, verbose=False))
    >>> len(detect_blinks(recording)), len(detect_blinks(clean_recording(recording)))
    (15, 0)
    """
    settings = settings or CleanSettings()
    if settings.filter is None:
        return apply_filter(recording, fit_filter(recording, settings), settings)
    return apply_filter(recording, WienerFilter.load(settings.filter), settings)


def fit_filter(recording: Recording, settings: CleanSettings | None = None) -> WienerFilter:
    """Find a recording's artefacts, and fit a filter on them as `fit_wiener` does.

    Parameters
    ----------
    recording
        From `read_recording` or `from_raw`. Its other bad spans, breaks and NaN are left out.
    settings
        What counts as artefact, and the channels, lags and rank. Its `filter` is not used.

    Returns
    -------
    The filter, for `apply_filter` or `BlockFilter`.
    """
    settings = settings or CleanSettings()
    return fit_marked(recording, settings, find_artefacts(recording, settings))


def fit_marked(recording: Recording, settings: CleanSettings, marks: Marks) -> WienerFilter:
    """`fit_filter` on given marks."""
    picks = _picks(recording, settings)
    names = [recording.ch_names[pick] for pick in picks]
    read = reader(recording, picks, settings.highpass)
    return fit_pieces(read, marks[:2], recording.sfreq, names, settings, recording.path)


def apply_filter(
    recording: Recording, wiener: WienerFilter, settings: CleanSettings | None = None
) -> Recording:
    """Clean a recording with a filter that is already fitted.

    The filter never reaches across a break, and other channels than its own pass through.

    Parameters
    ----------
    recording
        It needs the filter's sampling rate, and its channels in any order.
    wiener
        The filter.
    settings
        The BAD_ spans that its `marker` names as artefacts are dropped, since the aim of cleaning
        them is to use them.

    Returns
    -------
    A recording that cleans samples as they are read.
    """
    settings = settings or CleanSettings()
    inputs = filter_picks(recording, wiener)
    row_of = {pick: row for row, pick in enumerate(inputs)}
    read = reader(recording, inputs)
    breaks = {span.start for span in recording.spans if span.start == span.stop}
    segments = list(pairwise(sorted({0, recording.n_times, *breaks})))

    def fetch(picks: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        samples = np.array(recording.read(picks, start, stop))
        places = [place for place, pick in enumerate(picks) if pick in row_of]
        rows = [row_of[picks[place]] for place in places]
        for ends in segments if places else ():
            for first in range(max(start, ends[0]), min(stop, ends[1]), PIECE_SAMPLES):
                last = min(first + PIECE_SAMPLES, stop, ends[1])
                padded = read_padded(read, first - wiener.n_lags, last + wiener.n_lags, ends)
                samples[places, first - start : last - start] -= wiener._artefact(padded, rows)
        return samples

    used = (path for path in (settings.filter, settings.spans) if path is not None)
    spans = tuple(span for span in recording.spans if not is_marked_artefact(span, settings))
    files = (*recording.files, *used)
    return dataclasses.replace(recording, source=fetch, files=files, spans=spans)


def filter_picks(recording: Recording, wiener: WienerFilter) -> list[int]:
    """Where the filter's channels are in a recording that it suits."""
    if not same_rate(recording.sfreq, wiener.sfreq):
        raise InputError(
            f"{recording.path} is sampled at {recording.sfreq:g} Hz, but the filter was fitted at "
            f"{wiener.sfreq:g} Hz. Fit one at this rate."
        )
    picks = pick_channels(recording, wiener.ch_names)
    if bads := [name for pick in picks if (name := recording.ch_names[pick]) in recording.bads]:
        warn(
            f"{recording.path} marks {listing(bads)} as bad, and the filter mixes that into the "
            "other channels. Fit a filter without it."
        )
    return picks


def same_rate(first: float, second: float) -> bool:
    """Equal to 0.5 %, since a rate that is estimated from timestamps is never exact."""
    return abs(first - second) <= 0.005 * second


def _picks(recording: Recording, settings: CleanSettings) -> list[int]:
    if settings.channels is not None:
        return pick_channels(recording, settings.channels)
    return [
        index
        for index, kind in enumerate(recording.ch_types)
        if kind in ("eeg", "eog") and recording.ch_names[index] not in recording.bads
    ]
