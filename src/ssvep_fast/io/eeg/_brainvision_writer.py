"""Write a BrainVision recording block by block, as an amplifier does: multiplexed 16-bit."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.io.eeg._recording import Event
from ssvep_fast.io.files._output import atomic, write_text

RESOLUTION_UV = 0.1


def write_brainvision(
    path: Path,
    blocks_uv: Iterable[NDArray[Any]],
    sfreq: float,
    ch_names: Sequence[str],
    events: Iterable[Event],
    comment: str,
) -> None:
    """Write `path` and its two siblings, from blocks of (n_channels, n_times) microvolts.

    An event's label is its type and description, as in "Stimulus/S  2".
    """
    data, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    limits = np.iinfo(np.int16)
    with atomic(data) as partial, partial.open("wb") as file:
        for block in blocks_uv:
            counts = np.rint(block / RESOLUTION_UV).clip(limits.min, limits.max).astype("<i2")
            file.write(counts.T.tobytes())
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    marks = [f"{label.replace('/', ',', 1)},{sample + 1},1,0" for sample, label in events]
    _write_lines(
        markers,
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        *("", "[Marker Infos]", "Mk1=New Segment,,1,1,0"),
        *(f"Mk{number}={mark}" for number, mark in enumerate(marks, start=2)),
    )
    _write_lines(
        path,
        "Brain Vision Data Exchange Header File Version 1.0",
        f"; {comment}",
        *common,
        *(f"MarkerFile={markers.name}", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED"),
        *(f"NumberOfChannels={len(ch_names)}", f"SamplingInterval={1e6 / sfreq:.15g}"),
        *("", "[Binary Infos]", "BinaryFormat=INT_16", "", "[Channel Infos]"),
        *(f"Ch{n}={name},,{RESOLUTION_UV},µV" for n, name in enumerate(ch_names, start=1)),
    )


def _write_lines(path: Path, *lines: str) -> None:
    write_text("\n".join(lines) + "\n", path)
