"""Which of the files that fit a pattern are the study's recordings."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ssvep_fast._errors import InputError, choices, listing, warn
from ssvep_fast.io.eeg._bids import (
    ENTITY_NAMES,
    entity_columns,
    find_recordings,
    is_bids_name,
    is_bids_root,
    is_calibration,
)
from ssvep_fast.io.eeg._names import is_named
from ssvep_fast.io.eeg._open import FOLDER_FORMATS, header_of
from ssvep_fast.io.eeg._sidecars import Sidecars
from ssvep_fast.io.eeg.formats._fif import earlier_part
from ssvep_fast.io.files._access import folder_contents
from ssvep_fast.io.files._patterns import expand, field_names, natural_key
from ssvep_fast.study._recording_set import RecordingSet

_COPIES = ("derivatives", "desc", "proc")
"""What tells a processed copy from the recording itself."""
_LATER_PART = re.compile(r"(-\d+|_split-\d+_\w+)\.fif$")


class Found(NamedTuple):
    """A file of one entry, with the columns that its name gives it."""

    entry: RecordingSet
    path: Path
    fields: dict[str, str]


def find_files(
    sets: Sequence[RecordingSet], root: Path, sidecars: Sidecars, *, pooled: bool = False
) -> list[Found]:
    """The recordings, in the order of the entries and then of their paths.

    Unless they may be `pooled`, an entry cannot mix BIDS tasks or copies without asking for them.
    """
    entries = [list(_expand(entry, root)) for entry in sets]
    paths = {file.path for files in entries for file in files}
    entries = [[file for file in files if _is_recording(file, paths)] for files in entries]
    kept = [_selected(files, sidecars) for files in entries]
    if not any(kept):
        raise InputError(_nothing_selected([file for files in entries for file in files], sidecars))
    return [file for files in kept for file in (files if pooled else _unmixed(files, sidecars))]


def _expand(entry: RecordingSet, root: Path) -> Iterator[Found]:
    for match, fields in expand(entry.path, root):
        path = match.parent.resolve() / match.name if ".." in match.parts else match
        if not path.is_dir() or path.suffix.casefold() in FOLDER_FORMATS:
            yield Found(entry, path, fields)
        elif is_bids_root(path):
            derived = any(_key(name) in _COPIES for name in entry.select)
            every = any(_key(name) == "datatype" for name in entry.select)
            for file, entities in find_recordings(path, derivatives=derived, every_datatype=every):
                yield Found(entry, file, fields | entities)
        else:
            raise InputError(
                f"{path} is a folder, and no BIDS root. Name its recordings with a pattern, "
                f'such as "{path.as_posix()}/*.vhdr" or "*.csv" there. {folder_contents(path)}'
            )


def _is_recording(file: Found, paths: set[Path]) -> bool:
    """A pattern such as "eeg/*" also fits a header's data file, and each part of a split FIF."""
    if header_of(file.path) in paths or (len(paths) > 1 and is_calibration(file.path.name)):
        return False
    return not (_LATER_PART.search(file.path.name) and earlier_part(file.path) in paths)


def _key(name: str) -> str:
    return ENTITY_NAMES.get(name.casefold(), name.casefold())


def _entities(path: Path) -> dict[str, str]:
    """Of a BIDS name, with the pipeline that derived it, if any, its modality and its format."""
    if not is_bids_name(path.name):
        return {}
    pipelines = dict(pairwise(path.parts[-6:-1]))
    derived = {key: pipelines[key] for key in ["derivatives"] if key in pipelines}
    return (
        entity_columns(path)
        | derived
        | {"datatype": path.stem.rpartition("_")[2], "extension": path.suffix[1:]}
    )


def _traits(file: Found, sidecars: Sidecars) -> dict[str, Any]:
    """All that `select` can name."""
    row, _ = sidecars.participant(file.path) or ({}, None)
    traits = row | _entities(file.path) | file.entry.columns | file.fields
    return {_key(name): value for name, value in traits.items() if value is not None}


def _spelled(value: object) -> str:
    """In any case, and with 3 for "03", 3.0 and "sub-03"."""
    bare = re.sub(r"^(sub-|ses-|\.(?=[a-z]))", "", str(value).strip().casefold())
    return re.sub(r"^0*(\d+)(\.0*)?$", r"\1", bare)


def _selected(files: list[Found], sidecars: Sidecars) -> list[Found]:
    """Those that `select` keeps. A file that is one trial is kept if its {marker} is named."""
    if not files:
        return []
    entry = files[0].entry
    for name, values in entry.select.items():
        traits = [_spelled(_traits(file, sidecars).get(_key(name), "")) for file in files]
        absent = [value for value in values if _spelled(value) not in traits]
        if 0 < len(absent) < len(values):
            warn(f"`select` names {name} = {listing(absent)}, which nothing in {entry.path} has.")
        wanted = set(map(_spelled, values))
        files = [file for file, own in zip(files, traits, strict=True) if own in wanted]
    if entry.markers and files and "marker" in files[0].fields:
        return [file for file in files if is_named(file.fields["marker"], entry.markers)] or files
    return files


def _nothing_selected(files: Sequence[Found], sidecars: Sidecars) -> str:
    traits = [_traits(file, sidecars) for file in files]
    known = dict.fromkeys(name for own in traits for name in own)
    asked: Mapping[str, Any] = {n: v for file in files for n, v in file.entry.select.items()}
    for name in (name for name in asked if _key(name) not in known):
        remedy = choices(name, known) if known else f"Put {{{name}}} in the pattern of their paths."
        return f'`select` names "{name}", which no recording has. {remedy}'
    levels = {name: {str(own.get(_key(name), "")) for own in traits} - {""} for name in asked}
    present = "; ".join(f"{n} is {listing(sorted(v, key=natural_key))}" for n, v in levels.items())
    wanted = " and ".join(f"{name} = {listing(values)}" for name, values in asked.items())
    return f"No recording has {wanted}. Among them, {present}. Correct `select`."


def _unmixed(files: list[Found], sidecars: Sidecars) -> list[Found]:
    """Without processed copies. Several tasks, or several copies alone, need a choice."""
    named = [(file, own) for file in files if len(files) > 1 and (own := _entities(file.path))]
    if len(named) < 2:
        return files
    entry = files[0].entry
    # A {name} in the pattern that holds an entity asks for each of its values.
    asked = set(map(_key, entry.select)) | {
        key
        for key in ("task", *_COPIES)
        for name in field_names(entry.path)
        if all(file.fields[name] == own.get(key) for file, own in named)
    }
    copies = _copies(named, asked)
    named = [(file, own) for file, own in named if file.path not in copies]
    if "task" not in asked:
        _refuse_tasks(named, sidecars)
    _refuse_formats([file.path for file, _ in named])
    return [file for file in files if file.path not in copies]


def _copies(named: Sequence[tuple[Found, dict[str, str]]], asked: set[str]) -> set[Path]:
    """The processed copies that lie beside the recordings themselves."""
    pattern, keys = named[0][0].entry.path, [key for key in _COPIES if key not in asked]
    kinds = {file.path: " ".join(f"{k}={own[k]}" for k in keys if k in own) for file, own in named}
    first, *others = sorted(set(kinds.values()))
    if not others:
        return set()
    if first:
        raise InputError(
            f"{pattern} holds processed copies of several kinds. Choose one with `select`: "
            f"{listing([first, *others])}."
        )
    warn(
        f"{pattern} has processed copies, which are left out. `select` chooses: {listing(others)}."
    )
    return {path for path, kind in kinds.items() if kind}


def _refuse_tasks(named: Sequence[tuple[Found, dict[str, str]]], sidecars: Sidecars) -> None:
    tasks = Counter(own.get("task", "") for _, own in named)
    if len(tasks) > 1:
        marked = {own.get("task", "") for file, own in named if sidecars.events(file.path)}
        remarks = {task: ", no events.tsv" for task in tasks if marked and task not in marked}
        listed = listing(f"task={task} ({n}×{remarks.get(task, '')})" for task, n in tasks.items())
        raise InputError(
            f"{named[0][0].entry.path} holds recordings of several tasks: {listed}. "
            "Choose one with `select`, or list several there to pool them."
        )


def _refuse_formats(paths: Sequence[Path]) -> None:
    first: dict[tuple[Path, str], Path] = {}
    for path in paths:
        if (other := first.setdefault((path.parent, path.stem), path)) != path:
            raise InputError(
                f"{other} is there as {path.suffix} too. Choose one with `select`: "
                f"extension={other.suffix[1:]} or extension={path.suffix[1:]}."
            )
