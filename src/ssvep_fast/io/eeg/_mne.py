"""Conversion between MNE's objects and a `Recording`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from ssvep_fast.io.eeg._contents import Hints, Mark
from ssvep_fast.io.eeg._interpret import interpret
from ssvep_fast.io.eeg._recording import (
    UNKNOWN,
    Recording,
)
from ssvep_fast.io.eeg.formats._mne_objects import raw_contents, through_mne
from ssvep_fast.io.files._limits import VALUES_IN_MEMORY, check_limit


def from_raw(
    raw: Any,
    path: Path | None = None,
    *,
    stim_channel: str | None = None,
    trigger_mask: int | None = None,
    markers: Iterable[str | int] = (),
) -> Recording:
    """View an `mne.io.Raw` as a recording, by the same rules as a file.

    Parameters
    ----------
    raw
        Its samples are read when they are needed, and are not copied.
    path
        What messages call it; by default its file.
    stim_channel
        The channel with the triggers, if it is not the one that MNE would choose.
    trigger_mask
        Keep only these bits of the triggers: a bitwise AND.
    markers
        The markers that will be looked for, which are never taken for artefacts.

    Returns
    -------
    A recording whose events come from the annotations and the stimulus channel.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import ssvep_fast as sf
    >>> noise = np.random.default_rng(0).normal(0, 1e-5, (2, 1000))  # simulated
    >>> raw = mne.io.RawArray(noise, mne.create_info(["O1", "O2"], 250, "eeg"), verbose="error")
    >>> sf.from_raw(raw.set_annotations(mne.Annotations(1, 0, "go"))).events
    (Event(sample=250, label='go'),)
    """
    named = tuple(map(str, markers))
    hints = Hints(stim_channel=stim_channel, trigger_mask=trigger_mask, markers=named)
    return interpret(raw_contents(raw, path), hints)


def to_raw(recording: Recording, data: NDArray[np.float64] | None = None) -> Any:
    """Copy a recording into an `mne.io.RawArray`.

    Parameters
    ----------
    recording
        What `read_recording` or `from_raw` gave.
    data
        Volts of shape (n_channels, n_times), to use in place of its samples.

    Returns
    -------
    The raw object. Events with an onset are its annotations, and spans are `BAD_` annotations.

    Examples
    --------
    >>> import numpy as np
    >>> import ssvep_fast as sf
    >>> np.save("noise.npy", np.random.default_rng(0).normal(0, 10, (2, 1000)))  # simulated
    >>> sf.to_raw(sf.read_recording("noise.npy", sfreq=250, ch_names=["O1", "O2"])).ch_names
    ['O1', 'O2']
    """
    sfreq, names = recording.sfreq, recording.ch_names
    check_limit(recording.path, len(names) * recording.n_times, VALUES_IN_MEMORY, "values")
    data = recording.read() if data is None else data
    durations = recording.durations or (0,) * len(recording.events)
    pairs = zip(recording.events, durations, strict=True)
    marks = [Mark(*event, n) for event, n in pairs if event.sample != UNKNOWN]
    for span in recording.spans:
        start, stop, reason = span
        label = reason if reason.lower().startswith("bad") else f"BAD_{reason}"
        marks.append(Mark(start, label, stop - start, recording.span_channels.get(span, ())))
    with through_mne(recording.path):
        info = mne.create_info(list(names), sfreq, list(recording.ch_types))
        info["bads"] = list(recording.bads)
        for channel in info["chs"]:
            channel["loc"][:3] = recording.positions.get(channel["ch_name"], np.nan)
        raw = mne.io.RawArray(data, info, first_samp=recording.first_samp)
        raw.set_meas_date(recording.meas_date)
        onsets_s, lengths_s = [m.onset / sfreq for m in marks], [m.duration / sfreq for m in marks]
        labels, channels = [m.label for m in marks], [m.channels for m in marks]
        return raw.set_annotations(mne.Annotations(onsets_s, lengths_s, labels, ch_names=channels))
