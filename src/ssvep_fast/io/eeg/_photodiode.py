"""Onsets from a light sensor on the screen."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, choices, warn
from ssvep_fast.io.eeg._contents import Contents, Hints, Mark
from ssvep_fast.io.eeg._marks import with_marks
from ssvep_fast.io.eeg._names import is_named, pick_channels
from ssvep_fast.io.eeg._recording import Recording

_LABEL = "photodiode"
_GAP_S = 0.3
_REACH_S = 0.25  # a display lags its marker by far less
_EDGES = ("rising", "falling")


class Photodiode(NamedTuple):
    """Where the sensor is, and how to read it."""

    channel: str
    file: Contents | None
    """`None` if the channel is the recording's own."""
    threshold: float | None
    edge: str | None
    gap_s: float

    @classmethod
    def of(
        cls,
        channel: str | int | None,
        read_file: Callable[[Hints], Contents] | None,
        recording: Recording,
        threshold: float | None,
        edge: str | None,
        gap_s: float | None,
    ) -> Self:
        """Check the settings, and open the sensor's own file if it has one."""
        if edge not in (None, *_EDGES):
            raise InputError(f'`photodiode_edge` cannot be "{edge}". {choices(edge, _EDGES)}')
        file = read_file(Hints(recording.sfreq, is_eeg=False)) if read_file else None
        own = file.recording if file else recording
        if channel is None and len(own.ch_names) > 1:
            raise InputError(
                f"Name the channel of {own.path} that has the light sensor with `photodiode`. "
                f"{choices(_LABEL, own.ch_names)}"
            )
        seconds, own_s = (each.n_times / each.sfreq for each in (recording, own))
        if abs(seconds - own_s) > 1.5 / min(recording.sfreq, own.sfreq):
            raise InputError(
                f"{own.path} lasts {own_s:g} s, but {recording.path.name} lasts {seconds:g} s. "
                "A photodiode must be recorded along with the EEG. Do the files belong together?"
            )
        name = own.ch_names[0] if channel is None else str(channel)
        return cls(name, file, threshold, edge, _GAP_S if gap_s is None else gap_s)

    def apply(
        self, contents: Contents, pick: int | None, marked: Contents, named: tuple[str, ...]
    ) -> Contents:
        """Move the `named` marks to the nearest flash, or else make the flashes the events."""
        sensor, recording = self.file or contents, marked.recording
        pick = pick_channels(sensor.recording, [self.channel])[0] if pick is None else pick
        light = sensor.recording.read([pick])[0] / (sensor.applied[pick] if sensor.applied else 1)
        source = f"{sensor.recording.path}: channel {sensor.recording.ch_names[pick]}"
        found, note = self._find_flashes(light, sensor.recording.sfreq, source)
        ratio = recording.sfreq / sensor.recording.sfreq
        flashes = [Mark(at * ratio, _LABEL, length * ratio) for at, length in found]
        files = tuple(dict.fromkeys([*recording.files, *sensor.recording.files]))
        recording = replace(recording, files=files, notes={**recording.notes, "Photodiode": note})
        if any(is_named(mark.label, named) for mark in marked.marks):
            marks = _retimed(marked.marks, named, flashes, recording.sfreq)
            return marked._replace(recording=recording, marks=marks)
        return Contents(with_marks(recording, marked.marks), flashes)  # its own spans stay

    def _find_flashes(
        self, light: NDArray[np.float64], sfreq: float, source: str
    ) -> tuple[list[tuple[int, int]], str]:
        """Where the light leaves its resting level after at least `gap_s`, and for how long.

        A patch that flickers with its stimulus thus gives one onset for each trial.
        """
        finite = np.isfinite(light)
        if finite.sum() < 2:
            raise InputError(f"{source} holds no numbers. Name another with `photodiode`.")
        held = np.maximum.accumulate(np.where(finite, np.arange(len(light)), finite.argmax()))
        light, threshold, edge, found = light[held], self.threshold, self.edge, "as given"
        if threshold is None:
            dark, bright = _two_levels(light, source)
            threshold, found = (dark + bright) / 2, f"midway between {dark:.4g} and {bright:.4g}"
        if edge is None:
            edge = _EDGES[bool(np.median(light[: max(round(0.1 * sfreq), 1)]) > threshold)]
            if edge == "falling":
                warn(
                    f"{source} starts high, so a trial is taken to begin where it falls. "
                    "`photodiode_edge` confirms that (falling), or corrects it (rising)."
                )
        on = light > threshold if edge == "rising" else light < threshold
        starts, stops = np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2).T
        # A lone sample is a spike, unless the flashes are that short themselves.
        if len(starts) and (stops - starts).max() > 4:
            starts, stops = starts[stops - starts > 1], stops[stops - starts > 1]
        apart = np.flatnonzero(starts[1:] - stops[:-1] >= self.gap_s * sfreq)
        starts, stops = (
            np.append(starts[:1], starts[apart + 1]),
            np.append(stops[apart], stops[-1:]),
        )
        # What is on from the start has no onset.
        flashes = [(a, b - a) for a, b in zip(starts.tolist(), stops.tolist(), strict=True) if a]
        if not flashes:
            raise InputError(
                f"{source} has no {edge} edge through {threshold:.4g}: it runs from "
                f"{light.min():.4g} to {light.max():.4g}. Check `photodiode_threshold`."
            )
        return flashes, f"{len(flashes)} onsets, {edge} through {threshold:.4g} ({found})"


def _two_levels(light: NDArray[np.float64], source: str) -> tuple[float, float]:
    """The medians on each side of the split that explains most variance (Otsu 1979)."""
    values = np.sort(light)
    below = np.arange(1, len(values))
    sums = np.cumsum(values - values.mean())[:-1]
    split = int(np.argmax(sums**2 / (below * (len(values) - below)))) + 1
    sides = values[:split], values[split:]
    dark, bright = (float(np.median(side)) for side in sides)
    # Noise or a drift splits too, but has no level at which it rests.
    spread = min(np.subtract(*np.percentile(side, [90, 10])) for side in sides)
    if not bright - dark > 2.5 * spread:
        raise InputError(
            f"{source} does not switch between two levels: it runs from {values[0]:.4g} to "
            f"{values[-1]:.4g}. Name another channel with `photodiode`, or give "
            "`photodiode_threshold`."
        )
    return dark, bright


def _retimed(
    marks: Sequence[Mark], named: tuple[str, ...], flashes: Sequence[Mark], sfreq: float
) -> list[Mark]:
    """Without a flash near it, the onset of a mark is unknown."""
    onsets = [flash.onset for flash in flashes]

    def nearest(onset: float) -> float:
        at = bisect_left(onsets, onset)
        near = min(onsets[max(at - 1, 0) : at + 1], key=lambda other: abs(other - onset))
        return near if abs(near - onset) <= _REACH_S * sfreq else np.nan

    return [m._replace(onset=nearest(m.onset)) if is_named(m.label, named) else m for m in marks]
