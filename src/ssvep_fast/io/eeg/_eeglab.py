"""What an EEGLAB data set needs beyond MNE's reader."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._marks import code_label
from ssvep_fast.io.eeg._recording import Recording, Stored


def map_fdt(recording: Recording) -> Recording:
    """Memory-map the `.fdt` file, which is multiplexed float32 in µV, as far as it goes."""
    path, n_channels = recording.files[-1], len(recording.ch_names)
    n_times = min(path.stat().st_size // (4 * n_channels), recording.n_times)
    if not n_times:
        raise InputError(f"{path} holds no samples. Copy it again.")
    if n_times < recording.n_times:
        warn(
            f"{path} holds {n_times:,} of its {recording.n_times:,} samples, so it was cut short. "
            "Only trials before its end can be analysed."
        )
    samples = np.asarray(np.memmap(path, "<f4", "r", shape=(n_channels, n_times), order="F"))
    return replace(recording, n_times=n_times, source=Stored(samples, np.full(n_channels, 1e-6)))


def time_locking_events(path: Path, epochs: Any) -> list[str]:
    """The event at each epoch's time zero.

    MNE names an epoch after all the events in it, so that the trials of one stimulus would have
    different markers with and without a response.
    """
    from pymatreader import read_mat

    content = read_mat(str(path), variable_names=["EEG", "event"])
    events = content.get("EEG", content).get("event")
    events = events if isinstance(events, dict) else {}
    names = {code: str(name) for name, code in epochs.event_id.items()}
    labels = [names[code] for code in epochs.events[:, 2]]
    zero = 1 - epochs.tmin * epochs.info["sfreq"]  # latencies count from 1
    types, latencies = (np.ravel(np.array(events.get(k, []), object)) for k in ("type", "latency"))
    locking: dict[int, list[str]] = {}
    for kind, latency in zip(types, latencies, strict=False):
        epoch = round((latency - zero) / len(epochs.times))
        if abs(latency - zero - epoch * len(epochs.times)) < 1:
            locking.setdefault(epoch, []).append(code_label(kind))
    return ["/".join(dict.fromkeys(locking.get(i, [label]))) for i, label in enumerate(labels)]
