"""Lab Streaming Layer: EEG in, markers and the speller's view out.

Times cross this module's edge on the clock of `time.perf_counter`.
"""

import json
import time
import uuid
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from ssvep_fast._errors import InputError, choices, import_extra, listing, warn
from ssvep_fast.io.eeg._names import distinct_names, pick_channels
from ssvep_fast.io.eeg._units import volts_per
from ssvep_fast.live._sources import Chunk, EegSupply, StreamLostError
from ssvep_fast.live._speller import View

MARKER_STREAM = "ssvep-fast-markers"
VIEW_STREAM = "ssvep-fast-view"

_STALL_WARNING_S = 2.0
# Wireless headsets stamp whole packets, so smaller jumps between stamps are not gaps.
_GAP_S = 0.5
_LONGEST_FILL_S = 60.0
# More than an inlet holds, so that no backlog can pass for it.
_WRONG_CLOCK_S = 600.0


def library() -> ModuleType:
    """mne-lsl's bindings."""
    return import_extra("mne_lsl.lsl", "live")


def clock_lead() -> float:
    """LSL's clock minus `time.perf_counter`; the least of a few, as a thread can be put aside."""
    clock = library().local_clock
    return -min(-clock() + time.perf_counter() for _ in range(5))


def connect(name: str, timeout: float) -> Any:
    """An open inlet for the one stream that has this name or, failing that, this type."""
    lsl, deadline = library(), time.monotonic() + timeout
    while True:
        # Short searches, as Ctrl-C cannot interrupt one.
        found = lsl.resolve_streams(timeout=1.0)
        fits = [info for info in found if info.name == name] or [
            info for info in found if info.stype.casefold() == name.casefold()
        ]
        if fits or time.monotonic() > deadline:
            break
    present = listing(f'"{info.name}" ({info.stype}, on {info.hostname})' for info in fits or found)
    if not fits:
        raise InputError(
            f'No LSL stream named "{name}" was found in {timeout:g} s. Streams found: {present}. '
            "Start the program that sends it, and check that no firewall is in the way."
        )
    if len(fits) > 1:
        raise InputError(f'"{name}" fits several LSL streams: {present}. Name one, or stop one.')
    inlet = lsl.StreamInlet(fits[0], recover=False)
    try:
        inlet.open_stream(timeout)
    except (TimeoutError, RuntimeError) as error:
        raise InputError(
            f'The LSL stream "{name}" was found, but does not answer ({error}) Start it again.'
        ) from error
    return inlet


class LslStream(EegSupply):
    """EEG from a Lab Streaming Layer stream, for `run_speller`. It needs the "live" extra.

    Parameters
    ----------
    name
        The stream's name or, failing that, its type.
    channels
        By default, those whose type is EEG or unstated.
    unit
        "V", "mV", "uV" or "nV", in place of the stream's own. Without either, it is µV.
    timeout
        Seconds to look for the stream before an `InputError`, and seconds of silence after which it
        counts as lost.
    marker_stream
        The name or type of a second stream, whose markers `markers` then gives.

    Attributes
    ----------
    sfreq, ch_names
        The stream's stated rate in Hz, and the channels that `read` gives.
    """

    def __init__(
        self,
        name: str = "EEG",
        *,
        channels: Sequence[str] | None = None,
        unit: str | None = None,
        timeout: float = 10.0,
        marker_stream: str | None = None,
    ) -> None:
        if unit and volts_per(unit) is None:
            raise InputError(f'"{unit}" is not a unit. {choices(unit, ["V", "mV", "uV", "nV"])}')
        self._inlet, self._timeout = connect(name, timeout), timeout
        self.name, self.sfreq = f'the LSL stream "{self._inlet.name}"', self._inlet.sfreq
        if self.sfreq <= 0 or self._inlet.dtype == "string":
            raise InputError(f"{self._subject} has no regular samples. Name the EEG stream.")
        try:
            info = self._inlet.get_sinfo(timeout)
            self._inlet.time_correction(timeout)  # only the first estimate takes time
        except (TimeoutError, RuntimeError) as error:
            raise InputError(f"{self._subject} stopped answering. Start it again.") from error

        count = info.n_channels
        labels = _described(info.get_channel_names(), count)
        names = distinct_names(label or str(index + 1) for index, label in enumerate(labels))
        kinds = _described(info.get_channel_types(), count)
        eeg = [n for n, kind in zip(names, kinds, strict=True) if kind.casefold() in ("eeg", "")]
        self._picks = pick_channels(names, channels or eeg, self._subject)
        self.ch_names = tuple(names[pick] for pick in self._picks)
        units = _described(info.get_channel_units(), count)
        self._scales = np.array([_scale(unit or stated) for stated in units])
        self._lead = clock_lead()
        self._clock_error = 0.0
        self._last_time: float | None = None
        self._heard_at: float | None = None
        self._marker_inlet = connect(marker_stream, timeout) if marker_stream else None
        if (
            self._marker_inlet
            and self._marker_inlet.sfreq > 0
            and self._marker_inlet.n_channels > 1
        ):
            raise InputError(f'"{marker_stream}" is no stream of markers. Change `marker_stream`.')

    @property
    def _subject(self) -> str:
        return "T" + self.name[1:]

    def read(self, most: int) -> Chunk:
        try:
            samples, stamps = self._inlet.pull_chunk(0.0, most)
            shift = self._inlet.time_correction(self._timeout) - self._lead
        except (TimeoutError, RuntimeError) as error:
            raise StreamLostError(
                f"{self._subject} has vanished. Check the amplifier and the program that sends it."
            ) from error
        self._watch(heard=len(stamps) > 0)
        volts, times = (samples * self._scales).T[self._picks], stamps + shift
        if not len(times):
            return Chunk(volts, times)
        if self._last_time is None:
            self._check_clock(times[-1])
        times += self._clock_error
        previous, self._last_time = self._last_time or times[0], times[-1]
        return _fill_gaps(Chunk(volts, times), previous, self.sfreq)

    def markers(self) -> list[tuple[float, str]]:
        if (inlet := self._marker_inlet) is None:
            return []
        try:
            shift = inlet.time_correction(self._timeout) - self._lead
            marks = [(stamp + shift, text) for stamp, text in drain(inlet)]
        except (TimeoutError, RuntimeError) as error:
            raise StreamLostError(
                f'The marker stream "{inlet.name}" has vanished. Check the program that sends it.'
            ) from error
        # A sender that stamps its samples with the date may do so with its markers too.
        now = time.perf_counter()
        return [(at + self._clock_error * (abs(at - now) > _WRONG_CLOCK_S), m) for at, m in marks]

    def discard(self) -> None:
        self._inlet.flush()
        self._last_time = self._heard_at = None

    def _check_clock(self, newest: float) -> None:
        """Some senders stamp samples with the date, against which no marker could be placed."""
        error = time.perf_counter() - newest
        if abs(error) > _WRONG_CLOCK_S:
            self._clock_error = error
            warn(
                f"{self._subject} is not stamped with LSL's clock. Markers are placed by when "
                "samples arrive, so they are off by the stream's delay."
            )

    def _watch(self, heard: bool) -> None:
        now = time.monotonic()
        if heard or self._heard_at is None:
            self._heard_at = now
        elif now - self._heard_at > self._timeout:
            raise StreamLostError(
                f"{self._subject} has stalled: no samples for {self._timeout:g} s. "
                "Check the amplifier, or wait longer with `timeout`."
            )
        elif now - self._heard_at > _STALL_WARNING_S:
            warn(f"{self._subject} has gone silent. Waiting up to {self._timeout:g} s for it.")


def drain(inlet: Any) -> list[tuple[float, str]]:
    """The stamp and the text of each marker that waits in an inlet."""
    marks = []
    while (pulled := inlet.pull_sample(0.0))[1] is not None:
        value = pulled[0][0]
        marks.append((pulled[1], value if isinstance(value, str) else f"{float(value):.15g}"))
    return marks


def marker_outlet(name: str, kind: str = "Markers") -> Any:
    """An outlet for texts that come at any time."""
    lsl = library()
    return lsl.StreamOutlet(lsl.StreamInfo(name, kind, 1, 0.0, "string", uuid.uuid4().hex))


def _fill_gaps(chunk: Chunk, previous: float, sfreq: float) -> Chunk:
    """Put NaN where the times jump: samples joined across a gap would have the wrong phase."""
    samples, times = chunk
    steps = np.diff(times, prepend=previous)
    for place in np.flatnonzero(steps > _GAP_S)[::-1]:
        n_missing = round(min(steps[place], _LONGEST_FILL_S) * sfreq) - 1
        samples = np.insert(samples, [place] * n_missing, np.nan, axis=1)
        times = np.insert(times, place, times[place] + np.arange(-n_missing, 0) / sfreq)
    return Chunk(samples, times)


def _scale(unit: str) -> float:
    """The volts in a unit. mne-lsl states it as a power of ten, and LSL's convention is µV."""
    return 10.0 ** int(unit) if unit in ("0", "-3", "-6", "-9") else volts_per(unit) or 1e-6


def _described(values: Sequence[str | None] | None, count: int) -> list[str]:
    """A field of each channel. A description of another number of channels is no use."""
    if values is None or len(values) != count:
        return [""] * count
    return [(value or "").strip() for value in values]


class Outlets:
    """A stream of markers, and one of the speller's view as JSON, for a display elsewhere."""

    def __init__(self) -> None:
        self._markers = marker_outlet(MARKER_STREAM)
        self._views = marker_outlet(VIEW_STREAM, "SpellerView")
        self._lead = clock_lead()

    def send(self, shown: View | str, when: float) -> None:
        """Send a view or a marker, stamped with the moment at which it was shown."""
        if isinstance(shown, View):
            self._views.push_sample([json.dumps(shown._asdict())], when + self._lead)
        else:
            self._markers.push_sample([shown], when + self._lead)
