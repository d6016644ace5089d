"""Find where flicker changes its frequency or phase, by cutting it into stretches of one wave."""

import bisect
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ssvep_fast.stimuli._waves import (
    MOST_DISTORTION,
    Floats,
    Frames,
    Wave,
    fit_wave,
    price,
    renumber_frames,
)

LEAST_CYCLES = 1.5
_SHORTEST, _LONGEST = 12, 2048  # frames in a stretch; the second only bounds the work
_SMOOTH_MISFIT, _EDGED_MISFIT = 0.005, 0.35  # shares of the variance
_MIXED = 0.85  # a second sine explains this much of what the first leaves
_STILL = 0.1  # of the standard deviation
_RADIANS = 0.2
_SLIPS = 1.9  # that a change is worth: it has a size as well as a place

Stretch = tuple[slice, Wave]


class FlickerChange(NamedTuple):
    """From `frame` on, there are `after` cycles a frame, or else the phase is `jump` rad ahead."""

    frame: int
    before: float
    after: float
    jump: float | None


class Course(NamedTuple):
    """A signal's changes, its frames before the first, and the share of variance unexplained."""

    changes: tuple[FlickerChange, ...] = ()
    opening: slice = slice(None)
    error: float = 0.0


def follow_course(numbers: Frames, levels: Floats) -> Course:
    """A fade, a pause, distortion and a second frequency on top of the first are no changes."""
    levels = levels / levels.std()
    rest = levels - fit_wave(numbers, levels).at(numbers)
    if len(levels) < 3 * _SHORTEST or (rest**2).max() < _SMOOTH_MISFIT:
        return Course()
    if fit_wave(numbers, rest).amplitude ** 2 / 2 > _MIXED * rest.var():
        return Course()
    noise, has_edges = _texture(numbers, levels)
    allowed = max(_EDGED_MISFIT if has_edges else _SMOOTH_MISFIT, 6 * noise)
    moving, misfit = [], np.ones(len(levels))
    for frames, wave in _cut(numbers, levels, allowed):
        misfit[frames] = (levels[frames] - wave.at(numbers[frames])) ** 2
        # Edges, and a mirror image near half the rate, blur the frequency of a short stretch.
        least = _SHORTEST * (2 if has_edges or wave.step > 0.4 else 1)
        if _flickers(levels[frames], wave) and len(levels[frames]) > least:
            moving.append((frames, wave))
    changes: list[FlickerChange] = []
    opening = slice(None)
    for (early, old), (late, new) in pairwise(moving):
        # Harmonics that fold back beside the fundamental would take a fade for a drift.
        parts = [(numbers[part], levels[part]) for part in (early, late)]
        first, second = (fit_wave(*part, harmonics=1) for part in parts)
        doubt = max(first.distortion(*parts[0]), second.distortion(*parts[1]))
        # Frames move the edges of a wave by up to a frame, and with them its phase.
        slack = _RADIANS + max(doubt, has_edges * math.tau * max(old.step, new.step))
        turn = math.tau * (second.step - first.step)
        jump = math.remainder(second.phase - first.phase + turn * numbers[late.start], math.tau)
        drifts = abs(turn) * min(len(levels[early]), len(levels[late])) > 2 * slack
        if drifts or (abs(jump) > slack and late.start - early.stop < _SHORTEST):
            opening = opening if changes else early
            changes.append(FlickerChange(late.start, old.step, new.step, None if drifts else jump))
    return Course(tuple(changes), opening, float(misfit.mean()))


def explain_rhythm(
    frames: Frames, signals: Floats, tracked: list[int]
) -> tuple[Frames, list[Course]]:
    """Account for a broken rhythm by slipped frames or by changes, whichever needs less.

    A step from 10 to 15 Hz also looks like 15 Hz with every third frame repeated, but that
    takes dozens of slips. Returns the result of `renumber_frames` and each signal's course.
    Slips are sought in the `tracked` signals.
    """
    courses = [follow_course(frames, signal) for signal in signals]
    numbers = renumber_frames(frames, signals[tracked])
    n_slips = len(np.flatnonzero(np.diff(numbers - frames)))
    if not n_slips:
        return frames, courses
    changed = [(c, y / y.std()) for c, y in zip(courses, signals, strict=True) if c.changes]
    by_slips = sum(
        price((y - fit_wave(numbers, y).at(numbers)).var(), n_slips, len(y)) for _, y in changed
    )
    by_changes = sum(price(c.error, _SLIPS * len(c.changes), len(y)) for c, y in changed)
    return (frames, courses) if by_changes < by_slips else (numbers, [Course()] * len(signals))


def _texture(numbers: Frames, levels: Floats) -> tuple[float, bool]:
    """The variance of the noise, and whether the wave has edges, judged from short samples."""
    errors, edged = [], []
    for start in np.linspace(0, len(levels) - 2 * _SHORTEST, 12).astype(int):
        frames, part = numbers[start:][: 2 * _SHORTEST], levels[start:][: 2 * _SHORTEST]
        if part.std() > _STILL:
            wave = fit_wave(frames, part)
            errors.append(float(np.var(part - wave.at(frames))))
            # At 3 or 4 frames a cycle, a square wave or a sawtooth is not distorted.
            is_straight = min(_spread(part), _spread(np.diff(part))) < 0.02 + 8 * errors[-1]
            edged.append(is_straight or wave.distortion(frames, part) > MOST_DISTORTION)
    return float(np.quantile(errors or [0], 0.25)), sum(edged) > 0.7 * len(edged)


def _spread(values: Floats) -> float:
    """Kurtosis − skewness² − 1: 0 for two levels, about 4 σ² with noise on them, ½ for a sine."""
    scores = (values - values.mean()) / (values.std() + 1e-9)
    return float(np.mean(scores**4) - np.mean(scores**3) ** 2 - 1)


def _cut(numbers: Frames, levels: Floats, allowed: float) -> list[Stretch]:
    """Stretches in order, each as long as one wave fits. There are none if many frames fit none."""

    def fit(start: int, stop: int) -> Stretch:
        return slice(start, stop), fit_wave(numbers[start:stop], levels[start:stop])

    def misfit(frames: slice, wave: Wave) -> Floats:
        return (levels[frames] - wave.at(numbers[frames])) ** 2

    def breaks(stop: int) -> bool:
        sums = np.convolve(misfit(*fit(start, stop)), np.ones(_SHORTEST), "valid")
        return bool(sums.max() > allowed * _SHORTEST)

    found: list[Stretch] = []
    start = skipped = 0
    while stops := range(start + _SHORTEST, min(start + _LONGEST, len(levels)) + 1):
        count = bisect.bisect(stops, False, key=breaks) if breaks(stops[-1]) else len(stops)
        frames, wave = fit(start, stops[count - 1])
        if not count or not (levels[frames].std() < _STILL or _flickers(levels[frames], wave)):
            start, skipped = start + _SHORTEST // 3, skipped + _SHORTEST // 3
            if skipped > start / 4 + 2 * _SHORTEST:
                return []
            continue
        # The stretch before ran on until its misfit showed, so the change lies further back.
        while found and found[-1][0].stop == frames.start:
            before = slice(found[-1][0].start + _SHORTEST, frames.start)
            gains = (misfit(before, found[-1][1]) - misfit(before, wave))[::-1].cumsum()
            if not (gains > 0).any():
                break
            cut = frames.start - 1 - int(gains.argmax())
            found[-1], (frames, wave) = fit(found[-1][0].start, cut), fit(cut, frames.stop)
        found.append((frames, wave))
        start = frames.stop
    return found


def _flickers(levels: Floats, wave: Wave) -> bool:
    is_strong = wave.amplitude**2 > levels.var() > _STILL**2
    return bool(is_strong and wave.step * len(levels) >= LEAST_CYCLES)
