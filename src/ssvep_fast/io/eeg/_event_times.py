"""Which clock the times in a table of events are on: the recording's start, or its timestamps."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._clock import Floats, dejitter, place
from ssvep_fast.io.eeg._recording import GAP, LOST, PAUSED, Recording

Stamps = Callable[[], Floats]

_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, 1e3)
_LEAST_OFFSET_S = 0.02


def place_events(
    onsets: Floats, recording: Recording, stamps: Stamps | None, path: Path, *, are_stamps: bool
) -> Floats:
    """Samples, for `onsets` that are the table's seconds times the rate.

    They count from the first sample, unless their column says that they `are_stamps`, or they fit
    only the recording's timestamps.
    """
    times_s, name = onsets / recording.sfreq, recording.path.name
    if stamps is None:
        if are_stamps:
            raise InputError(
                f"{path} has timestamps, but {name} has none to hold them against. If they are "
                'seconds from its start, name the column "onset".'
            )
        return _from_first_sample(onsets, recording, path)
    clock_s = stamps()
    first_s, last_s = np.nanmin(clock_s), np.nanmax(clock_s)
    pauses = [span.start for span in recording.spans if span.reason == PAUSED]
    if pauses and (onsets > min(pauses)).any():
        warn(
            f"{name} was paused at {min(pauses) / recording.sfreq:.1f} s, and the onsets of {path} "
            "are taken to include the pauses, as the times of EDF+ do. If they count only the time "
            'that was recorded, give a column "sample" in their place.'
        )
        return _on_clock(times_s, clock_s, recording)

    def n_inside(unit_s: float) -> int:
        return int(np.sum((times_s * unit_s >= first_s) & (times_s * unit_s <= last_s)))

    unit_s = max(_UNITS_S, key=n_inside)
    n_from_start = np.count_nonzero((onsets >= 0) & (onsets < recording.n_times))
    if are_stamps and not n_inside(unit_s):
        raise InputError(
            f"The timestamps of {path} start at {np.nanmin(times_s):.3f}, but those of {name} run "
            f"from {first_s:.3f} to {last_s:.3f}. Check that they belong together. If they are "
            'seconds from its start, name the column "onset".'
        )
    if are_stamps or (n_inside(unit_s) and not n_from_start and abs(first_s) > _LEAST_OFFSET_S):
        return _on_clock(times_s * unit_s, clock_s, recording)
    if abs(first_s) > _LEAST_OFFSET_S and n_inside(1.0) >= n_from_start > 0:
        warn(
            f"The timestamps of {name} start at {first_s:g} s. The onsets of {path} are taken to "
            "count from its first sample. If they are on the same clock, name their column "
            '"timestamp".'
        )
    return _from_first_sample(onsets, recording, path)


def _on_clock(times_s: Floats, clock_s: Floats, recording: Recording) -> Floats:
    known = np.flatnonzero(np.isfinite(clock_s))
    origin_s = clock_s[known[0]]  # a date in seconds leaves too few digits for a fit
    clock_s = np.interp(np.arange(len(clock_s)), known, clock_s[known] - origin_s)
    edges = sorted({s.start for s in recording.spans if s.reason in (GAP, LOST, PAUSED)})
    onsets, timed = np.full(len(times_s), np.nan), np.isfinite(times_s)
    segments = dejitter(clock_s, edges, recording.sfreq)
    onsets[timed] = place(times_s[timed] - origin_s, segments, recording.sfreq)
    return onsets


def _from_first_sample(onsets: Floats, recording: Recording, path: Path) -> Floats:
    losses = [span.start for span in recording.spans if span.reason in (GAP, LOST)]
    if losses and (onsets > min(losses)).any():
        warn(
            f"{recording.path.name} lost samples at {min(losses) / recording.sfreq:.1f} s, and the "
            f"onsets of {path} are taken to count only the time that was recorded. If they are "
            'clock times, the later trials are shifted: give a column "sample" or "timestamp".'
        )
    return onsets
