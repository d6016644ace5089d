"""What every eye-tracker reader returns, and what they share."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io._limits import check_limit
from ssvep_fast.io._text import detect_encoding, read_start, reading

MOST_SAMPLES = 200_000_000
_FARTHEST_PX = 100_000  # EyeLink's own code for no position is 1e8
_RATES_HZ = 10, 20_000
_MOST_LOST_S = 3600
_CHUNK_BYTES = 1 << 24

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class GazeTrial:
    """One trial at a regular rate. Positions are pixels from the top left, NaN where lost."""

    session: str | None
    index: int
    video_clip: str | None
    start_ms: float
    sfreq: float
    x: Floats
    y: Floats
    pupil: Floats
    messages: list[tuple[float, str]] = field(default_factory=list)
    """Tracker time in ms, and text."""


@dataclass(frozen=True, eq=False)
class GazeRecording:
    """The trials of one file, in order."""

    path: Path
    trials: list[GazeTrial]
    screen: tuple[int, int] | None = None
    """Width and height, where the file states them."""
    tracker_fixations: list[tuple[str, float, float]] = field(default_factory=list)
    """The tracker's own: eye (L or R), and first and last sample in ms."""


def position(columns: pl.DataFrame, eye: str, path: Path) -> pl.DataFrame:
    """Columns x, y and pupil from `left_x` and so on: of one eye, or the mean of those seen."""
    eyes = [name for name in ("average", "left", "right") if f"{name}_x" in columns.columns]
    seen = {
        name: (pl.col(f"{name}_x").abs() < _FARTHEST_PX)
        & (pl.col(f"{name}_y").abs() < _FARTHEST_PX)
        for name in eyes
    }
    if eye != "auto" and (eye not in eyes or not columns.select(seen[eye].any()).item()):
        raise InputError(f'{path} has no gaze of the {eye} eye. Set eye to "auto".')
    values = {}
    for part in ("x", "y", "pupil"):
        each = {
            name: pl.when(seen[name]).then(pl.col(f"{name}_{part}"))
            for name in (eyes if eye == "auto" else [eye])
            if f"{name}_{part}" in columns.columns
        }
        sources = [each.pop("average")] if "average" in each else []
        sources += [pl.mean_horizontal(each.values())] if len(each) > 1 else each.values()
        values[part] = pl.coalesce(sources) if sources else pl.lit(None, pl.Float64)
    return columns.with_columns(**values).select(*values)


def regular(time_ms: Floats, values: list[Floats], place: str) -> tuple[float, list[Floats]]:
    """The sampling rate, and `values` with NaN put in where rows are absent.

    Timestamps are often whole milliseconds, so at 2000 Hz each comes twice.
    """
    steps = np.diff(time_ms)
    if (steps < 0).any():
        raise InputError(
            f"{place}: time runs backwards after {time_ms[steps.argmin()]:.0f} ms. "
            "Export the samples again, and do not sort them."
        )
    if not steps.any():
        return np.nan, values
    is_gap = steps > 1.5 * np.median(steps[steps > 0][:1000]) + 0.25
    step = steps[~is_gap].mean()
    if time_ms[-1] - time_ms[0] > 1 and not _RATES_HZ[0] <= 1000 / step <= _RATES_HZ[1]:
        raise InputError(
            f"{place}: the timestamps mean a rate of {1000 / step:.4g} Hz. They must be in ms, "
            "with all their digits: export the samples again, without opening them in Excel."
        )
    # A trial may begin or end between two samples with the same timestamp.
    if abs(step - 0.5) < 1 / np.count_nonzero(~is_gap):
        step = 0.5
    if not is_gap.any():
        return 1000 / step, values
    if steps[is_gap].sum() > 1000 * _MOST_LOST_S:
        raise InputError(f"{place}: over {_MOST_LOST_S} s of samples are absent. Check its times.")
    lost = np.where(is_gap, np.rint((steps - max(step, steps[~is_gap].max())) / step), 0)
    slots = np.arange(len(time_ms)) + np.concatenate([[0], lost.cumsum()]).astype(int)
    check_limit(place, slots[-1], MOST_SAMPLES, "samples")
    filled = np.full((len(values), slots[-1] + 1), np.nan)
    filled[:, slots] = values
    return 1000 / step, list(filled)


def utf8_chunks(path: Path) -> Iterator[bytes]:
    """A file of any size as UTF-8, in pieces of whole lines. Damage raises `UnicodeError`."""
    encoding = detect_encoding(read_start(path, 512)) or "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)()
    rest = b""
    with reading(path), path.open("rb") as file:
        while block := file.read(_CHUNK_BYTES):
            text = decoder.decode(block).encode()
            cut = text.rfind(b"\n") + 1
            if cut:
                yield rest + text[:cut]
            rest = text[cut:] if cut else rest + text
    if rest := rest + decoder.decode(b"", final=True).encode():
        yield rest
