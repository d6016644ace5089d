"""Offer a simulated user or a replay as an LSL stream, to try a set-up without an amplifier."""

import json
import time
import uuid
from typing import Any

import numpy as np

from ssvep_fast.live._lsl import (
    MARKER_STREAM,
    VIEW_STREAM,
    clock_lead,
    connect,
    drain,
    library,
    marker_outlet,
)
from ssvep_fast.live._session import POLL_S
from ssvep_fast.live._sources import EegSupply, Replay
from ssvep_fast.live._speller import View

_CHUNK_S = 1 / 16
# Shorter than the gaze-shift pause, so that the user sees a selection before the pause is over.
_LEAD_S = 0.75


def serve(source: EegSupply, name: str, *, fast: bool = False, timeout: float = 10.0) -> float:
    """Send `source` in µV until it ends or its reader leaves. Return the seconds sent.

    The loop is closed: `source` is told what the reader's marker and view streams say.
    `fast` runs as far ahead of real time as the speller keeps up. A replay's own markers go out
    as a second stream, whose name ends in "-markers".
    """
    outlet = _outlet(source, name)
    replayed = marker_outlet(f"{name}-markers") if isinstance(source, Replay) else None
    while not outlet.wait_for_consumers(0.2):
        pass
    markers, views = connect(MARKER_STREAM, timeout), connect(VIEW_STREAM, timeout)
    started = time.perf_counter() + clock_lead()
    clock = library().local_clock
    size = max(2, round(_CHUNK_S * source.sfreq))
    sent_s = seen_s = skipped_s = 0.0
    try:
        while True:
            shown: list[tuple[float, View | str]] = [*drain(markers)]
            shown += [(stamp, View(**json.loads(text))) for stamp, text in drain(views)]
            for stamp, view in sorted(shown, key=lambda pair: pair[0]):
                source.react(view, stamp - started)
                # A simulated user must see a keyboard's onset before the samples that follow it.
                if isinstance(view, str) or (view.phases and not replayed):
                    continue
                # A speller's time starts when its warning is answered.
                skipped_s = skipped_s if view.time else sent_s
                seen_s = skipped_s + view.time
            due_s = max(clock() - started, seen_s + _LEAD_S if fast else 0)
            if sent_s + size / source.sfreq > due_s:
                time.sleep(POLL_S)
                continue
            chunk = source.read(size)
            if chunk is None or len(chunk.times) < 2:
                return sent_s
            outlet.push_chunk(np.ascontiguousarray(1e6 * chunk.samples.T), started + chunk.times)
            for when, text in source.markers():
                if replayed:
                    replayed.push_sample([text], started + when)
            sent_s += len(chunk.times) / source.sfreq
    except RuntimeError:  # mne-lsl's private LostError: the reader has closed its streams
        return sent_s


def _outlet(source: EegSupply, name: str) -> Any:
    lsl = library()
    shape = len(source.ch_names), source.sfreq
    info = lsl.StreamInfo(name, "EEG", *shape, "float32", uuid.uuid4().hex)
    info.set_channel_names(source.ch_names)
    info.set_channel_types("eeg")
    info.set_channel_units("microvolts")
    return lsl.StreamOutlet(info)
