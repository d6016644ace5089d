"""Open any recording: choose its reader, then apply what other files and the user add."""

import importlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ssvep_fast._errors import InputError, choices, listing, warn
from ssvep_fast.io.eeg._bids import is_bids_root, with_sidecars
from ssvep_fast.io.eeg._events import as_labels, with_event_file, with_label_file
from ssvep_fast.io.eeg._matrix import Hints
from ssvep_fast.io.eeg._names import match_marker, pick_channels
from ssvep_fast.io.eeg._recording import Event, Recording, unless_unfamiliar
from ssvep_fast.io.eeg._units import volts_per
from ssvep_fast.io.files._access import map_file, read_start, require_file
from ssvep_fast.io.files._limits import CHANNELS, SFREQ_HZ, check_limit
from ssvep_fast.io.tables._table import match_column

FOLDER_FORMATS = (".ds", ".mff", ".mefd")
DIRECT_READERS = {
    **dict.fromkeys((".vhdr", ".ahdr"), ("_brainvision", "read_brainvision")),
    **dict.fromkeys((".edf", ".bdf"), ("_edf", "read_edf")),
    ".fif": ("_fif", "read_fif"),
    ".set": ("_eeglab", "read_eeglab"),
}
_TABLE_FORMATS = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".parquet")
_ARRAY_FORMATS = (".npy", ".npz", ".mat")
_HEADER_OF = {
    **dict.fromkeys((".eeg", ".dat", ".seg", ".vmrk"), ".vhdr"),
    **{".amrk": ".ahdr", ".fdt": ".set"},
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
) -> Recording:
    """Open a recording in any supported format. Samples stay on disk where the format allows.

    Parameters
    ----------
    sfreq
        The sampling rate in Hz, for a file that states none.
    events
        A file whose events replace the recording's own.
    labels
        A file with a label for each sample. Each run of equal labels becomes an event.
    ch_names
        A name for every channel (or every EEG channel), or a mapping from old names to new.
    markers
        The markers that will be looked for. Where events have both a name and a `value` (BIDS,
        epochs), they are labelled by whichever these fit.
    unit
        The unit of a plain matrix or XDF stream, such as "uV". Else it is judged by size.
    stream, variable, stim_channel
        Which XDF stream, MAT or NPZ variable, or stimulus channel to use, where there are several.
    """
    path = Path(path)
    if sfreq is not None and not 0 < sfreq <= SFREQ_HZ:
        raise InputError(f"sfreq must be above 0 and at most {SFREQ_HZ:,} Hz, not {sfreq}.")
    if unit is not None and volts_per(unit) is None:
        raise InputError(
            f'"{unit}" is no unit of voltage. {choices(unit, ["V", "mV", "uV", "nV"])}'
        )
    if events and labels:
        raise InputError(f"{path} is given both an events file and a labels file. Keep one.")
    recording = _read(path, Hints(sfreq, unit, stim_channel), stream, variable)
    _check(recording, sfreq)
    recording = with_sidecars(recording, events=not (events or labels))
    if events:
        recording = with_event_file(recording, events)
    if labels:
        recording = with_label_file(recording, labels)
    if ch_names:
        recording = _renamed(recording, ch_names)
    return _labelled_for(recording, list(markers))


def _read(path: Path, hints: Hints, stream: str | None, variable: str | None) -> Recording:
    """Readers are imported when needed: MNE and SciPy take longer than most files do."""
    suffix = path.suffix.lower()
    if suffix in DIRECT_READERS:
        module, name = DIRECT_READERS[suffix]
        reader = getattr(importlib.import_module(f"{__package__}.{module}"), name)
        if content := map_file(path):
            with unless_unfamiliar():
                return reader(path, content, hints.stim_channel)
    if not (suffix in FOLDER_FORMATS and path.is_dir()):
        _require_recording(path)
    if path.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz")):
        from ssvep_fast.io.eeg._xdf import read_xdf

        return read_xdf(path, hints, stream)
    if suffix in _ARRAY_FORMATS:
        from ssvep_fast.io.eeg._arrays import read_array

        return read_array(path, hints, variable)
    if suffix in _TABLE_FORMATS:
        from ssvep_fast.io.eeg._delimited import read_delimited

        return read_delimited(path, hints)
    from ssvep_fast.io.eeg._mne_formats import read_with_mne

    return read_with_mne(path, hints.stim_channel)


def header_of(path: Path) -> Path | None:
    """Where the header would be, if `path` is named like one part of a recording."""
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
    if header := header_of(path):
        if header.is_file():
            raise InputError(f"{path} is one part of a recording. Give its header, {header.name}.")
        if suffix not in (".eeg", ".dat"):  # other makers use these two as well
            raise InputError(f"{path} cannot be read without its header, {header.name}. Find it.")


def _check(recording: Recording, sfreq: float | None) -> None:
    path = recording.path
    check_limit(path, len(recording.ch_names), CHANNELS, "channels")
    if not 1 / SFREQ_HZ < recording.sfreq <= SFREQ_HZ:
        raise InputError(
            f"{path} has a sampling rate of {recording.sfreq:g} Hz, and the limit is above 0 and "
            f"up to {SFREQ_HZ:,}. Is it damaged?"
        )
    if sfreq is not None and not math.isclose(sfreq, recording.sfreq, rel_tol=1e-6):
        warn(f"{path} states {recording.sfreq:g} Hz, which is used in place of sfreq {sfreq:g}.")


def _renamed(recording: Recording, given: Sequence[str] | Mapping[str, str]) -> Recording:
    old = recording.ch_names
    eeg = [name for name, kind in zip(old, recording.ch_types, strict=True) if kind == "eeg"]
    if isinstance(given, Mapping):
        targets = [old[pick] for pick in pick_channels(recording, list(given))]
        new = dict(zip(targets, given.values(), strict=True))
    elif len(given) in (len(old), len(eeg)):
        new = dict(zip(old if len(given) == len(old) else eeg, given, strict=True))
    else:
        raise InputError(
            f"{len(given)} channel names were given, but {recording.path} has {len(old)} "
            f"channels, {len(eeg)} of them EEG: {listing(old)}. Give a name for each."
        )
    names = tuple(new.get(name, name) for name in old)
    if len(set(names)) < len(names):
        raise InputError(f"{recording.path} would have a name twice: {listing(names)}. Change one.")
    return replace(
        recording,
        ch_names=names,
        bads=tuple(new.get(name, name) for name in recording.bads),
        positions={new.get(name, name): xyz for name, xyz in recording.positions.items()},
    )


def _labelled_for(recording: Recording, markers: Sequence[str | int]) -> Recording:
    """Label the events by their `value` column, if more of the `markers` fit that."""
    table = recording.event_table
    column = None if table is None else match_column(table.columns, "value", recording.path)
    if table is None or column is None or not markers:
        return recording
    pairs = zip(recording.events, as_labels(table[column]), strict=True)
    by_value = tuple(Event(event.sample, value or event.label) for event, value in pairs)

    def n_fitting(events: tuple[Event, ...]) -> int:
        labels = dict.fromkeys(event.label for event in events)
        return sum(any(match_marker(marker, [label]) for label in labels) for marker in markers)

    return replace(recording, events=max(recording.events, by_value, key=n_fitting))
