"""The numbers that describe one trial's gaze."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast.gaze._events import Event
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.gaze._targets import GazeTarget
from ssvep_fast.io._gaze import GazeTrial

CELL_PX = 10
REACH_PX = 500
_N_CELLS = 2 * REACH_PX // CELL_PX + 1

METRIC_COLUMNS = pl.Schema(
    {
        f"gaze_{name}": kind
        for names, kind in (
            ("samples", pl.Int64),
            ("valid x x_var y y_var distance distance_var angle angle_var on_target", pl.Float64),
            ("samples_on_target blinks fixations saccades", pl.Int64),
            ("fixation_duration saccade_amplitude pupil", pl.Float64),
            ("exclusion", pl.String),
        )
        for name in names.split()
    }
)

Floats = NDArray[np.float64]


def describe_trial(
    trial: GazeTrial, events: Sequence[Event], target: GazeTarget, screen: tuple[int, int]
) -> dict[str, Any]:
    """The metrics, without their prefix, of the valid samples. Variances divide by n."""
    valid = np.isfinite(trial.x)
    x, y, pupil = trial.x[valid], trial.y[valid], trial.pupil[trial.pupil > 0]
    row: dict[str, Any] = {"samples": len(valid), "valid": len(x) / max(len(valid), 1)}
    if not len(x):
        return row
    dx, dy = x - target.x, y - target.y
    distance = np.sqrt(dx * dx + dy * dy)
    for name, values in (("x", x), ("y", y), ("distance", distance)):
        row[name], row[f"{name}_var"] = values.mean(), values.var()
    # A sample on the very centre has no direction.
    if n_off_centre := np.count_nonzero(distance):
        distance[distance == 0] = 1
        east, south = (dx / distance).sum(), (dy / distance).sum()
        row["angle"] = math.atan2(south, east)
        row["angle_var"] = max(1 - math.hypot(east, south) / n_off_centre, 0)
    if (on_target := target.covers(x, y, screen)) is not None:
        row["samples_on_target"] = np.count_nonzero(on_target)
        row["on_target"] = row["samples_on_target"] / len(x)
    durations = [event.duration for event in events if event.kind == "fixation"]
    amplitudes = [event.amplitude or 0 for event in events if event.kind == "saccade"]
    return row | {
        "blinks": sum(event.kind == "blink" for event in events),
        "fixations": len(durations),
        "saccades": len(amplitudes),
        "fixation_duration": fmean(durations) if durations else None,
        "saccade_amplitude": fmean(amplitudes) if amplitudes else None,
        "pupil": pupil.mean() if len(pupil) else None,
    }


def exclusion(row: dict[str, Any], settings: GazeSettings) -> str | None:
    """Why a trial fails the settings' thresholds, if it does."""
    if settings.min_valid and row["valid"] < settings.min_valid:
        return "too little valid gaze"
    if not settings.min_on_target and not settings.max_distance:
        return None
    if not row["valid"]:
        return "too little valid gaze"
    is_off = settings.min_on_target and row["on_target"] < settings.min_on_target
    is_far = settings.max_distance and row["distance"] > settings.max_distance
    return "looked away" if is_off or is_far else None


def dwell(trial: GazeTrial, target: GazeTarget) -> tuple[Floats, Floats, Floats]:
    """dx, dy and seconds of each cell around the target that was looked at; NaN is all beyond."""
    valid = np.isfinite(trial.x)
    column, row = (
        np.floor((values[valid] - centre + REACH_PX) / CELL_PX + 0.5)
        for values, centre in ((trial.x, target.x), (trial.y, target.y))
    )
    is_near = (np.minimum(column, row) >= 0) & (np.maximum(column, row) < _N_CELLS)
    counts = np.bincount(np.where(is_near, row * _N_CELLS + column, _N_CELLS**2).astype(np.intp))
    cells = np.flatnonzero(counts)
    dy, dx = np.where(cells < _N_CELLS**2, np.divmod(cells, _N_CELLS), np.nan) * CELL_PX - REACH_PX
    return dx, dy, counts[cells] / trial.sfreq
