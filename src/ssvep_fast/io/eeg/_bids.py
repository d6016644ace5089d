"""BIDS data sets: find the recordings, and apply the sidecar files that belong to each."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._events import with_event_file
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.files._patterns import natural_key
from ssvep_fast.io.tables._table import match_column, read_table

_DATA_FILE = re.compile(r"sub-[^_]+_(.*_)?(eeg|ieeg|meg)\.(vhdr|edf|bdf|set|fif|ds|mefd|con|sqd)")
_ENTITY_NAMES = {"sub": "subject", "ses": "session", "acq": "acquisition"}
_CHANNEL_TYPES = {
    **{kind.upper(): kind for kind in ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs", "resp")},
    **{"HEOG": "eog", "VEOG": "eog", "TRIG": "stim"},
}


def is_bids_root(path: str | Path) -> bool:
    """Whether `path` is the top folder of a BIDS data set."""
    path = Path(path)
    try:
        return (path / "dataset_description.json").is_file() or any(path.glob("sub-*/**/*_eeg.*"))
    except OSError:  # a pattern is no valid name on Windows
        return False


def find_recordings(root: str | Path) -> list[tuple[Path, dict[str, str]]]:
    """Each recording, in natural order, with its entities: subject, session, task, run and so on.

    EEG is preferred to other modalities, and derivatives and source data are left out.
    """
    root = Path(root)
    files = [path for depth in ("sub-*/*/*", "sub-*/ses-*/*/*") for path in root.glob(depth)]
    data = [path for path in files if _DATA_FILE.fullmatch(path.name)]
    data = [path for path in data if path.stem.endswith("_eeg")] or data
    # MNE follows a split file to its other parts.
    data = [path for path in data if _entities(path).get("split", "1").lstrip("0") == "1"]
    if not data:
        sidecars = sorted(path.name for path in files if path.name.endswith("_eeg.json"))
        cause = f"Only their sidecars are there ({listing(sidecars, 3)}). " if sidecars else ""
        raise InputError(
            f"{root} is a BIDS data set without recordings. {cause}Download the data files, "
            "which are named like sub-01/eeg/sub-01_task-ssvep_eeg.vhdr (or .edf, .bdf, .set)."
        )
    return [
        (path, {_ENTITY_NAMES.get(k, k): v for k, v in _entities(path).items() if k != "split"})
        for path in sorted(data, key=natural_key)
    ]


def with_sidecars(recording: Recording, *, events: bool) -> Recording:
    """Apply channels.tsv and, if `events`, events.tsv to a recording with a BIDS name."""
    if not _DATA_FILE.fullmatch(recording.path.name):
        return recording
    if channels := _sidecar(recording.path, "channels.tsv"):
        recording = _with_channels(recording, channels)
    listed = _sidecar(recording.path, "events.tsv") if events else None
    return with_event_file(recording, listed, unless_empty=True) if listed else recording


def find_sidecars(path: Path) -> list[Path]:
    """The files that `with_sidecars` would look at."""
    endings = ("channels.tsv", "events.tsv") if _DATA_FILE.fullmatch(path.name) else ()
    return [file for ending in endings if (file := _sidecar(path, ending))]


def _entities(path: Path) -> dict[str, str]:
    pairs = (part.partition("-") for part in path.name.split("_")[:-1])
    return {key: value for key, _, value in pairs}


def _sidecar(path: Path, ending: str) -> Path | None:
    """The nearest file whose entities are all the recording's: BIDS's inheritance principle."""
    own = _entities(path).items()
    for folder in path.absolute().parents[:4]:
        names = []
        with suppress(OSError):
            names = os.listdir(folder)  # noqa: PTH208 - makes no Path of each entry
        named = [folder / name for name in names if f"_{name}".endswith(f"_{ending}")]
        if fits := [file for file in sorted(named) if _entities(file).items() <= own]:
            return max(fits, key=lambda file: len(_entities(file)))
        if not re.match(r"(sub|ses)-|(i?eeg|meg)$", folder.name):
            break
    return None


def _with_channels(recording: Recording, path: Path) -> Recording:
    table = read_table(path, required=["name"], text=True)
    types, statuses = (
        {n: cell.upper() for n, cell in zip(table["name"], table[column], strict=True) if cell}
        if (column := match_column(table.columns, name, path))
        else {}
        for name in ("type", "status")
    )
    bads = [name for name, status in statuses.items() if status == "BAD"]
    if strangers := [name for name in bads if name not in recording.ch_names]:
        warn(f"{path} marks {listing(strangers)} as bad, but the recording has no such channel.")
    kinds = [
        kind
        if name not in types or "MEG" in types[name]
        else _CHANNEL_TYPES.get(types[name], "misc")
        for name, kind in zip(recording.ch_names, recording.ch_types, strict=True)
    ]
    return replace(
        recording,
        files=(*recording.files, path),
        ch_types=tuple(kinds),
        bads=tuple(name for name in recording.ch_names if name in (*recording.bads, *bads)),
    )
