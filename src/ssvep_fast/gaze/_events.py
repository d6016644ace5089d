"""Fixations, saccades and blinks, by a threshold on speed."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.gaze.eyelink._samples import Floats
from ssvep_kernels import active


class EyeEvent(NamedTuple):
    """A fixation has its mean position; a saccade its end point, and its amplitude in pixels."""

    kind: str
    onset: float
    duration: float
    x: float | None = None
    y: float | None = None
    amplitude: float | None = None


def detect_events(
    x: ArrayLike, y: ArrayLike, sfreq: float, *, settings: GazeSettings | None = None
) -> pl.DataFrame:
    """Find the fixations, saccades and blinks in one trial's gaze, from any tracker.

    By the rule of van Vliet (2023), positions are median-filtered, and their speed is smoothed by a
    quadratic Savitzky–Golay filter. Runs above `saccade_speed` are saccades and runs below it
    fixations, if they last as the settings ask. Lost samples are a blink or, if too short, too long
    or at an end, a gap. Fast runs beside lost samples are the eyelid, not saccades.

    Parameters
    ----------
    x, y
        Positions in pixels, of shape (n_times,); NaN where the eye was lost.
    sfreq
        The tracker's sampling rate, in Hz.
    settings
        The detector's. The default speed misses small saccades: lower it if you study those.

    Returns
    -------
    A row an event: `kind`, `onset` and `duration` (s), `x` and `y` (a fixation's mean, a saccade's
    end), and a saccade's `amplitude` in pixels.

    References
    ----------
    van Vliet (2023), MSc thesis, Delft University of Technology.

    Examples
    --------
    >>> import numpy as np
    >>> from ssvep_fast.gaze import detect_events
    >>> x = np.interp(np.arange(1000), [480, 520], [300, 700])  # 400 pixels in 40 ms
    >>> detect_events(x, np.full(1000, 540), sfreq=1000)["kind"].to_list()
    ['fixation', 'saccade', 'fixation']
    """
    x, y = np.array(x, float), np.array(y, float)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError(f"x has shape {x.shape} and y {y.shape}. Give one trial's samples.")
    if not 0 < sfreq <= 20_000:
        raise InputError(f"sfreq is {sfreq}. Give the tracker's rate in Hz, up to 20,000.")
    events = find_events(x, y, sfreq, settings or GazeSettings())
    return pl.DataFrame(events, schema=EyeEvent.__annotations__, orient="row")


def find_events(x: Floats, y: Floats, sfreq: float, settings: GazeSettings) -> list[EyeEvent]:
    """`detect_events`, unchecked."""
    events = []
    for start, stop, is_valid in _runs(np.isfinite(x + y)):
        at_ends = start == 0, stop == len(x)
        if is_valid:
            events += _movements(x[start:stop], y[start:stop], start, at_ends, sfreq, settings)
        else:
            is_blink = not any(at_ends) and _lasts(stop - start, sfreq, *settings.blink_ms)
            kind = "blink" if is_blink else "gap"
            events.append(EyeEvent(kind, start / sfreq, (stop - start) / sfreq))
    return events


def _movements(
    x: Floats,
    y: Floats,
    first: int,
    at_ends: tuple[bool, bool],
    sfreq: float,
    settings: GazeSettings,
) -> list[EyeEvent]:
    """The events in a stretch without lost samples, so that no filter reaches across a blink."""
    if len(x) < 3:
        return []
    width = _odd_samples(settings.median_ms, sfreq)
    weights = _savitzky_golay(_odd_samples(settings.smooth_ms, sfreq))
    px, py, speed = active.gaze.filtered_speed(x, y, width, weights * sfreq)
    events = []
    for start, stop, is_fast in _runs(speed > settings.saccade_speed):
        times = (first + start) / sfreq, (stop - start) / sfreq
        is_eyelid = (start == 0 and not at_ends[0]) or (stop == len(x) and not at_ends[1])
        if not is_fast and _lasts(stop - start, sfreq, settings.min_fixation_ms, math.inf):
            events.append(EyeEvent("fixation", *times, x[start:stop].mean(), y[start:stop].mean()))
        elif is_fast and not is_eyelid and _lasts(stop - start, sfreq, *settings.saccade_ms):
            before, last = max(start - 1, 0), stop - 1
            amplitude = math.hypot(px[last] - px[before], py[last] - py[before])
            end = (round(float(value), 3) for value in (px[last], py[last], amplitude))
            events.append(EyeEvent("saccade", *times, *end))
    return events


def _runs(flags: NDArray[np.bool_]) -> list[tuple[int, int, bool]]:
    starts = [0, *(np.flatnonzero(flags[1:] != flags[:-1]) + 1).tolist()] if len(flags) else []
    stops = [*starts[1:], len(flags)]
    return [(start, stop, bool(flags[start])) for start, stop in zip(starts, stops, strict=False)]


def _lasts(n_samples: int, sfreq: float, shortest_ms: float, longest_ms: float) -> bool:
    return shortest_ms <= round(1000 * n_samples / sfreq, 6) <= longest_ms


def _odd_samples(duration_ms: float, sfreq: float) -> int:
    return round(duration_ms * sfreq / 1000) | 1


@lru_cache
def _savitzky_golay(width: int) -> Floats:
    """The weights that give the middle of a least-squares parabola."""
    return np.linalg.pinv(np.vander(np.arange(width) - width // 2, 3, increasing=True))[0]
