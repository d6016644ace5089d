"""Continuous FIF recordings, split ones too, and FIF files of events."""

import json
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._contents import Contents, Mark
from ssvep_fast.io.eeg._marks import annotation_marks
from ssvep_fast.io.eeg._recording import (
    Recording,
    Stored,
    UnfamiliarError,
    known_positions,
    unless_unfamiliar,
    warn_of_active_shielding,
    warn_of_projectors,
)
from ssvep_fast.io.eeg.formats import _fif_tags as fif
from ssvep_fast.io.files._access import Content, map_file
from ssvep_kernels.layout import Blocks, Layout

# Kinds of block.
_MEASUREMENT, _INFO, _LONG_CHANNEL, _LINK, _PROJECTOR = 100, 101, 113, 118, 314
_BADS, _EVENTS, _ANNOTATIONS, _SHIELDED_SAMPLES = 359, 361, 3810, 119
# Kinds of tag.
_BLOCK_ID, _PARENT_ID, _LINK_ROLE, _LINK_NAME = 103, 110, 115, 118
_N_CHANNELS, _SFREQ, _CHANNEL, _DATE, _COMMENT, _FIRST_SAMPLE = 200, 201, 203, 204, 206, 208
_LONG_NAME, _SKIPS, _NAMES, _IS_ACTIVE, _EVENT_LIST = 258, {301, 303}, 3507, 3560, 3561
_ONSETS, _ENDS, _CHANNELS_OF_EACH = 3568, 3569, 3801

_PREVIOUS_FILE, _NEXT_FILE, _NO_DATE = 1, 2, (0, 2**31 - 1)
_CHANNEL_FIELDS = struct.Struct(">8xiffi3f36xi4x16s")  # kind, range, cal, coil, xyz, unit, name
_TYPES = {
    **{3: "stim", 102: "bio", 202: "eog", 301: "ref_meg", 302: "emg", 402: "ecg", 502: "misc"},
    **{602: "resp", 802: "seeg", 803: "dbs", 900: "syst", 902: "ecog", 910: "ias", 920: "exci"},
    **{1200: "temperature", 1300: "gsr", **dict.fromkeys(range(700, 710), "chpi")},
}
_MEG, _MEG_TYPES_BY_UNIT = 1, {112: "mag", 201: "grad"}
_EEG, _EEG_TYPES_BY_COIL = 2, {0: "eeg", 1: "eeg", 5: "eeg", 6: "csd"}


def read_fif(path: Path, content: Content) -> Contents:
    """Map a recording without skips, and the parts that follow it."""
    parts = dict(_parts(path, content))
    root = parts[path]
    if earlier := _earlier_name(path, root):
        _explain_later_part(path, earlier)
    (measurement,) = root.find(_MEASUREMENT)
    (info,) = measurement.find(_INFO)
    kinds, ranges, cals, coils, x, y, z, units, short_names = zip(
        *map(_CHANNEL_FIELDS.unpack, info.bytes_of(_CHANNEL)), strict=True
    )
    short = [name[: name.index(0)].decode() for name in short_names]
    names = tuple([block.text(_LONG_NAME) for block in info.find(_LONG_CHANNEL)] or short)
    if not info.number(_N_CHANNELS) == len(short) == len(names) == len(set(names) - {""}):
        raise UnfamiliarError
    renamed = dict(zip(short, names, strict=True))
    bads = [renamed.get(name, name) for block in info.find(_BADS) for name in block.names(_NAMES)]
    layout = Layout.join([_layout(part, info) for part in parts.values()])
    recording = Recording(
        path=path,
        files=tuple(parts),
        sfreq=float(info.number(_SFREQ)),
        ch_names=names,
        ch_types=tuple(map(_type_of, kinds, coils, units)),
        n_times=layout.n_times,
        source=Stored(layout, np.multiply(ranges, cals)),
        bads=tuple(name for name in bads if name in names),
        first_samp=root.find(*fif.SAMPLE_BLOCKS)[0].number(_FIRST_SAMPLE, 0),
        positions=known_positions(names, zip(x, y, z, strict=True)),
        meas_date=_date(root, measurement, info),
    )
    marks = _annotations(root, recording)
    if not all(block.number(_IS_ACTIVE) for block in info.find(_PROJECTOR)):
        warn_of_projectors(path)
    if root.find(_SHIELDED_SAMPLES):
        warn_of_active_shielding(path)
    return Contents(recording, marks, ("V",) * len(names))


def read_fif_events(content: Content, first_samp: int) -> list[Mark]:
    """The events that `mne.write_events` wrote."""
    (events,) = fif.read_tags(content).find(_EVENTS)
    rows = events.numbers(_EVENT_LIST).reshape(-1, 3).tolist()
    return [Mark(sample - first_samp, str(code)) for sample, _, code in rows]


def earlier_part(path: Path) -> Path | None:
    """The part of a split recording that comes before this one."""
    with suppress(InputError), unless_unfamiliar():
        name = _earlier_name(path, fif.read_tags(map_file(path)))
        return path.with_name(name) if name else None
    return None


def _earlier_name(path: Path, root: fif.TagBlock) -> str | None:
    """With BIDS names, MNE numbers the first part only after the second has linked to it."""
    if (name := _link(root, _PREVIOUS_FILE)) and (split := re.search(r"_split-(\d+)", path.name)):
        return path.name.replace(split[0], f"_split-{int(split[1]) - 1:0{len(split[1])}}")
    return name


def _link(root: fif.TagBlock, role: int) -> str | None:
    links = [link for link in root.find(_LINK) if link.number(_LINK_ROLE, _NEXT_FILE) == role]
    return PureWindowsPath(links[0].text(_LINK_NAME)).name if links else None


def _explain_later_part(path: Path, earlier: str) -> None:
    """BIDS times its events from the start of the first part."""
    there = path.with_name(earlier).is_file()
    cause = f"{path} goes on from {earlier}{'' if there else ', which is missing'}."
    if "_split-" in path.name:
        raise InputError(
            f"{cause} Give the first part of a split recording, with the rest beside it."
        )
    warn(f"{cause} The trials before it are left out. Give the first part to get them all.")


def _parts(path: Path, content: Content) -> Iterator[tuple[Path, fif.TagBlock]]:
    seen = set()
    while path not in seen:
        seen.add(path)
        yield path, (root := fif.read_tags(content))
        if (name := _link(root, _NEXT_FILE)) is None:
            return
        if not path.with_name(name).is_file():
            raise InputError(
                f"{path} is one part of a split recording, and the next, {name}, is missing. "
                "Put it in the same folder, under that name."
            )
        content = map_file(path := path.with_name(name))
    raise UnfamiliarError


def _layout(root: fif.TagBlock, first_info: fif.TagBlock) -> Layout:
    (info,), (samples,) = root.find(_INFO), root.find(*fif.SAMPLE_BLOCKS)
    buffers, n_channels = samples.tags[fif.DATA_BUFFER], first_info.number(_N_CHANNELS)
    (encoding,) = {fif.NUMBER_TYPES[tag.type] for tag in buffers}
    row_bytes = n_channels * int(encoding[2])
    differs = info is not first_info and any(
        info.bytes_of(kind) != first_info.bytes_of(kind) for kind in (_CHANNEL, _SFREQ)
    )
    has_others = samples.tags.keys() - (fif.AMONG_SAMPLES - _SKIPS)
    if differs or has_others or any(tag.size % row_bytes for tag in buffers):
        raise UnfamiliarError
    buffer = np.frombuffer(root.content, np.uint8)
    runs = tuple(
        Blocks(buffer, offset, n_alike, size // row_bytes, size + fif.HEADER_BYTES)
        for _, offset, size, n_alike in buffers
    )
    return Layout(encoding, tuple(range(n_channels)), n_channels, runs)


def _type_of(kind: int, coil: int, unit: int) -> str:
    if kind == _EEG:
        return _EEG_TYPES_BY_COIL[coil]
    return _MEG_TYPES_BY_UNIT[unit] if kind == _MEG else _TYPES[kind]


def _date(root: fif.TagBlock, measurement: fif.TagBlock, info: fif.TagBlock) -> datetime | None:
    """The stated date, or else that of the nearest identifier."""
    if _DATE in info.tags:
        stamp = (*info.numbers(_DATE).tolist(), 0)[:2]
    else:
        places = (info, _PARENT_ID), (info, _BLOCK_ID), (measurement, _BLOCK_ID)
        found = [*places, (measurement, _PARENT_ID), (root, fif.FILE_ID)]
        identifier = next(each for block, kind in found for each in block.bytes_of(kind))
        stamp = struct.unpack(">12xii", identifier)
    return None if stamp == _NO_DATE else _moment(*stamp)


def _moment(seconds: float, microseconds: float = 0) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(0, seconds, microseconds)


def _annotations(root: fif.TagBlock, recording: Recording) -> list[Mark]:
    block = next(iter(root.find(_ANNOTATIONS)), None)
    if block is None or not (labels := block.names(_COMMENT)):
        return []
    onsets: Any = block.numbers(_ONSETS)
    durations = block.numbers(_ENDS) - onsets
    start_s = recording.first_samp / recording.sfreq
    if _DATE in block.tags:
        if recording.meas_date is None:
            raise UnfamiliarError
        start_s += (recording.meas_date - _moment(*block.numbers(_DATE).tolist())).total_seconds()
    elif recording.meas_date is not None:
        start_s = 0
    channels = json.loads(block.text(_CHANNELS_OF_EACH) or "[]")
    return annotation_marks(onsets.astype(float) - start_s, durations, labels, recording, channels)
