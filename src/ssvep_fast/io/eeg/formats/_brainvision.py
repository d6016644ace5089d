"""BrainVision recordings. Binary samples are memory-mapped, so opening reads none of them."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._contents import Contents, Mark
from ssvep_fast.io.eeg._names import distinct_names
from ssvep_fast.io.eeg._recording import CUT_SHORT, Fetch, Recording, Stored
from ssvep_fast.io.eeg.formats._brainvision_header import Header, read_markers
from ssvep_fast.io.files._access import (
    Content,
    folder_contents,
    in_any_case,
    map_file,
    reading,
    sibling,
)
from ssvep_fast.io.files._damage import check_surplus, refuse_text_transfer
from ssvep_fast.io.files._text import read_text

_DTYPES = {
    "INT_16": "i2",
    "UINT_16": "u2",
    "INT_32": "i4",
    "IEEE_FLOAT_32": "f4",
    "IEEE_FLOAT_64": "f8",
}
_BINARY, _ASCII = "Binary Infos", "ASCII Infos"


def read_brainvision(path: Path, content: Content) -> Contents:
    """Open a `.vhdr` (or `.ahdr`) header with its data and marker files."""
    header = Header.parse(path, content)
    header.choice("DataType", ["TIMEDOMAIN"], "TIMEDOMAIN")
    channels, sfreq = header.channels(), header.sfreq
    data_path, marker_path = _companions(header)
    names = distinct_names(channel.name for channel in channels)
    marks, started = read_markers(marker_path, names) if marker_path else ([], None)
    orientation = header.choice("DataOrientation", ["MULTIPLEXED", "VECTORIZED"], "MULTIPLEXED")
    binary = header.choice("DataFormat", ["BINARY", "ASCII"], None) == "BINARY"
    load = _map_binary if binary else _parse_ascii
    samples = load(header, data_path, len(channels), orientation == "VECTORIZED")
    notes = _check_length(
        header, data_path, samples.shape[1], marks, binary and orientation == "VECTORIZED"
    )
    recording = Recording(
        path=path,
        files=(path, data_path, *([marker_path] if marker_path else [])),
        sfreq=sfreq,
        ch_names=names,
        ch_types=tuple(channel.kind for channel in channels),
        n_times=samples.shape[1],
        source=_source(samples, np.array([channel.scale for channel in channels])),
        positions={n: c.position for n, c in zip(names, channels, strict=True) if c.position},
        meas_date=started,
        notes=notes,
    )
    return Contents(recording, marks, [channel.unit for channel in channels])


def _companions(header: Header) -> tuple[Path, Path | None]:
    """The data and marker files: those that the header names, or else its renamed siblings."""
    path = header.path
    data_name, marker_name = header.text("DataFile", ""), header.text("MarkerFile", "")
    data, markers = _named(path, data_name), _named(path, marker_name)
    if data and data.stem == path.stem and (markers or not marker_name):
        return data, markers
    suffixes = (PureWindowsPath(data_name).suffix, ".eeg", ".dat", ".seg")
    own_data, own_markers = sibling(path, suffixes), sibling(path, (".vmrk", ".amrk"))
    # A renamed copy in the same folder still names files that exist, but are another header's.
    if own_data and data and data.stem != path.stem and sibling(data, (path.suffix,)):
        data, markers = None, None if own_markers else markers
    stale = [
        name for name, found in ((data_name, data), (marker_name, markers)) if name and not found
    ]
    data, markers = data or own_data, markers or (own_markers if marker_name else None)
    if data is None:
        raise InputError(
            f'{path} needs its data file "{data_name}", which is absent. Put it beside the '
            f"header. {folder_contents(path.parent)}"
        )
    if marker_name and markers is None:
        warn(f'{path} has no markers, as its marker file "{marker_name}" is absent.')
        stale.remove(marker_name)
    if stale:
        used = " and ".join(file.name for file in (data, markers) if file)
        warn(f"{path} names {' and '.join(stale)}, but seems renamed. Using {used} beside it.")
    return data, markers


def _named(header: Path, name: str) -> Path | None:
    """`$b` stands for the header's own name; a folder may be one of the recording computer."""
    given = PureWindowsPath(name.replace("$b", header.stem))
    for candidate in (header.parent / given.as_posix(), header.parent / given.name):
        with reading(header):
            if name and (candidate.is_file() or candidate.is_symlink()):
                return candidate
    return in_any_case(header.parent, [given.name])


def _map_binary(header: Header, path: Path, n_channels: int, vectorized: bool) -> NDArray[Any]:
    kind = _DTYPES[header.choice("BinaryFormat", list(_DTYPES), None, _BINARY)]
    # The format's big-endian flag holds for integers alone.
    big = header.text("UseBigEndianOrder", "NO", _BINARY).upper() == "YES" and kind[0] != "f"
    dtype = np.dtype((">" if big else "<") + kind)
    for key in ("ChannelOffset", "SegmentHeaderSize"):
        header.choice(key, ["0"], "0", _BINARY)
    offset, trailer = (header.count(key, "0", _BINARY) for key in ("DataOffset", "TrailerSize"))
    n_stored = n_channels + (header.path.suffix.lower() == ".ahdr")  # which has an unlisted one
    content = map_file(path)
    n_times, spare = divmod(max(len(content) - offset - trailer, 0), n_stored * dtype.itemsize)
    if not n_times:
        raise InputError(f"{path} holds no samples. Copy it again from the recording computer.")
    refuse_text_transfer(path, content, offset)
    if (stated := header.count("DataPoints")) and not vectorized:
        sample_bytes = n_stored * dtype.itemsize
        check_surplus(
            path, content, offset + trailer + stated * sample_bytes, sample_bytes, "samples"
        )
    if spare and vectorized and stated != n_times:
        raise InputError(_vectorized_fault(path, "ends in the middle of a channel"))
    if spare and not stated:
        warn(f"{path} ends in the middle of a sample, so it was cut short. The rest is used.")
    order: Any = "C" if vectorized else "F"
    return np.ndarray((n_stored, n_times), dtype, content, offset, order=order)[:n_channels]


def _parse_ascii(header: Header, path: Path, n_channels: int, vectorized: bool) -> NDArray[Any]:
    text = read_text(path)
    comma = header.text("DecimalSymbol", ".", _ASCII) == ","
    lines = text.replace(",", "." if comma else " ").split("\n")
    lines = [line for line in lines[header.count("SkipLines", "0", _ASCII) :] if line.strip()]
    n_skipped = header.count("SkipColumns", "0", _ASCII)
    if n_skipped:
        lines = [" ".join(_after_name(line, n_skipped)) for line in lines]
    if not vectorized and len(lines) > 1 and not text.endswith("\n"):
        lines = lines if len(lines[-1].split()) == n_channels else lines[:-1]  # a cut file
    try:
        if not any(lines):
            raise ValueError("it holds no samples")
        values = np.loadtxt(lines, ndmin=2, comments=None)
    except ValueError as error:
        cause = str(error).split(";")[0].rstrip(".")
        raise InputError(f"{path} is damaged or cut short: {cause}. Export it again.") from None
    samples = values if vectorized else values.T
    if len(samples) != n_channels:
        raise InputError(
            f"{path} holds {len(samples)} channels, but its header lists {n_channels}. "
            "It is cut short, or belongs to another header. Export it again."
        )
    return samples


def _after_name(line: str, n_skipped: int) -> list[str]:
    """The cells after the skipped columns, where a channel's name may contain spaces."""
    cells = line.split()[n_skipped:]
    while cells and cells[0][0].isalpha() and cells[0].lower() not in ("nan", "inf"):
        cells.pop(0)
    return cells


def _check_length(
    header: Header, path: Path, n_times: int, marks: Sequence[Mark], by_size: bool
) -> dict[str, str]:
    """Where the file's size places the channels, a wrong size would mix them up."""
    stated = header.count("DataPoints")
    n_late = sum(mark.onset > n_times for mark in marks)
    if stated > n_times or (by_size and 0 < stated < n_times):
        fault = f"holds {n_times:,} samples where its header states {stated:,}"
    elif n_late and not stated:
        fault = f"ends before {n_late} of its markers"
    else:
        return {}
    if by_size:
        raise InputError(_vectorized_fault(path, fault))
    warn(f"{path} {fault}, so it was cut short. Only trials before its end can be analysed.")
    return {CUT_SHORT: f"{path.name} {fault}"}


def _vectorized_fault(path: Path, fault: str) -> str:
    return (
        f"{path} {fault}: it is cut short or damaged. It is vectorized (one channel after "
        "another), so no part of it can be trusted. Copy or export it again."
    )


def _source(samples: NDArray[Any], scales: NDArray[np.float64]) -> Stored | Fetch:
    if samples.dtype.kind != "u":
        return Stored(samples, scales)
    return lambda picks, start, stop: samples[picks, start:stop] * scales[picks, None]
