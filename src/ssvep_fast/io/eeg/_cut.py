"""Trials that are already cut, laid end to end as one recording with a break between them."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.eeg._contents import Mark
from ssvep_fast.io.eeg._marks import breaks
from ssvep_fast.io.eeg._names import count_markers, count_named, is_named
from ssvep_fast.io.eeg._recording import CUT_TRIALS, Recording, Span, Stored
from ssvep_fast.io.files._limits import CHANNELS, check_limit
from ssvep_kernels.layout import Layout

UNMARKED = "trial"
"""The marker of trials that come without one."""
EpochEvent = tuple[int, float, str]
"""The index of its epoch, its seconds from that epoch's time zero, and its label."""

_SPELLINGS = {
    **dict.fromkeys(("channels", "chan", "ch", "electrode", "electrodes"), "channel"),
    **dict.fromkeys(("times", "sample", "samples"), "time"),
    "markers": "marker",
}


def name_axes(given: Sequence[str] | str) -> tuple[str, ...]:
    """The names in their one spelling, if they can describe an array of trials."""
    names = [name.strip() for name in (given.split(",") if isinstance(given, str) else given)]
    folded = [_SPELLINGS.get(name.casefold(), name.casefold()) for name in names]
    if not {"channel", "time"} <= set(folded) or len(set(folded) - {""}) < len(folded):
        raise InputError(
            f"`axes` must name each axis once, with channel and time among them, as in "
            f"trial,channel,time. It is: {listing(names)}."
        )
    if "frequency" in folded:
        raise InputError(
            "`axes` counts along an axis from 1, which is no frequency. Call that axis marker, "
            "and give each number's frequency with `markers`."
        )
    known = ("channel", "time", "marker", "trial")
    return tuple(fold if fold in known else name for name, fold in zip(names, folded, strict=True))


def arrange(array: NDArray[Any], axes: Sequence[str] | None, source: str) -> NDArray[Any]:
    """A view with the other axes first, in their order, and then channel and time."""
    shape = array.shape
    if axes and array.ndim > len(axes):
        array = array.squeeze()
    if axes and array.ndim == len(axes) - 1 and axes[-1] not in ("channel", "time"):
        array = array[..., None]  # MATLAB drops a last axis of length 1
    if not axes or array.ndim != len(axes):
        fault = f"but `axes` names {len(axes)}" if axes else "and which is which cannot be told"
        raise InputError(
            f"{source} has the shape {shape}: {len(shape)} axes, {fault}. Name them in order with "
            f"`axes`, such as {_example(shape)}. Give `epoch_tmin` if a trial starts before its "
            "stimulus."
        )
    array = np.moveaxis(array, (axes.index("channel"), axes.index("time")), (-2, -1))
    check_limit(source, array.shape[-2], CHANNELS, "channels")
    if not array.size or array.shape[-1] < 16:
        raise InputError(
            f"{source} has the shape {shape}, so `axes` gives {array.shape[-2]} channels of only "
            f"{array.shape[-1]} samples. Name the axes in the order of that shape."
        )
    return array


def _example(shape: tuple[int, ...]) -> str:
    """Only an example: time is mostly the longest axis, with the channels before it."""
    time = int(np.argmax(shape))
    others = iter(["trial"] if len(shape) == 3 else ["marker", "block", "session", *"abcdefgh"])
    named = {time: "time", time - 1 if time else 1: "channel"}
    return ",".join(named.get(axis) or next(others, "more") for axis in range(len(shape)))


def count_along(axes: Sequence[str], shape: Sequence[int]) -> tuple[list[str], pl.DataFrame]:
    """The marker and the columns of each trial of an arranged array. The last axis runs fastest."""
    others = [name for name in axes if name not in ("channel", "time")]
    places = np.indices(shape[:-2]).reshape(len(others), -1) + 1
    columns = dict(zip(others, places, strict=True))
    markers = columns.pop("marker", np.full(places.shape[1], UNMARKED))
    # A lone axis of trials says no more than the trial table's own count.
    return list(map(str, markers.tolist())), pl.DataFrame({} if others == ["trial"] else columns)


def end_to_end(trials: NDArray[Any]) -> Stored:
    """(…, n_channels, n_times) as one run of samples. They stay where they are."""
    trials = trials if trials.ndim > 2 else trials[None]
    parts = [Layout.of_array(trials[index]) for index in np.ndindex(trials.shape[:-3])]
    return Stored(Layout.join(parts), np.ones(trials.shape[-2]))


def label_epochs(
    events: Sequence[EpochEvent], n_epochs: int, sfreq: float, named: tuple[str, ...]
) -> tuple[list[str], dict[str, str]]:
    """Each epoch's marker, and a note on the events that are not at time zero.

    That is the event at time zero, unless the user names one that is at no epoch's time zero: a
    condition may come before or after the code at which the epochs were cut.
    """
    events = [event for event in events if 0 <= event[0] < n_epochs]
    at_zero: list[dict[str, None]] = [{} for _ in range(n_epochs)]
    for epoch, time_s, label in events:
        if abs(time_s) * sfreq < 0.999:
            at_zero[epoch][label] = None
    labels = ["/".join(locking) or UNMARKED for locking in at_zero]
    others = [label for epoch, _, label in events if label not in at_zero[epoch]]
    unmet = [marker for marker in named if not count_named(set(labels), [marker])]

    def rank(label: str) -> int:
        """Conditions are named before start and end markers."""
        return next((i for i, marker in enumerate(named) if is_named(label, [marker])), len(named))

    nearest: dict[int, tuple[float, str]] = {}
    for epoch, time_s, label in sorted(events, key=lambda event: abs(event[1])):
        if is_named(label, unmet) and rank(label) < rank(labels[epoch]):
            nearest.setdefault(epoch, (abs(time_s), label))
    # One that is much farther than usual belongs to a neighbouring trial.
    farthest_s = 2 * median(away_s for away_s, _ in nearest.values()) + 0.5 if nearest else 0
    for epoch, (away_s, label) in nearest.items():
        labels[epoch] = label if away_s <= farthest_s else labels[epoch]
    note = f"{count_markers(others)} lie off time zero, and can be named as markers too"
    return labels, {"In epochs": note} if others else {}


def as_trials(
    recording: Recording, labels: Sequence[str], tmin_s: float
) -> tuple[Recording, list[Mark]]:
    """Cut a recording into a piece for each label, and mark each piece's time zero."""
    n_samples, first = recording.n_times // len(labels), round(tmin_s * recording.sfreq)
    # Trials that start after their time zero are padded back to it, or it would lie in another.
    lead_in = max(first, 0) if len(labels) > 1 else 0
    length = lead_in + n_samples
    starts = np.arange(len(labels)) * length
    spans = (*recording.spans, *breaks(starts[1:], "edge of the epoch"))
    if lead_in:
        padded = np.full((len(recording.ch_names), len(labels), length), np.nan)
        padded[..., lead_in:] = recording.read().reshape(len(padded), len(labels), n_samples)
        source = Stored(padded.reshape(len(padded), -1), np.ones(len(padded)))
        recording = replace(recording, n_times=padded[0].size, source=source)
        spans += tuple(Span(at, at + lead_in, "before the epoch") for at in starts.tolist())
    zeros = (starts + lead_in - first).tolist()
    count = f"{len(labels)}, each" if len(labels) > 1 else "1,"
    note = (
        f"{count} from {first / recording.sfreq:g} to {(first + n_samples) / recording.sfreq:g} s"
    )
    notes = {**recording.notes, CUT_TRIALS: note}
    return replace(recording, spans=spans, notes=notes), list(map(Mark, zeros, labels))
