"""The numbers that describe one trial's gaze."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast.gaze._events import EyeEvent
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.gaze._targets import GazeTarget, target_spans
from ssvep_fast.gaze.eyelink._samples import Floats, GazeTrial
from ssvep_kernels import active

CELL_PX = 10
REACH_PX = 500
_REACH_CELLS = REACH_PX // CELL_PX

METRIC_COLUMNS = pl.Schema(
    {
        name: kind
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


def describe_trial(
    trial: GazeTrial, events: Sequence[EyeEvent], target: GazeTarget, screen: tuple[int, int]
) -> tuple[dict[str, Any], tuple[NDArray[np.intp], Floats]]:
    """Metrics of the valid samples, without their prefix; cells looked at, and their seconds."""
    spans, centre = target_spans(target, screen), np.array(target[:2], float)
    sums, counts = active.gaze.gaze_sums(
        trial.x, trial.y, centre, spans, float(CELL_PX), _REACH_CELLS
    )
    n_valid, n_on_target = int(sums[0]), int(sums[-1])
    row: dict[str, Any] = {"samples": len(trial.x), "valid": n_valid / max(len(trial.x), 1)}
    if n_valid:
        pupil = trial.pupil[trial.pupil > 0]
        row["pupil"] = pupil.mean() if len(pupil) else None
        row |= _moments(sums, target) | _count(events)
    if n_valid and len(spans):
        row |= {"samples_on_target": n_on_target, "on_target": n_on_target / n_valid}
    cells = np.flatnonzero(counts > 0)
    return row, (cells, counts[cells] / trial.sfreq)


def _moments(sums: Floats, target: GazeTarget) -> dict[str, float]:
    """Variances divide by n. A sample on the very centre has no direction."""
    _, dx, dx2, dy, dy2, distance, off_centre, east, south, _ = (sums / sums[0]).tolist()
    moments = {
        "x": target.x + dx,
        "x_var": max(dx2 - dx**2, 0),
        "y": target.y + dy,
        "y_var": max(dy2 - dy**2, 0),
        "distance": distance,
        "distance_var": max(dx2 + dy2 - distance**2, 0),
    }
    if off_centre:
        moments["angle"] = math.atan2(south, east)
        moments["angle_var"] = max(1 - math.hypot(east, south) / off_centre, 0)
    return moments


def _count(events: Sequence[EyeEvent]) -> dict[str, float | None]:
    durations = [event.duration for event in events if event.kind == "fixation"]
    amplitudes = [event.amplitude or 0 for event in events if event.kind == "saccade"]
    return {
        "blinks": sum(event.kind == "blink" for event in events),
        "fixations": len(durations),
        "saccades": len(amplitudes),
        "fixation_duration": fmean(durations) if durations else None,
        "saccade_amplitude": fmean(amplitudes) if amplitudes else None,
    }


def exclusion(row: dict[str, Any], settings: GazeSettings, covered: float = 1) -> str | None:
    """Why a trial fails the thresholds, if it does. Its gaze `covered` this share of the EEG."""
    if settings.min_valid and row["valid"] * covered < settings.min_valid:
        return "too little valid gaze"
    if not settings.min_on_target and not settings.max_distance:
        return None
    if not row["valid"] or covered < 0.5:
        return "too little valid gaze"
    is_off = settings.min_on_target and row["on_target"] < settings.min_on_target
    is_far = settings.max_distance and row["distance"] > settings.max_distance
    return "looked away" if is_off or is_far else None


def cell_offsets(cells: NDArray[np.intp]) -> Floats:
    """dx and dy of cells' centres in pixels; NaN for the one that holds all that is farther."""
    side = 2 * _REACH_CELLS + 1
    return np.where(cells < side**2, np.divmod(cells, side)[::-1], np.nan) * CELL_PX - REACH_PX
