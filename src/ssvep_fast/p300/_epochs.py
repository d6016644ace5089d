"""Cut filtered epochs, each from its own samples, so that live and offline scores are equal."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import signal

from ssvep_fast._errors import InputError
from ssvep_fast.cleaning._pieces import Read, read_padded, reader
from ssvep_fast.cleaning._recordings import same_rate
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._recording import Recording, spans_of
from ssvep_fast.io.files._limits import VALUES_IN_MEMORY, check_limit
from ssvep_fast.p300._flashes import find_flashes
from ssvep_fast.p300._settings import P300Settings

_CONTEXT_S = 1.0
# The features' AR order and bands were chosen for this rate.
_FEATURE_SFREQ = 256


@dataclass(frozen=True)
class Cutter:
    """A zero-phase FIR band-pass that reaches 1 s either way, then decimation."""

    sfreq: float
    duration: float
    band: tuple[float, float]

    def __post_init__(self) -> None:
        if self.band[1] >= self.sfreq / 2:
            raise InputError(
                f"A band up to {self.band[1]:g} Hz needs a higher sampling rate than "
                f"{self.sfreq:g} Hz. End it below {self.sfreq / 2:g} Hz."
            )

    @property
    def n_context(self) -> int:
        """Samples that the filter needs on either side of the epoch."""
        return round(_CONTEXT_S * self.sfreq)

    @property
    def n_times(self) -> int:
        """Samples of the recording that an epoch spans."""
        return round(self.duration * self.sfreq)

    @property
    def times(self) -> NDArray[np.float64]:
        """Seconds from the onset, for each sample that is kept."""
        return np.arange(0, self.n_times, self._step) / self.sfreq

    @property
    def _step(self) -> int:
        return max(1, int(self.sfreq // (2 * self.band[1] + 2)))

    @functools.cached_property
    def _kernel(self) -> NDArray[np.float64]:
        length = 2 * self.n_context + 1
        kernel = signal.firwin(length, self.band, pass_zero=False, fs=self.sfreq)
        # Exactly no gain at 0 Hz, since offsets can be 10,000 times the signal.
        taper = np.hamming(length)
        return (kernel - taper * kernel.sum() / taper.sum())[None]

    def context(self, read: Read, onset: int, ends: tuple[int, int]) -> NDArray[np.float64]:
        """The samples that one epoch is made from; all NaN if it does not lie within `ends`."""
        stop = onset + self.n_times
        if onset < ends[0] or stop > ends[1]:
            return np.full((len(read(0, 1)), self.n_times + 2 * self.n_context), np.nan)
        return read_padded(read, onset - self.n_context, stop + self.n_context, ends)

    def epoch(self, context: NDArray[np.float64]) -> NDArray[np.float64]:
        """(n_channels, len(times)), from what `context` returned."""
        if not np.isfinite(context).all():
            return np.full((len(context), len(self.times)), np.nan)
        return signal.fftconvolve(context, self._kernel, "valid", axes=1)[:, :: self._step]


@dataclass(frozen=True, eq=False)
class Epochs:
    """The flashes of one or more recordings, from `cut_epochs`. `epochs[mask]` selects some.

    Attributes
    ----------
    flashes
        A row a flash: `recording`, `onset` (s), `sample`, `marker`, `target`, and `status`: ok, or
        the reason that it is unusable. A speller also fills `character`, `repetition`, `code` and
        `letter`.
    data
        Shape (n_flashes, n_channels, len(times)), in volts, filtered and decimated.
    unfiltered
        The same epochs at `unfiltered_sfreq`, for `epoch_features`.
    ch_names
        The channels of both.
    cutter
        The recording's `sfreq`, and the `duration` and `band` that the epochs were cut with.
    """

    flashes: pl.DataFrame = field(repr=False)
    data: NDArray[np.float64] = field(repr=False)
    unfiltered: NDArray[np.float64] = field(repr=False)
    ch_names: tuple[str, ...]
    cutter: Cutter

    @property
    def times(self) -> NDArray[np.float64]:
        """Seconds from the onset, for the last axis of `data`."""
        return self.cutter.times

    @property
    def unfiltered_sfreq(self) -> float:
        """The recording's rate, divided down to below 512 Hz."""
        return self.cutter.sfreq / _feature_step(self.cutter.sfreq)

    @property
    def labelled(self) -> NDArray[np.bool_]:
        """Which flashes are usable, and known to be a target or not."""
        return ((self.flashes["status"] == "ok") & self.flashes["target"].is_not_null()).to_numpy()

    @property
    def is_target(self) -> NDArray[np.bool_]:
        """Which flashes are known to be targets."""
        return self.flashes["target"].fill_null(False).to_numpy()

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, mask: NDArray[np.bool_]) -> Self:
        flashes, data, unfiltered = self.flashes.filter(mask), self.data, self.unfiltered
        return dataclasses.replace(
            self, flashes=flashes, data=data[mask], unfiltered=unfiltered[mask]
        )


def cut_epochs(
    recordings: Recording | Mapping[str, Recording], settings: P300Settings | None = None
) -> Epochs:
    """Cut a filtered epoch for every flash of a P300 speller or an oddball task.

    A zero-phase FIR filter takes each epoch from its own samples and 1 s either side, so that live
    and offline scores are equal. No flash is dropped: an unusable one says why in `status`.

    Parameters
    ----------
    recordings
        One recording, or several of one person by name, all at one sampling rate. A speller marks
        each character with "p300/letter/A", and each flash with "p300/1" to "p300/12".
    settings
        The channels, length, band and rejection, and an oddball task's two markers.

    Returns
    -------
    The epochs, with a table of their flashes.
    """
    settings = settings or P300Settings()
    if isinstance(recordings, Recording):
        recordings = {recordings.path.name: recordings}
    if not recordings:
        raise InputError("There is no recording to cut epochs from. Give at least one.")
    first = next(iter(recordings.values()))
    names = _channel_names(first, settings.channels)
    cutter = Cutter(first.sfreq, settings.duration, settings.band)
    parts = [_cut(name, each, names, cutter, settings) for name, each in recordings.items()]
    return Epochs(
        flashes=pl.concat([part.flashes for part in parts]),
        data=np.concatenate([part.data for part in parts]),
        unfiltered=np.concatenate([part.unfiltered for part in parts]),
        ch_names=names,
        cutter=cutter,
    )


def _channel_names(recording: Recording, wanted: Sequence[str] | None) -> tuple[str, ...]:
    names = tuple(recording.ch_names[pick] for pick in pick_channels(recording, wanted))
    # A Muse records its auxiliary input whether or not an electrode is plugged in.
    return names if wanted else tuple(name for name in names if "aux" not in name.lower()) or names


def _feature_step(sfreq: float) -> int:
    return max(1, int(sfreq // _FEATURE_SFREQ))


def _cut(
    name: str, recording: Recording, names: tuple[str, ...], cutter: Cutter, settings: P300Settings
) -> Epochs:
    if not same_rate(recording.sfreq, cutter.sfreq):
        raise InputError(
            f"{recording.path} is sampled at {recording.sfreq:g} Hz, and the first recording at "
            f"{cutter.sfreq:g} Hz. Resample them to one rate, or analyse them apart."
        )
    flashes = find_flashes(recording, settings)
    picks = pick_channels(recording, names)
    read, step = reader(recording, picks), _feature_step(cutter.sfreq)
    n_values = flashes.height * len(names) * cutter.n_times // step
    check_limit(recording.path, n_values, VALUES_IN_MEMORY, "values in its epochs")
    data, unfiltered, statuses = [], [], []
    for onset in flashes["sample"]:
        context = cutter.context(read, onset, _segment(recording, onset))
        inside = context[:, cutter.n_context : -cutter.n_context]
        data.append(cutter.epoch(context))
        unfiltered.append(signal.resample_poly(inside, 1, step, axis=1, padtype="mean"))
        statuses.append(
            _place_fault(recording, picks, onset, onset + cutter.n_times)
            or _sample_fault(inside, data[-1], names, settings.reject_uv)
        )
    table = flashes.select(
        pl.lit(name).alias("recording"),
        (pl.col("sample") / recording.sfreq).alias("onset"),
        pl.all(),
        pl.Series("status", statuses),
    )
    return Epochs(table, np.array(data), np.array(unfiltered), names, cutter)


def _segment(recording: Recording, sample: int) -> tuple[int, int]:
    """The stretch without a break that holds `sample`."""
    breaks = [span.start for span in recording.spans if span.start == span.stop]
    start = max((at for at in breaks if at <= sample), default=0)
    return start, min((at for at in breaks if at > sample), default=recording.n_times)


def _place_fault(recording: Recording, picks: list[int], start: int, stop: int) -> str | None:
    if start < 0 or stop > recording.n_times:
        return "outside the recording"
    return next(
        (s.reason for s in spans_of(recording, picks) if s.start < stop and start < s.stop), None
    )


def _sample_fault(
    inside: NDArray[np.float64],
    epoch: NDArray[np.float64],
    names: Sequence[str],
    reject_uv: float | None,
) -> str:
    if np.isnan(epoch).any():
        return "NaN within 1 s of the epoch"
    if (flat := np.ptp(inside, axis=1) == 0).any():
        return f"flat channel {names[flat.argmax()]}"
    if reject_uv is not None and np.ptp(epoch, axis=1).max() > reject_uv * 1e-6:
        return f"above {reject_uv:g} µV"
    return "ok"
