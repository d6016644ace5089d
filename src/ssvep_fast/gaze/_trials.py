"""From an eye tracker's file, and perhaps a trial log, to a row of gaze for each trial."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, choices, listing, warn
from ssvep_fast.gaze._events import EyeEvent, find_events
from ssvep_fast.gaze._metrics import METRIC_COLUMNS, cell_offsets, describe_trial, exclusion
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.gaze._targets import SCREEN, GazeTarget, find_targets, logged_targets
from ssvep_fast.gaze.eyelink._open import read_gaze
from ssvep_fast.gaze.eyelink._samples import GazeRecording, GazeTrial
from ssvep_kernels._threads import run_chunks

_LEAST_COVERED = 0.9  # of the window; a trial often ends a few samples early
_TRIAL_COLUMNS = pl.Schema(
    {
        "trial": pl.Int64,
        "session": pl.String,
        "trial_index": pl.Int64,
        "video_clip": pl.String,
        "target_x": pl.Float64,
        "target_y": pl.Float64,
        "shape": pl.String,
        "pixel_surface": pl.Float64,
    }
)


@dataclass(frozen=True, eq=False)
class TrialGaze:
    """The gaze of one file, as `trial_gaze` returns it. `trial` counts its trials from 1.

    Attributes
    ----------
    trials
        A row a trial: its session, its index in the file, and the target that was used.
    table
        Row for row with `trials`: the `gaze_` columns, in pixels, seconds and shares of 1.
    events
        A row for each fixation, saccade, blink and gap: `trial`, and those of `detect_events`.
    heat_maps
        Each trial's `seconds` in cells of 10 pixels at `dx`, `dy` from the target. Null offsets
        stand for all that is beyond 500 pixels.
    """

    trials: pl.DataFrame
    table: pl.DataFrame
    events: pl.DataFrame
    heat_maps: pl.DataFrame


def trial_gaze(
    path: str | Path,
    trials: pl.DataFrame | None = None,
    settings: GazeSettings | None = None,
    *,
    n_jobs: int | None = None,
    eeg_window: tuple[float, float] | None = None,
) -> TrialGaze:
    """Measure where the eyes were in each trial of an EyeLink file.

    A response fades when the eyes leave the target, so check gaze before you put a weak SNR down to
    the stimulus. The measures use a trial's valid samples: read them with `gaze_valid`.

    Parameters
    ----------
    path
        A Data Viewer sample report, or an .asc file.
    trials
        A row for each of the file's trials, in order, such as a trial log. Its columns `x`, `y`,
        `shape`, `pixel_surface` and `video_clip` say what was to be looked at.
    settings
        The eye, the window, the detector, the thresholds, and a target for trials without one.
    n_jobs
        Threads; by default one for each core.
    eeg_window
        The seconds from and to which the EEG is scored. Gaze can vouch only for the part of them
        that was recorded: the rest counts as invalid for `min_valid`, and a trial that lacks over
        half passes no other threshold.

    Returns
    -------
    The measures, events and heat maps of every trial.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.gaze import trial_gaze
    >>> study = sf.simulate_study("simulated", n_subjects=1, experiments=[1])
    >>> table = trial_gaze("simulated/pp1/single_gaze.xls").table
    >>> table.height, table["gaze_on_target"].median() > 0.9
    (112, True)
    """
    settings = settings or GazeSettings()
    recording = read_gaze(path, settings.eye, n_jobs)
    recording = _session(recording, settings.session)
    offsets_s = _find_starts(recording, settings.start_message)
    recorded = _windows(recording, offsets_s, settings)
    covered = _cover(recording, offsets_s, eeg_window)
    logged = _pair(recording.path, recorded, trials)
    screen = settings.screen or recording.screen or SCREEN
    targets = find_targets(logged, settings, screen, recording.path)
    if settings.min_on_target and not all(t.shape and t.pixel_surface for t in targets):
        raise InputError(
            f"{path}: min_on_target needs each trial's shape and pixel_surface, from the log, the "
            "video's name or the gaze settings. Give them, or use max_distance."
        )
    results: list[Any] = [None] * len(recorded)

    def measure(start: int, stop: int) -> None:
        for i in range(start, stop):
            trial, target = recorded[i], targets[i]
            events = find_events(trial.x, trial.y, trial.sfreq, settings)
            row, dwell = describe_trial(trial, events, target, screen)
            results[i] = row | {"exclusion": exclusion(row, settings, covered[i])}, events, dwell

    run_chunks(measure, len(recorded), n_jobs)
    rows, events, cells = zip(*results, strict=True)
    names = _name_trials(recorded, logged, targets)
    return TrialGaze(
        trials=names,
        table=pl.DataFrame(list(rows), METRIC_COLUMNS).select(pl.all().name.prefix("gaze_")),
        events=pl.DataFrame(
            [(number, *event) for number, own in enumerate(events, 1) for event in own],
            {"trial": int, **EyeEvent.__annotations__},
            orient="row",
        ),
        heat_maps=_heat_maps(names, cells),
    )


def _session(recording: GazeRecording, session: str | None) -> GazeRecording:
    if session is None:
        return recording
    if not (own := [trial for trial in recording.trials if trial.session == session]):
        sessions = dict.fromkeys(trial.session for trial in recording.trials if trial.session)
        raise InputError(
            f'{recording.path} has no session "{session}". {choices(session, sessions)}'
        )
    return replace(recording, trials=own)


def _find_starts(recording: GazeRecording, wanted: str | None) -> list[float]:
    """The seconds from each trial's first sample to its time 0; NaN if it lacks the message."""
    origins = [
        next((t for t, text in trial.messages if wanted in text), np.nan)
        if wanted
        else trial.start_ms
        for trial in recording.trials
    ]
    if wanted and np.isnan(origins).all():
        texts = (text for trial in recording.trials for _, text in trial.messages)
        words = dict.fromkeys(re.split(r"\s", text)[0] for text in texts)
        raise InputError(f'{recording.path} has no message "{wanted}". {choices(wanted, words)}')
    if wanted and (n_without := np.isnan(origins).sum()):
        warn(f'{recording.path}: {n_without} trial(s) have no message "{wanted}", and so no gaze.')
    pairs = zip(recording.trials, origins, strict=True)
    return [(origin - trial.start_ms) / 1000 for trial, origin in pairs]


def _cover(
    recording: GazeRecording, offsets_s: Sequence[float], window_s: tuple[float, float] | None
) -> list[float]:
    """The share of the EEG's window that the tracker recorded; 1 if only a little is missing."""
    if window_s is None:
        return [1.0] * len(offsets_s)
    tmin, tmax = max(window_s[0], 0), window_s[1]  # a trial's gaze starts with its stimulus
    firsts_s = -np.array(offsets_s)
    lasts_s = firsts_s + [len(trial.x) / trial.sfreq for trial in recording.trials]
    shares = (np.minimum(lasts_s, tmax) - np.maximum(firsts_s, tmin)) / max(tmax - tmin, 1e-9)
    is_short = (shares < _LEAST_COVERED) & (tmax > tmin)
    if is_short.any():
        warn(
            f"{recording.path}: in {is_short.sum()} trial(s), the gaze covers only about "
            f"{max(np.median(shares[is_short]), 0):.0%} of the EEG's window from {tmin:g} to "
            f"{tmax:g} s. It says nothing of the rest, which counts as invalid where a threshold "
            "is set."
        )
    return np.where(is_short, shares.clip(0), 1.0).tolist()


def _windows(
    recording: GazeRecording, offsets_s: Sequence[float], settings: GazeSettings
) -> list[GazeTrial]:
    """Each trial from `tmin` to `tmax` after its start; empty if it has no start or no rate."""
    limits = np.array([settings.tmin, np.inf if settings.tmax is None else settings.tmax])
    windows, n_short = [], 0
    for trial, offset in zip(recording.trials, offsets_s, strict=True):
        samples = np.clip(np.nan_to_num(np.rint((offset + limits) * trial.sfreq)), 0, len(trial.x))
        cut = slice(*samples.astype(int))
        windows.append(replace(trial, x=trial.x[cut], y=trial.y[cut], pupil=trial.pupil[cut]))
        length_s = len(windows[-1].x) / trial.sfreq
        asked_s = 0 if settings.tmax is None else settings.tmax - settings.tmin
        n_short += bool(np.isfinite(offset) and length_s <= _LEAST_COVERED * asked_s)
    if n_short and not any(len(window.x) for window in windows):
        longest_s = np.nanmax([len(trial.x) / trial.sfreq for trial in recording.trials])
        raise InputError(
            f"{recording.path}: no trial has a sample in the window from {settings.tmin:g} s. The "
            f"longest lasts {longest_s:.3g} s. Give tmin and tmax in seconds."
        )
    if n_short:
        warn(
            f"{recording.path}: {n_short} trial(s) do not cover the gaze window. Their measures, "
            "the valid share too, describe the part that was recorded."
        )
    return windows


def _pair(
    path: Path, recorded: Sequence[GazeTrial], log: pl.DataFrame | None
) -> list[dict[str, Any]]:
    """What is known of each trial's target. Trials are paired by order, and never by guess."""
    if log is None:
        return [{"video_clip": trial.video_clip} for trial in recorded]
    if len(log) != len(recorded):
        sessions = list(dict.fromkeys(trial.session for trial in recorded))
        raise InputError(
            f"{path} has {len(recorded)} trials, but there are {len(log)} to pair them with. "
            + (
                f"It holds the sessions {listing(sessions, 10)}: choose one, or export one."
                if len(sessions) > 1
                else "Export every trial, practice included, of this recording alone."
            )
        )
    logged = logged_targets(log)
    for number, (trial, row) in enumerate(zip(recorded, logged, strict=True), 1):
        ours, theirs = trial.video_clip, row.setdefault("video_clip", trial.video_clip)
        if ours and _bare(ours) != _bare(theirs):
            raise InputError(
                f'{path}: trial {number} showed "{ours}", but the log has "{theirs}". '
                "Are they of the same recording?"
            )
    return logged


def _bare(video: str) -> str:
    """Presentation software adds folders, converts videos, and replaces punctuation."""
    name = re.sub(r"\.[a-z][a-z0-9]{2,3}$", "", PureWindowsPath(video).name.lower())
    return re.sub(r"[\W_]+", "", name)


def _name_trials(
    recorded: Sequence[GazeTrial], logged: Sequence[dict[str, Any]], targets: Sequence[GazeTarget]
) -> pl.DataFrame:
    rows = [
        (number, trial.session, trial.index, row["video_clip"], *target[:4])
        for number, (trial, row, target) in enumerate(
            zip(recorded, logged, targets, strict=True), 1
        )
    ]
    return pl.DataFrame(rows, _TRIAL_COLUMNS, orient="row")


def _heat_maps(names: pl.DataFrame, cells: Sequence[Sequence[np.ndarray]]) -> pl.DataFrame:
    looked_at, seconds = map(np.concatenate, zip(*cells, strict=True))
    rows = np.repeat(np.arange(len(cells)), [len(own[0]) for own in cells])
    offsets = dict(zip(("dx", "dy"), cell_offsets(looked_at), strict=True))
    return names.select("trial", "shape", "pixel_surface")[rows].with_columns(
        *(pl.Series(name, v, nan_to_null=True).cast(pl.Int16) for name, v in offsets.items()),
        seconds=seconds,
    )
