"""How the speller would have done on a recording whose trials are marked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.eeg._names import require_marker
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.live._log import Selection
from ssvep_fast.live._sources import Replay
from ssvep_fast.live._speller import Speller

_SCHEMA = {
    "onset": float,
    "duration": float,
    "frequency": float,
    "selected": float,
    "time_to_decide": float,
    "correct": bool,
    "n_selections": int,
}


def score_replay(
    recording: Recording, markers: Mapping[str | int, float | None], speller: Speller
) -> pl.DataFrame:
    """Find how the speller would have done on a recording whose trials are marked.

    A trial lasts until the next of these markers, and no longer than the median such gap. As after
    a gaze shift, the buffers are empty at its onset, except from one rest to the next. Use it to
    choose a threshold: a lower one decides more trials, and selects more often in rest.

    Parameters
    ----------
    recording
        From `read_recording` or `from_raw`.
    markers
        Each marker's frequency in Hz, which must be one of the speller's, or None for rest.
    speller
        One that has not run, and does not calibrate.

    Returns
    -------
    A row a trial: `trial`, `onset`, `duration`, `frequency`, `n_selections` and, of the first
    selection, `selected` (Hz), `time_to_decide` (s) and `correct`; null if there was none.
    """
    _check(markers, speller)
    meaning = {require_marker(marker, recording): value for marker, value in markers.items()}
    events = sorted(e for e in recording.events if e.label in meaning)
    starts = np.clip([event.sample for event in events], 0, recording.n_times)
    gaps = np.diff(starts, append=recording.n_times)
    stops = starts + np.minimum(gaps, int(np.median(gaps[:-1] if len(gaps) > 1 else gaps)))

    source = Replay(recording, channels=speller.ch_names)
    rows, position, resting = [], 0, False
    for event, start, stop in zip(events, starts.tolist(), stops.tolist(), strict=True):
        frequency = meaning[event.label]
        _feed(speller, source, start - position)
        if not (resting and frequency is None):
            speller.restart()
        made = _feed(speller, source, stop - start)
        position, resting = stop, frequency is None
        onset = start / recording.sfreq
        first: tuple[Any, ...] = (None,) * 3
        if made:
            first = made[0].frequency, made[0].time - onset, made[0].frequency == frequency
        rows.append((onset, (stop - start) / recording.sfreq, frequency, *first, len(made)))
    return pl.DataFrame(rows, _SCHEMA, orient="row").with_row_index("trial", 1)


def summarize_replay(trials: pl.DataFrame) -> dict[str, Any]:
    """Accuracy and median time over the trials that were decided, and selections in rest."""
    flicker = trials.filter(pl.col("frequency").is_not_null())
    rest = trials.filter(pl.col("frequency").is_null())
    return {
        "trials": flicker.height,
        "decided": flicker["selected"].count(),
        "correct": flicker["correct"].sum(),
        "accuracy": flicker["correct"].mean(),
        "time_to_decide": flicker["time_to_decide"].median(),
        "rest_seconds": rest["duration"].sum(),
        "false_selections": rest["n_selections"].sum(),
    }


def _check(markers: Mapping[str | int, float | None], speller: Speller) -> None:
    if not markers:
        raise InputError("No marker was given. Give each with its frequency, as in 2=13.")
    if speller.time or speller.settings.calibration_s:
        raise InputError(
            "Marked trials need a speller that has not run and does not calibrate. "
            "Calibrate in a run of its own, and give the threshold that it finds."
        )
    for marker, frequency in markers.items():
        if frequency is not None and frequency not in speller.settings.frequencies:
            raise InputError(
                f"Marker {marker} stands for {frequency:g} Hz, but the boxes flicker at "
                f"{listing(speller.settings.frequencies)} Hz. Set the frequencies to match."
            )


def _feed(speller: Speller, source: Replay, n_times: int) -> list[Selection]:
    made = []
    while n_times > 0 and (chunk := source.read(min(n_times, 16 * speller.block_size))):
        made += speller.push(chunk.samples)
        n_times -= len(chunk.times)
    return made
