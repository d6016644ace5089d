"""What every eye-tracker reader returns, and what they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.files._limits import check_limit

MOST_SAMPLES = 200_000_000
_FARTHEST_PX = 100_000  # EyeLink's own code for no position is 1e8
_RATES_HZ = 10, 20_000
_MOST_LOST_S = 3600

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


def position(columns: Mapping[str, Floats], eye: str, path: Path) -> list[Floats]:
    """x, y and pupil from `left_x` and so on: of one eye, or the mean of those that were seen.

    The tracker's own `average_x` comes first, where there is one. `columns` are overwritten.
    """
    eyes = {}
    for name in ("average", "left", "right") if eye == "auto" else (eye,):
        if f"{name}_x" not in columns:
            continue
        x, y = columns[f"{name}_x"], columns[f"{name}_y"]
        pupil = columns[f"{name}_pupil"] if f"{name}_pupil" in columns else np.full(len(x), np.nan)
        lost = ~(
            (x < _FARTHEST_PX) & (x > -_FARTHEST_PX) & (y < _FARTHEST_PX) & (y > -_FARTHEST_PX)
        )
        x[lost] = y[lost] = pupil[lost] = np.nan
        if not lost.all():
            eyes[name] = [x, y, pupil]
    if not eyes and eye != "auto":
        raise InputError(f'{path} has no gaze of the {eye} eye. Set eye to "auto".')
    if "left" in eyes and "right" in eyes:
        both = zip(eyes.pop("left"), eyes.pop("right"), strict=True)
        eyes["both"] = [(np.fmin(left, right) + np.fmax(left, right)) / 2 for left, right in both]
    first, *others = list(eyes.values()) or [[x, y, pupil]]
    for other in others:
        for values, spare in zip(first, other, strict=True):
            np.copyto(values, spare, where=np.isnan(values))
    return first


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
    if not len(steps) or time_ms[-1] == time_ms[0]:
        return np.nan, values
    usual = np.sort(steps[np.flatnonzero(steps > 0)[:100]])
    is_gap = steps > 1.5 * usual[(len(usual) - 1) // 2] + 0.25
    n_regular, absent_ms = len(steps) - np.count_nonzero(is_gap), steps[is_gap].sum()
    step = max((time_ms[-1] - time_ms[0] - absent_ms) / n_regular, 1e-9)
    if time_ms[-1] - time_ms[0] > 1 and not _RATES_HZ[0] <= 1000 / step <= _RATES_HZ[1]:
        raise InputError(
            f"{place}: the timestamps mean a rate of {1000 / step:.4g} Hz. They must be in ms, "
            "with all their digits: export the samples again, without opening them in Excel."
        )
    # A trial may begin or end between two samples with the same timestamp.
    if abs(step - 0.5) < 1 / n_regular:
        step = 0.5
    if not is_gap.any():
        return 1000 / step, values
    if absent_ms > 1000 * _MOST_LOST_S:
        raise InputError(f"{place}: over {_MOST_LOST_S} s of samples are absent. Check its times.")
    lost = np.where(is_gap, np.rint((steps - max(step, steps[~is_gap].max())) / step), 0)
    slots = np.arange(len(time_ms)) + np.concatenate([[0], lost.cumsum()]).astype(int)
    check_limit(place, slots[-1], MOST_SAMPLES, "samples")
    filled = np.full((len(values), slots[-1] + 1), np.nan)
    filled[:, slots] = values
    return 1000 / step, list(filled)
