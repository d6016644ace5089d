"""The signals of a continuous recording, of which only the trials' samples are read."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ssvep_fast.io.eeg._names import MEG_TYPES
from ssvep_fast.io.eeg._recording import UNKNOWN, Recording, Span, Stored, spans_of
from ssvep_fast.preprocessing._signals import Faults, Request, Rows, TrialSignals
from ssvep_fast.spectral._windows import Channels, Windows

CHUNK_BYTES = 32 * 2**20
"""The most samples that are held at once, of a recording that cannot be memory-mapped."""


def recorded_signals(
    name: str,
    recording: Recording,
    onsets: Rows,
    pick: Callable[[Sequence[str]], list[int]],
    marker_faults: Callable[[int], Faults] = lambda stop: {},
) -> TrialSignals:
    """The trials that start at these samples. Their markers may void a window, by its end."""

    def cut(request: Request) -> Iterator[Windows]:
        starts = onsets[request.rows] + request.first
        return cut_windows(recording, starts, request.n_times, request.picks)

    def faults(picks: list[int], first: int, n_times: int) -> Faults:
        starts = onsets + first
        stops = starts + n_times
        if not recording.spans and starts.min() >= 0 and stops.max() <= recording.n_times:
            return marker_faults(first + n_times)
        reasons = span_faults(spans_of(recording, picks), onsets, starts, stops)
        for hit, reason in (
            (stops > recording.n_times, "the window ends after the recording"),
            (starts < 0, "the window starts before the recording"),
            (onsets == UNKNOWN, "the onset is unknown"),
        ):
            reasons |= dict.fromkeys(np.flatnonzero(hit).tolist(), reason)
        return reasons | marker_faults(first + n_times)

    return TrialSignals(
        name=name,
        sfreq=recording.sfreq,
        ch_names=recording.ch_names,
        n_trials=len(onsets),
        pick=pick,
        cut=cut,
        faults=faults,
        margins=lambda first, n_times: _margins(recording, onsets + first, n_times),
        are_views=isinstance(recording.source, Stored),
        positions=recording.positions,
        meg_types={
            n: kind
            for n, kind in zip(recording.ch_names, recording.ch_types, strict=True)
            if kind in MEG_TYPES
        },
        recording=recording,
        onsets=onsets,
    )


def _margins(recording: Recording, starts: Rows, n_times: int) -> tuple[Rows, Rows]:
    """Up to the nearest break, end of the recording, or span that is bad in every channel."""
    spans = spans_of(recording, [])
    resumptions = np.sort([0, *(span.stop for span in spans)])
    interruptions = np.sort([*(span.start for span in spans), recording.n_times])
    stops = starts + n_times
    before = resumptions[(np.searchsorted(resumptions, starts, "right") - 1).clip(0)]
    after = interruptions[np.searchsorted(interruptions, stops).clip(max=len(spans))]
    return starts - before.clip(0), after.clip(max=recording.n_times) - stops


def cut_windows(
    recording: Recording, starts: Rows, n_times: int, picks: list[int]
) -> Iterator[Windows]:
    """Views of a mapped recording, or else copies of a few trials at a time."""
    source, names = recording.source, tuple(recording.ch_names[pick] for pick in picks)
    if not len(starts):
        return
    if isinstance(source, Stored) and not any(pick in picks for pick in source.coded):
        channels = Channels.of(
            picks, names, len(starts), source.scales[picks], source.offsets[picks]
        )
        yield Windows(source.layout, starts, n_times, recording.sfreq, channels)
        return
    per_chunk = max(1, CHUNK_BYTES // (8 * len(picks) * max(n_times, 1)))
    for first in range(0, len(starts), per_chunk):
        chunk = starts[first : first + per_chunk]
        samples = np.empty((len(chunk), len(picks), n_times))
        for trial, start in zip(samples, chunk.tolist(), strict=True):
            trial[:] = recording.read(picks, start, start + n_times)
        yield Windows.of_array(samples, recording.sfreq, names)


def span_faults(spans: Sequence[Span], onsets: Rows, starts: Rows, stops: Rows) -> Faults:
    """The first span that each window touches."""
    if not spans:
        return {}
    # After a break between marker and window, the samples are another trial's.
    firsts, lasts = np.minimum(starts, onsets), np.maximum(stops, onsets + 1)
    begins, ends = np.array([span[:2] for span in spans]).T
    earliest = np.full(len(starts), len(spans))
    for kind, low, high in ((begins == ends, firsts, lasts), (begins != ends, starts, stops)):
        if len(own := np.flatnonzero(kind)):
            own = own[np.argsort(begins[own], kind="stable")]
            after = np.searchsorted(np.maximum.accumulate(ends[own]), low, side="right")
            found = own[after.clip(max=len(own) - 1)]
            hit = (after < len(own)) & (begins[found] < high)
            earliest = np.minimum(earliest, np.where(hit, found, len(spans)))
    return {row: spans[i].reason for row, i in enumerate(earliest.tolist()) if i < len(spans)}
