"""EyeLink recordings as `edf2asc` writes them.

MNE reads these too, but as one continuous signal, which loses the trials; and at 2000 Hz a
session is millions of lines, which Polars cuts up far faster.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.gaze.eyelink._samples import (
    MOST_SAMPLES,
    GazeRecording,
    GazeTrial,
    position,
    regular,
)
from ssvep_fast.io.files._limits import check_limit
from ssvep_fast.io.files._text import read_text

_TIME = r"[0-9]{1,12}(?:\.[0-9]+)?"
# A number after the time says how long before it the event really was.
_MESSAGE = re.compile(rf"MSG\s+({_TIME})\s+(?:(-?\d{{1,9}})\s+(?=\S))?(.*)")
_FIXATION = re.compile(rf"EFIX\s+([LR])\s+({_TIME})\s+({_TIME})")
_SCREEN = re.compile(r"(?:GAZE|DISPLAY)_COORDS[\s=]+" + r"\s+".join([r"(-?\d{1,5})(?:\.\d*)?"] * 4))
_VIDEO = re.compile(r"!V TRIAL_VAR\s+(?:video_clip|video_name)\s+(.+)", re.IGNORECASE)
_COLUMNS = ["time", *(f"{eye}_{part}" for eye in ("left", "right") for part in ("x", "y", "pupil"))]


@dataclass
class _Stretch:
    """The lines from a START to its END."""

    start: int
    eyes: list[str]
    stop: int | None = None
    prescaler: int = 1


@dataclass
class _Outline:
    """All but the samples. Each message has its line, its time in ms and its text."""

    blocks: list[_Stretch] = field(default_factory=list)
    messages: list[tuple[int, float, str]] = field(default_factory=list)
    fixations: list[tuple[str, float, float]] = field(default_factory=list)


def read_asc(path: Path, eye: str) -> GazeRecording:
    """A trial runs from TRIALID to TRIAL_RESULT or, without those messages, from START to END."""
    lines = pl.Series("text", read_text(path).split("\n")).str.strip_chars()
    check_limit(path, len(lines), MOST_SAMPLES, "lines")
    numbered = (
        lines.to_frame()
        .with_row_index("line")
        .with_columns(is_sample=pl.col("text").str.contains(r"^\d"))
    )
    outline = _outline(numbered.filter(~pl.col("is_sample")), path)
    if outline.blocks and outline.blocks[-1].stop is None:
        warn(f"{path} ends in the middle of a recording. Its last trial may be incomplete.")
        outline.blocks[-1].stop = len(lines) - 1  # the last line may be cut
    parts = [
        _samples(numbered[block.start : block.stop].filter("is_sample"), block, path)
        for block in outline.blocks
    ]
    if not sum(map(len, parts)):
        raise InputError(
            f"{path} holds no samples. Convert it again with edf2asc, without -e or -ns."
        )
    samples = pl.concat(parts)
    columns = {name: samples[name].to_numpy(writable=True) for name in _COLUMNS}
    arrays = [columns["time"], *position(columns, eye, path)]
    sample_lines, message_lines = samples["line"].to_numpy(), [m[0] for m in outline.messages]
    trials = []
    for index, (start, stop, following) in enumerate(_trial_lines(outline, len(lines)), 1):
        time, *values = (a[slice(*np.searchsorted(sample_lines, [start, stop]))] for a in arrays)
        sfreq, (x, y, pupil) = regular(time, values, f"{path}, trial {index}")
        own = outline.messages[
            bisect_left(message_lines, start) : bisect_left(message_lines, following)
        ]
        video = next((found[1] for *_, text in own if (found := _VIDEO.match(text))), None)
        start_ms = float(time[0]) if len(time) else np.nan
        trials.append(
            GazeTrial(None, index, video, start_ms, sfreq, x, y, pupil, [m[1:] for m in own])
        )
    return GazeRecording(path, trials, _screen(outline), outline.fixations)


def _outline(lines: pl.DataFrame, path: Path) -> _Outline:
    outline = _Outline()
    for line, text in lines.select("line", "text").iter_rows():
        kind, *words = text.split() or [""]
        block = outline.blocks[-1] if outline.blocks and outline.blocks[-1].stop is None else None
        if block and kind in ("START", "END"):
            block.stop = line
        if kind == "START":
            eyes = [eye for eye in ("left", "right") if eye.upper() in words]
            outline.blocks.append(_Stretch(line, eyes))
            if not eyes:
                raise InputError(f"{path}, line {line + 1}: START names no eye. Convert it again.")
        elif kind == "SAMPLES" and words[:1] in (["HREF"], ["PUPIL"], ["RAW"]):
            raise InputError(
                f"{path} holds {words[0]} samples, not gaze on the screen. "
                "Convert it again with edf2asc -sg."
            )
        elif block and (found := re.fullmatch(r"PRESCALER\s+([1-9]\d{0,3})", text)):
            block.prescaler = int(found[1])
        elif found := _MESSAGE.match(text):
            outline.messages.append((line, float(found[1]) - int(found[2] or 0), found[3]))
        elif found := _FIXATION.match(text):
            outline.fixations.append((found[1], float(found[2]), float(found[3])))
    return outline


def _samples(lines: pl.DataFrame, block: _Stretch, path: Path) -> pl.DataFrame:
    """Time, then x, y and pupil of each eye. Velocities and flags may follow."""
    names = [name for name in _COLUMNS if name.partition("_")[0] in ("time", *block.eyes)]
    cell = r"(\.|-?[0-9]+(?:[.,][0-9]*)?(?:e[-+]?[0-9]+)?)"
    pattern = rf"^({_TIME})" + rf"\s+{cell}" * (len(names) - 1) + r"(?:\s|$)"
    cells = lines["text"].str.extract_groups(pattern).struct.rename_fields(names).struct.unnest()
    if len(damaged := lines.filter(cells["time"].is_null())):
        raise InputError(
            f'{path}, line {damaged["line"][0] + 1}: "{damaged["text"][0][:80]}" is not a sample '
            f"of the {' and '.join(block.eyes)} eye. Convert the file again with edf2asc."
        )
    values = cells.select(pl.all().str.replace(",", ".").cast(pl.Float64, strict=False))
    absent = [pl.lit(None, pl.Float64).alias(name) for name in _COLUMNS if name not in names]
    scaled = values.with_columns(pl.col("^.*_[xy]$") / block.prescaler, *absent)
    return scaled.select(_COLUMNS).with_columns(lines["line"])


def _trial_lines(outline: _Outline, n_lines: int) -> Iterator[tuple[int, int, int]]:
    """Each trial's first line, the end of its samples, and the next trial's first line."""
    starts = [line for line, _, text in outline.messages if text.startswith("TRIALID")]
    stops = [line for line, _, text in outline.messages if text.startswith("TRIAL_RESULT")]
    if not starts:
        starts, stops = [block.start for block in outline.blocks], []
    stops.append(n_lines)
    for start, following in zip(starts, [*starts[1:], n_lines], strict=True):
        yield start, min(stops[bisect_left(stops, start)], following), following


def _screen(outline: _Outline) -> tuple[int, int] | None:
    for *_, text in outline.messages:
        if found := _SCREEN.match(text):
            left, top, right, bottom = map(int, found.groups())
            # The last pixel is the custom, but some programs send the size itself.
            width, height = ((n + 1) // 2 * 2 for n in (right - left, bottom - top))
            return (
                (width, height) if 0 < min(width, height) <= max(width, height) <= 16_384 else None
            )
    return None
