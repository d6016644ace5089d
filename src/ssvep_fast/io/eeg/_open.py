"""Open any recording: choose its reader, then apply what other files and the user add."""

import importlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

from ssvep_fast._errors import InputError, choices, warn
from ssvep_fast.io.eeg._bids import is_bids_root
from ssvep_fast.io.eeg._contents import Contents, Hints
from ssvep_fast.io.eeg._interpret import interpret
from ssvep_fast.io.eeg._recording import Recording, unless_unfamiliar
from ssvep_fast.io.eeg._sidecars import NEURACLE_DATA, NEURACLE_EVENTS, Sidecars, with_channel_table
from ssvep_fast.io.eeg._units import volts_per
from ssvep_fast.io.files._access import map_file, read_start, require_file
from ssvep_fast.io.files._limits import CHANNELS, SFREQ_HZ, check_limit
from ssvep_fast.io.files._text import assuming

FOLDER_FORMATS = (".ds", ".mff", ".mefd")
DIRECT_READERS = {
    **dict.fromkeys((".vhdr", ".ahdr"), ("_brainvision", "read_brainvision")),
    **dict.fromkeys((".edf", ".bdf"), ("_edf", "read_edf")),
    ".fif": ("_fif", "read_fif"),
    ".set": ("_eeglab", "read_eeglab"),
}
_ARRAY_FORMATS = (".npy", ".npz", ".mat")
_OTHER_READERS = {
    **dict.fromkeys((".xdf", ".xdfz"), ("_xdf", "read_xdf")),
    **dict.fromkeys(_ARRAY_FORMATS, ("_arrays", "read_array")),
    **dict.fromkeys((".csv", ".tsv", ".txt"), ("_text", "read_text_recording")),
    **dict.fromkeys((".xls", ".xlsx", ".parquet"), ("_text", "read_text_recording")),
    ".easy": ("_exports", "read_enobio"),
    **dict.fromkeys((".lw5", ".lw6"), ("_letswave", "read_letswave")),
}
_HEADER_OF = {
    **dict.fromkeys((".eeg", ".dat", ".seg", ".vmrk"), ".vhdr"),
    **{".amrk": ".ahdr", ".fdt": ".set", ".info": ".easy", ".mat": ".lw6"},
}


def read_recording(
    path: str | Path,
    *,
    sfreq: float | None = None,
    events: str | Path | None = None,
    labels: str | Path | None = None,
    ch_names: Sequence[str] | Mapping[str, str] | None = None,
    markers: Iterable[str | int] = (),
    unit: str | None = None,
    stream: str | None = None,
    variable: str | None = None,
    stim_channel: str | None = None,
    trigger_mask: int | None = None,
    axes: Sequence[str] | str | None = None,
    epoch_tmin: float | None = None,
    photodiode: str | int | None = None,
    photodiode_file: str | Path | None = None,
    photodiode_threshold: float | None = None,
    photodiode_edge: Literal["rising", "falling"] | None = None,
    photodiode_gap: float | None = None,
    encoding: str | None = None,
) -> Recording:
    """Open a recording in any supported format. Samples stay on disk where the format allows.

    Parameters
    ----------
    path
        The file; of BrainVision the header, and of a split FIF the first part.
    sfreq
        The sampling rate in Hz, for a file that states none, or whose timestamps refute it.
    events
        A file whose events replace the recording's own.
    labels
        A file with a label for each sample, of which each run becomes an event; or with a label
        for each trial that is already cut.
    ch_names
        A name for every channel (or every EEG channel), or a mapping from old names to new.
    markers
        The markers that will be looked for. These are never taken for artefacts, and where events
        can be labelled in several ways (by name or `value`, say), the way that fits them is used.
    unit
        The unit of the stored EEG, such as "uV", in place of the one that is stated or judged.
    stream
        The XDF stream with the EEG, by name or number.
    variable
        The MAT or NPZ variable with the EEG.
    stim_channel
        The channel or column with the triggers.
    trigger_mask
        Keep only these bits of the triggers: a bitwise AND.
    axes
        The axes of an array of trials, such as "block,marker,channel,time". A `marker` axis gives
        the markers 1…N, and any other but `channel` and `time` a column of `event_table`.
    epoch_tmin
        The time in seconds of such a trial's first sample; by default 0. With it, a file without
        markers is one trial.
    photodiode
        A channel with a light sensor. Its onsets become the events, or retime the `markers`.
    photodiode_file
        The file with that channel, if it is not the recording.
    photodiode_threshold
        The level between dark and bright, in the file's own numbers. By default it is found.
    photodiode_edge
        Whether a trial begins where the channel rises or falls. By default, where it leaves the
        level at which the recording starts.
    photodiode_gap
        The seconds of rest before an onset; by default 0.3. Shorter ones are flicker.
    encoding
        The code page of text files that are not Unicode, such as "cp1251".

    Returns
    -------
    The recording. Its `notes` say what was decided.

    Examples
    --------
    >>> import numpy as np
    >>> import ssvep_fast as sf
    >>> np.save("trials.npy", np.random.default_rng(0).normal(0, 10, (3, 2, 500)))  # simulated
    >>> recording = sf.read_recording("trials.npy", sfreq=250, axes="marker,channel,time")
    >>> [event.label for event in recording.events]
    ['1', '2', '3']
    >>> recording.read([0], 0, 100).shape
    (1, 100)
    """
    path, named = Path(path), tuple(map(str, markers))
    hints = Hints(
        sfreq, unit, stim_channel, trigger_mask, named, stream, variable, None, epoch_tmin
    )
    _check_hints(hints)
    if events and labels:
        raise InputError(f"{path} is given both an events file and a labels file. Keep one.")
    if axes:
        from ssvep_fast.io.eeg._cut import name_axes

        hints = hints._replace(axes=name_axes(axes))
    sensor, light = None, (photodiode_threshold, photodiode_edge, photodiode_gap)
    with assuming(encoding):
        contents = _read(path, hints)
        _check(contents, hints)
        if any(given is not None for given in (photodiode, photodiode_file, *light)):
            from ssvep_fast.io.eeg._photodiode import Photodiode

            beside = partial(_read, Path(photodiode_file)) if photodiode_file else None
            sensor = Photodiode.of(photodiode, beside, contents.recording, *light)
        sidecars = Sidecars()
        if table := sidecars.nearest(path, "channels.tsv"):
            contents = with_channel_table(contents, table)
        return interpret(
            contents,
            hints,
            events=Path(events) if events else None if labels else sidecars.events(path),
            labels=Path(labels) if labels else None,
            ch_names=ch_names,
            photodiode=sensor,
        )


def _check_hints(hints: Hints) -> None:
    sfreq, unit, mask = hints.sfreq, hints.unit, hints.trigger_mask
    if sfreq is not None and not 0 < sfreq <= SFREQ_HZ:
        raise InputError(f"sfreq must be above 0 and at most {SFREQ_HZ:,} Hz, not {sfreq}.")
    if unit is not None and volts_per(unit) is None:
        raise InputError(
            f'"{unit}" is no unit of voltage. {choices(unit, ["V", "mV", "uV", "nV"])}'
        )
    if mask is not None and not 0 < mask < 2**53:
        raise InputError(f"`trigger_mask` cannot be {mask}. Give the bits to keep, such as 255.")
    if not abs(hints.epoch_tmin or 0) <= 100:
        raise InputError(f"`epoch_tmin` cannot be {hints.epoch_tmin}. Give it in seconds.")


def _read(path: Path, hints: Hints) -> Contents:
    """Readers are imported when needed: MNE and SciPy take longer than most files do."""

    def reader(module: str, name: str) -> Callable[..., Contents]:
        return getattr(importlib.import_module(f"{__package__}.formats.{module}"), name)

    suffix = ".xdf" if path.name.lower().endswith(".xdf.gz") else path.suffix.lower()
    if (
        suffix == ".mat"
        and not (hints.axes or hints.variable)
        and path.with_suffix(".lw6").is_file()
    ):
        suffix = ".lw6"
    if path.name == NEURACLE_EVENTS and path.with_name(NEURACLE_DATA).is_file():
        raise InputError(f"{path} holds only markers. Give {NEURACLE_DATA}, which is read with it.")
    if suffix in DIRECT_READERS and (content := map_file(path)):
        with unless_unfamiliar():
            return reader(*DIRECT_READERS[suffix])(path, content)
    if not (suffix in FOLDER_FORMATS and path.is_dir()):
        _require_recording(path)
    return reader(*_OTHER_READERS.get(suffix, ("_mne_formats", "read_with_mne")))(path, hints)


def header_of(path: Path) -> Path | None:
    """Where the header would be, if `path` is named like one part of a recording."""
    if path.name == NEURACLE_EVENTS:
        return path.with_name(NEURACLE_DATA)
    suffix = _HEADER_OF.get(path.suffix.lower())
    return path.with_suffix(suffix) if suffix else None


def data_suffixes(suffix: str) -> list[str]:
    """The suffixes of the files that may belong to a header with this one."""
    return [part for part, header in _HEADER_OF.items() if header == suffix]


def _require_recording(path: Path) -> None:
    if is_bids_root(path):
        raise InputError(f"{path} is a BIDS data set, not one recording. Name a file in it.")
    if not read_start(require_file(path)):
        raise InputError(f"{path} is empty. Copy it again from the recording computer.")
    suffix = path.suffix.lower()
    if suffix == ".asc":
        raise InputError(
            f'{path} is taken for an eye tracker\'s file: use "ssvep-fast gaze". '
            "If it is a matrix of EEG, rename it to .txt."
        )
    if suffix != ".mat" and (header := header_of(path)):
        if header.is_file():
            raise InputError(f"{path} is one part of a recording. Give its header, {header.name}.")
        if suffix not in (".eeg", ".dat"):  # other makers use these two as well
            raise InputError(f"{path} cannot be read without its header, {header.name}. Find it.")


def _check(contents: Contents, hints: Hints) -> None:
    path, sfreq = contents.recording.path, contents.recording.sfreq
    check_limit(path, len(contents.recording.ch_names), CHANNELS, "channels")
    if not 1 / SFREQ_HZ < sfreq <= SFREQ_HZ:
        raise InputError(
            f"{path} has a sampling rate of {sfreq:g} Hz, and the limit is above 0 and "
            f"up to {SFREQ_HZ:,}. Is it damaged?"
        )
    if hints.sfreq is not None and not math.isclose(hints.sfreq, sfreq, rel_tol=1e-6):
        warn(f"{path} states {sfreq:g} Hz, which is used in place of sfreq {hints.sfreq:g}.")
    if len(hints.axes or ()) > 2 and path.suffix.lower() not in _ARRAY_FORMATS:
        raise InputError(
            f"{path} is no array of trials, as NPY and MAT files are. Leave out `axes`."
        )
