"""The threshold of a sweep VEP (Norcia and Tyler 1985): where the rising response leaves 0."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ssvep_fast.stats._plane import Complexes, t2circ
from ssvep_fast.stats._results import Floats

_LARGEST_PHASE_STEP_DEG = 90
_SATURATED_SLOPE = 0.25
"""A step this much flatter than the run's mean slope belongs to the plateau."""


def is_log_spaced(levels: Floats) -> bool:
    """Whether the levels above 0 are more evenly spaced by ratio than by difference."""
    positive = levels[levels > 0]
    if len(positive) < 3:
        return False
    by_difference, by_ratio = np.diff(positive), np.diff(np.log(positive))
    return bool(by_ratio.std() / by_ratio.mean() < by_difference.std() / by_difference.mean())


def subject_threshold(levels: Floats, trials: Complexes, alpha: float) -> dict[str, Any]:
    """`trials` is (n_trials, n_levels), with NaN where a level has fewer."""
    if np.isfinite(trials).sum(axis=0).min() < 2:
        return {"threshold_status": "skipped: it needs two trials at each level, to tell the noise"}
    return _threshold(levels, trials, trials, alpha)


def group_threshold(levels: Floats, means: Complexes, alpha: float) -> dict[str, Any]:
    """`means` is (n_subjects, n_levels). Each subject is first turned to a common phase.

    To test a level against noise, the turn comes from the other levels alone. Otherwise it would
    line the noise up.
    """
    total = means.sum(axis=1, keepdims=True)
    aligned, tested = (means * np.exp(-1j * np.angle(z)) for z in (total, total - means))
    return _threshold(levels, aligned, tested, alpha)


def _threshold(levels: Floats, z: Complexes, tested: Complexes, alpha: float) -> dict[str, Any]:
    is_log = is_log_spaced(levels)
    if is_log:
        levels, z, tested = levels[levels > 0], z[:, levels > 0], tested[:, levels > 0]
    x, means = np.log(levels) if is_log else levels, np.nanmean(z, axis=0)
    p = np.array([t2circ(at[np.isfinite(at)]).get("p", float(not at[0])) for at in tested.T])
    # An acuity sweep falls towards its threshold, which is a rise read backwards.
    order = np.arange(len(x))
    is_falling = (x - x.mean()) @ np.abs(means) < 0
    order = order[::-1] if is_falling else order
    run = order[_rising_run(x[order], means[order], p[order], alpha)]
    if not len(run) or not _is_clearly_larger(z[:, run[-1]], z[:, order[0]], alpha / len(x)):
        return {"threshold_status": "none: no run of levels rises clear of the noise"}

    def unscaled(value: float) -> float:
        return float(np.exp(min(value, 700)) if is_log else value)

    def zero_crossing(rows: Complexes) -> float:
        slope, intercept = np.polyfit(x[run], np.abs(np.nanmean(rows[:, run], axis=0)), 1)
        return -intercept / slope

    crossing = zero_crossing(z)
    row = {"run_start": levels[run[0]], "run_end": levels[run[-1]]}
    if not x[0] <= crossing <= x[-1]:
        return row | {"threshold_status": "none: the line reaches 0 outside the sweep"}
    margin = special.stdtrit(len(z) - 1, 1 - alpha / 2) * _jackknife_error(zero_crossing, z)
    return row | {
        "threshold": unscaled(crossing),
        "threshold_low": unscaled(crossing - margin),
        "threshold_high": unscaled(crossing + margin),
        "threshold_status": "ok",
        "peak": np.polyval(np.polyfit(x[run], np.abs(means[run]), 1), x[run[-1]]),
    }


def _is_clearly_larger(top: Complexes, first: Complexes, alpha: float) -> bool:
    """Compares the amplitudes of the means, since noise makes runs in a flat response too."""
    pair = np.column_stack([top, first])
    pair = pair[np.isfinite(pair).any(axis=1)]

    def rise(rows: Complexes) -> float:
        return float(np.subtract(*np.abs(np.nanmean(rows, axis=0))))

    return rise(pair) > special.stdtrit(len(pair) - 1, 1 - alpha) * _jackknife_error(rise, pair)


def _jackknife_error(estimate: Callable[[Complexes], float], rows: Complexes) -> float:
    without_one = [estimate(np.delete(rows, i, axis=0)) for i in range(len(rows))]
    return float(np.sqrt(len(rows) - 1) * np.std(without_one))


def _rising_run(x: Floats, means: Complexes, p: Floats, alpha: float) -> slice:
    """Of the runs above the noise whose phase changes smoothly, the one that rises most.

    Its top must survive Bonferroni's correction for the number of levels.
    """
    amplitudes, best, best_rise = np.abs(means), slice(0), 0.0
    turns = np.abs(np.angle(means[1:] * means[:-1].conj(), deg=True))
    for start in np.flatnonzero(p < alpha).tolist():
        end, least_slope = start, 0.0
        while end + 1 < len(x) and p[end + 1] < alpha and turns[end] <= _LARGEST_PHASE_STEP_DEG:
            if (amplitudes[end + 1] - amplitudes[end]) / abs(x[end + 1] - x[end]) <= least_slope:
                break
            end += 1
            mean_slope = (amplitudes[end] - amplitudes[start]) / abs(x[end] - x[start])
            least_slope = _SATURATED_SLOPE * mean_slope
        if (rise := amplitudes[end] - amplitudes[start]) > best_rise and p[end] < alpha / len(x):
            best, best_rise = slice(start, end + 1), rise
    return best
