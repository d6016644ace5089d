"""Simulated gaze for a trial log, as a Data Viewer sample report."""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.gaze._targets import SCREEN, find_targets, logged_targets
from ssvep_fast.gaze.eyelink._open import write_sample_report

_CALIBRATION_PX = 8.0
_FIXATION_PX = 9.0
_NOISE_PX = 0.4
_AWAY_PX = 300.0
_SACCADE_S = 0.04
_BLINK_S = 0.08, 0.3
_BLINK_CHANCE = 0.3
_PAUSE_S = 1.0


def simulate_gaze(
    log: pl.DataFrame,
    path: str | Path,
    *,
    away: ArrayLike | None = None,
    duration: float = 4.0,
    sfreq: float = 500.0,
    seed: int = 0,
) -> None:
    """Write simulated samples for each row of `log`: fixations near its target, and some blinks.

    In the trials marked in `away`, the eyes leave for a point 300 pixels off within the first
    fifth of the trial, and stay there.
    """
    away = np.zeros(len(log), bool) if away is None else np.asarray(away, bool)
    if away.shape != (len(log),) or not len(log):
        raise InputError(f"away has shape {away.shape}. Give a flag for each of {len(log)} trials.")
    logged = logged_targets(log)
    targets = find_targets(logged, GazeSettings(), SCREEN, Path(path))
    rng = np.random.default_rng(seed)
    times = np.arange(round(duration * sfreq)) / sfreq
    error = _CALIBRATION_PX * np.exp(2j * np.pi * rng.random())
    gaze = np.concatenate(
        [
            complex(target.x, target.y) + error + _scan_path(times, leaves, rng)
            for target, leaves in zip(targets, away, strict=True)
        ]
    )
    trial = np.arange(len(log)).repeat(len(times))
    clock_ms = 1000 * (1000 + trial * (duration + _PAUSE_S) + np.tile(times, len(log)))
    pupil = np.where(np.isnan(gaze), np.nan, rng.normal(900, 60, len(log))[trial])
    videos = pl.Series([row.get("video_clip") for row in logged], dtype=pl.String)
    report = pl.DataFrame(
        {
            "RECORDING_SESSION_LABEL": "simulated",
            "TRIAL_INDEX": trial + 1,
            "TIMESTAMP": np.floor(clock_ms + 1e-6).astype(np.int64),
            "VIDEO_NAME": videos[trial],
            "AVERAGE_GAZE_X": gaze.real,
            "AVERAGE_GAZE_Y": gaze.imag,
            "AVERAGE_PUPIL_SIZE": pupil,
        }
    )
    write_sample_report(report.fill_nan(None), Path(path))


def _scan_path(
    times: NDArray[np.float64], leaves: bool, rng: np.random.Generator
) -> NDArray[np.complex128]:
    """Offsets from the target as x + iy, NaN during a blink."""
    duration = times[-1]
    onsets = np.concatenate([[0.0], np.cumsum(0.2 + rng.exponential(0.5, int(5 * duration) + 1))])
    places = _FIXATION_PX * (rng.standard_normal((len(onsets), 2)) @ [1, 1j])
    knots = np.column_stack([onsets + _SACCADE_S, np.append(onsets[1:], np.inf)]).ravel()[:-1]
    path = np.asarray(np.interp(times, knots, places.repeat(2)[:-1]), complex)
    if leaves:
        progress = np.clip((times - rng.uniform(0.05, 0.2) * duration) / _SACCADE_S, 0, 1)
        path += _AWAY_PX * np.exp(2j * np.pi * rng.random()) * np.sin(np.pi / 2 * progress) ** 2
    path += _NOISE_PX * (rng.standard_normal((len(times), 2)) @ [1, 1j])
    if rng.random() < _BLINK_CHANCE:
        middle, length = rng.uniform(0.3, 0.9) * duration, rng.uniform(*_BLINK_S)
        path[abs(times - middle) < length / 2] = complex(np.nan, np.nan)
    return path
