"""Fit periodic waves to the levels of a video, and find the frames that break their rhythm."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

_PADDING = 8
_MOST_SLIP = 64  # frames by which a video may run ahead of, or behind, its flicker
_JUMPS = np.array([0, -1, 1, 2, 3, 4, 5, 6])  # -1 repeats a frame; n leaves n out
_SLIP_COST = 40  # in variances of the noise
_LEAST_NOISE = 0.02  # of a signal's standard deviation
MOST_DISTORTION = 0.35  # above that of a gamma-corrected sine, below that of a sawtooth
_SEEDS = 6
_MOST_REPEAT_ERROR = 0.25  # of a signal's standard deviation; compression alters a repeat a little

Floats = NDArray[np.float64]
Frames = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Wave:
    """A mean, and a sine and a cosine at each of some multiples of `step` (cycles a frame)."""

    step: float
    multiples: Frames
    weights: Floats

    @property
    def amplitude(self) -> float:
        """Of the fundamental."""
        return math.hypot(*self.weights[1:3])

    @property
    def phase(self) -> float:
        """Of the fundamental as a sine, at frame 0: −π to π."""
        return math.atan2(self.weights[2], self.weights[1])

    def at(self, frames: Frames) -> Floats:
        """The wave's value in these frames."""
        return _basis(frames, self.step, self.multiples) @ self.weights

    def distortion(self, frames: Frames, levels: Floats) -> float:
        """RMS of all but the mean and the fundamental, over the fundamental's RMS (THD+N)."""
        rest = levels - _basis(frames, self.step, self.multiples[:1]) @ self.weights[:3]
        return float(rest.std() * math.sqrt(2) / max(self.amplitude, 1e-9))


def strongest_step(frames: Frames, levels: Floats) -> float:
    """The highest point of the periodogram, in cycles a frame."""
    filled = np.zeros(_PADDING * (np.ptp(frames) + 1))
    filled[frames - frames.min()] = levels - levels.mean()
    power = abs(np.fft.rfft(filled))
    # Near half the rate a sine merges with its mirror image, and would win unfairly.
    power[-_PADDING // 2 :] /= math.sqrt(2)
    return float((power[1:].argmax() + 1) / len(filled))


def fit_wave(frames: Frames, levels: Floats, harmonics: int = 9) -> Wave:
    """Least squares over frequency too: first a sine, then with the harmonics that are distinct."""
    span = np.ptp(frames) + 1
    rough = strongest_step(frames, levels)
    sine = _refine(frames, levels, rough, 0.6 / span, np.array([1]))
    multiples: list[int] = [1]
    taken = [0, sine.step]
    for multiple in range(2, min(harmonics, len(frames) // 8) + 1):
        folded = abs((multiple * sine.step + 0.5) % 1 - 0.5)
        if min(abs(folded - other) for other in taken) > 1 / span:
            multiples.append(multiple)
            taken.append(folded)
    return _refine(frames, levels, sine.step, 0.05 / span, np.array(multiples))


def renumber_frames(frames: Frames, signals: Floats) -> Frames:
    """The frame of the flicker that each frame of the video shows, counted from the first.

    `signals` (n_signals, n_frames) are the levels of the regions. A repeated or missing frame
    shifts the phase of all of them at once. Waves are fitted to the cleanest short stretch, and
    followed outwards through ever longer ones. The new numbers are kept only if they explain the
    levels far better than the old.

    Waves with edges are no evidence: a square wave of 10.1 Hz is one of 10 Hz that drops frames.
    """
    signals = signals[[not _has_two_levels(signal) for signal in signals]]
    if not len(signals):
        return frames
    signals = signals / signals.std(axis=1, keepdims=True)
    plain = _errors(frames, signals)
    slowest = min(strongest_step(frames, signal) for signal in signals)
    length = max(24, round(2 / slowest))
    if plain.max() < (4 * _LEAST_NOISE) ** 2 or 2 * length > len(frames):
        return frames
    starts = np.linspace(0, len(frames) - length, _SEEDS).astype(int)
    stretches = [slice(start, start + length) for start in starts]
    known = min(stretches, key=lambda s: _errors(frames[s], signals[:, s]).sum())
    numbers = frames[known]
    while len(numbers) < len(frames):
        wider = slice(max(known.start - len(numbers) // 2, 0), known.stop + len(numbers) // 2)
        shift = numbers[0] - frames[known.start]
        numbers = _track(numbers, signals[:, known], frames[wider] + shift, signals[:, wider])
        known = wider
    error = _errors(numbers, signals).mean()
    n_slips = len(np.flatnonzero(np.diff(numbers - frames)))
    is_better = price(error, n_slips, len(frames)) + error < plain.mean()
    is_smooth = all(fit_wave(numbers, y).distortion(numbers, y) < MOST_DISTORTION for y in signals)
    # A slower stretch can be fitted with repeats too, but its frames do not really repeat.
    moves = abs(np.diff(signals)).max(axis=0)
    is_real = is_smooth and (moves[np.diff(numbers) == 0] < _MOST_REPEAT_ERROR).all()
    return numbers - numbers[0] if is_real and is_better else frames


def price(error: float, n_breaks: float, n_frames: int) -> float:
    """What an account of the levels costs: its mean squared error, and more for each break."""
    return error + n_breaks * _SLIP_COST * max(error, _LEAST_NOISE**2) / n_frames


def held_frames(signals: Floats) -> Frames:
    """The repeats in a video that shows each picture 2 to 4 times, as a raised frame rate does."""
    moves = (abs(np.diff(signals)) / signals.std(axis=1, keepdims=True)).max(axis=0)
    if not all(map(_has_two_levels, signals)):
        for hold in (4, 3, 2):
            for first in range(hold):
                is_new = np.arange(len(moves)) % hold == first
                if moves[~is_new].max() < min(_MOST_REPEAT_ERROR, np.median(moves[is_new]) / 10):
                    return np.flatnonzero(~is_new) + 1
    return np.empty(0, np.int64)


def _has_two_levels(signal: Floats) -> bool:
    return bool(
        np.mean(abs(2 * signal - signal.max() - signal.min()) > 0.9 * np.ptp(signal)) > 0.95
    )


def _errors(frames: Frames, signals: Floats) -> Floats:
    """Each frame's mean squared distance from the fitted waves."""
    return np.mean([(y - fit_wave(frames, y).at(frames)) ** 2 for y in signals], axis=0)


def _track(known: Frames, known_signals: Floats, frames: Frames, signals: Floats) -> Frames:
    """Renumber `frames` so that `signals` follow the waves of the known stretch."""
    reach = np.arange(frames[0] - _MOST_SLIP, frames[-1] + _MOST_SLIP + 1)
    misfit, noise = np.zeros((len(frames), 2 * _MOST_SLIP + 1)), 0.0
    for before, signal in zip(known_signals, signals, strict=True):
        wave = fit_wave(known, before)
        noise += max(np.mean((before - wave.at(known)) ** 2), _LEAST_NOISE**2)
        shifted = sliding_window_view(wave.at(reach), misfit.shape[1])[frames - frames[0]]
        misfit += (shifted - signal[:, None]) ** 2
    return frames + _cheapest_path(misfit / noise) - _MOST_SLIP


def _cheapest_path(misfit: Floats) -> Frames:
    """Viterbi: a shift for each frame, where each change of shift has a price."""
    n_frames, n_shifts = misfit.shape
    shifts = np.arange(n_shifts)
    origins = np.clip(shifts - _JUMPS[:, None], 0, n_shifts - 1)
    # A whole period looks like no shift at all, so small shifts and jumps win a tie.
    prices = (_SLIP_COST * (_JUMPS != 0) + abs(_JUMPS))[:, None]
    total = misfit[0] + 0.5 * abs(shifts - _MOST_SLIP)
    came_from = np.zeros(misfit.shape, np.int16)
    for frame in range(1, n_frames):
        options = total[origins] + prices
        came_from[frame] = origins[options.argmin(axis=0), shifts]
        total = options.min(axis=0) + misfit[frame]
    path = [int(total.argmin())]
    for frame in range(n_frames - 1, 0, -1):
        path.append(came_from[frame, path[-1]])
    return np.array(path[::-1], np.int64)


def _refine(frames: Frames, levels: Floats, step: float, reach: float, multiples: Frames) -> Wave:
    def solve(step: float) -> tuple[float, Floats]:
        basis = _basis(frames, step, multiples)
        # The ridge tames a harmonic at half the rate, where the sine is zero in every frame.
        gram = basis.T @ basis + 1e-6 * len(frames) * np.eye(basis.shape[1])
        weights = np.asarray(np.linalg.solve(gram, basis.T @ levels), float)
        return float(np.sum((levels - basis @ weights) ** 2)), weights

    limits = max(step - reach, step / 2), min(step + reach, 0.5)
    best = minimize_scalar(lambda s: solve(s)[0], bounds=limits, options={"xatol": 1e-3 * reach})
    return Wave(float(best.x), multiples, solve(best.x)[1])


def _basis(frames: Frames, step: float, multiples: Frames) -> Floats:
    angles = math.tau * step * np.outer(frames, multiples)
    basis = np.ones((len(frames), 1 + 2 * len(multiples)))
    basis[:, 1::2], basis[:, 2::2] = np.sin(angles), np.cos(angles)
    return basis
