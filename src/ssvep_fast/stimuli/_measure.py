"""What a video shows: its timing, and each flickering target's place, colour and wave."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, warn
from ssvep_fast.stimuli._changes import LEAST_CYCLES, Course, explain_rhythm, follow_course
from ssvep_fast.stimuli._design import COLORS
from ssvep_fast.stimuli._raster import SHAPES, shape_spans
from ssvep_fast.stimuli._regions import FlickerPatch, Pixels, find_regions
from ssvep_fast.stimuli._waves import Frames, Wave, fit_wave, held_frames, strongest_step
from ssvep_fast.stimuli.video._reader import Video

_LEAST_COVERED = 0.93  # a square covers 0.91 of a circle
_HUES = ("white", "red", "green", "blue", "yellow", "cyan", "magenta")
_SAME_HUE = 0.98  # a cosine; the wrong colour matrix leaves 0.99
_SINE_DISTORTION = 0.05
_LEAST_PERIODIC = 0.15  # share of the variance in the fundamental
_MOST_UNEXPLAINED = 0.25  # share of the variance; a sawtooth's highest harmonics hold less
_STILL_LEVELS = 1.5
_MOST_TRACKED = 8


@dataclass(frozen=True, eq=False)
class Footage:
    """A video's targets, and the frames in which they flicker."""

    video: Video
    regions: list[FlickerPatch]
    rate: float
    n_frames: int
    flickering: slice
    numbers: Frames
    """For each frame in `flickering`, the frame of the flicker that it shows."""
    held: Frames
    """The frames in `flickering` that repeat a picture and yet keep time."""
    courses: list[Course]
    """For each region, where in `flickering` its frequency or phase changes."""
    has_gaps: bool
    """Whether the timestamps skip frames."""

    @property
    def repeated(self) -> NDArray[np.intp]:
        """The frames, from 0, that show their predecessor again."""
        slips = np.flatnonzero(np.diff(self.numbers) == 0) + 1
        return np.union1d(slips, self.held) + self.flickering.start

    @property
    def missing(self) -> NDArray[np.intp]:
        """For each missing frame, the frame that follows the gap."""
        gaps = np.maximum(np.diff(self.numbers) - 1, 0)
        return np.repeat(np.arange(len(gaps)), gaps) + 1 + self.flickering.start

    @property
    def is_steady(self) -> bool:
        """Whether one frequency and its harmonics describe each region from start to end."""
        signals = (strongest(region.colors)[self.flickering] for region in self.regions)
        return all(
            np.var(levels - fit_wave(self.numbers, levels).at(self.numbers))
            < _MOST_UNEXPLAINED * levels.var()
            for levels in signals
        )


def watch(video: Video) -> Footage:
    """Decode a video, and find its targets and its timing."""
    found, times = find_regions(video)
    rate, numbers = _clock(video, times)
    regions = [region for region in found if _is_periodic(numbers, strongest(region.colors))]
    if len(regions) < len(found):
        warn(f"{video.path}: {len(found) - len(regions)} region(s) change, but not periodically.")
    has_gaps = bool(numbers[-1] >= len(times))
    if not regions:
        return Footage(video, [], rate, len(times), slice(0, None), numbers, numbers[:0], [], False)
    signals = np.array([strongest(region.colors) for region in regions])
    flickering = _flickering(numbers, signals)
    signals, numbers = signals[:, flickering], numbers[flickering] - numbers[flickering.start]
    largest = sorted(range(len(regions)), key=lambda k: -regions[k].pixels.size)[:_MOST_TRACKED]
    held = held_frames(signals[largest])
    numbers, courses = explain_rhythm(numbers, signals, [] if len(held) else largest)
    return Footage(video, regions, rate, len(times), flickering, numbers, held, courses, has_gaps)


def strongest(colors: NDArray[np.float64]) -> NDArray[np.float64]:
    """The channel of RGB (n_frames, 3) that swings most. Green, then red, wins a near tie."""
    return colors[:, np.argmax(colors.std(axis=0) * [1.0, 1.1, 0.9])]


def measure_outline(pixels: Pixels) -> dict[str, Any]:
    """Centroid, area, and the shape of that area that covers most of the pixels, if one does."""
    (y, x), area, (rows, columns) = pixels.mean(axis=1), pixels.shape[1], pixels
    ideals = [(shape, area, round(x), round(y)) for shape in SHAPES]
    spans = shape_spans(ideals, (columns.max() + 1, rows.max() + 1))[:, rows]
    covered = ((spans[..., 0] <= columns) & (columns < spans[..., 1])).mean(axis=1)
    shape = ideals[covered.argmax()][0] if covered.max() > _LEAST_COVERED else "other"
    return {"x": round(x, 2), "y": round(y, 2), "area": area, "shape": shape}


def measure_flicker(
    colors: NDArray[np.float64], numbers: Frames, course: Course, rate: float, reverses: bool
) -> dict[str, Any]:
    """Colour, frequency (Hz), phase (radians), depth and distortion of RGB (n_frames, 3).

    Flicker that changes part-way is measured up to its first change.
    """
    colors, numbers = colors[course.opening], numbers[course.opening]
    levels = strongest(colors)
    wave = fit_wave(numbers, levels)
    depth, distortion = _modulation(wave, numbers, levels)
    high, low = colors[levels.argmax()], colors[levels.argmin()]
    hues = [name for name in _HUES if same_hue(high - low, COLORS[name])]
    hues += [name for name in _HUES if same_hue(high, COLORS[name])]
    return {
        "color": hues[0] if hues else _hex(high),
        "frequency": round(wave.step * rate * (2 if reverses else 1), 4),
        "phase": round(wave.phase, 3) + 0.0,
        "depth": depth,
        "distortion": distortion,
        "reverses": reverses,
        "color_high": _hex(high),
        "color_low": _hex(low),
    }


def measure_light(
    colors: NDArray[np.float64], numbers: Frames, course: Course, gamma: float
) -> dict[str, float]:
    """Depth and distortion of the light, on a display where that grows as level^`gamma`."""
    numbers = numbers[course.opening]
    light = (strongest(colors[course.opening]) / 255) ** gamma
    depth, distortion = _modulation(fit_wave(numbers, light), numbers, light)
    return {"light_depth": depth, "light_distortion": distortion, "gamma": gamma}


def _modulation(wave: Wave, numbers: Frames, values: NDArray[np.float64]) -> tuple[float, float]:
    """Michelson contrast and distortion."""
    distortion = wave.distortion(numbers, values)
    depth = np.ptp(values) / (values.max() + values.min())
    if distortion < _SINE_DISTORTION:  # frames may miss the peaks of a sine, but its fit does not
        depth = min(wave.amplitude / wave.weights[0], 1)
    return round(depth, 3), round(distortion, 4)


def same_hue(first: Any, second: Any) -> bool:
    """Whether two RGB colours differ only in brightness."""
    return bool(np.dot(first, second) > _SAME_HUE * np.linalg.norm(first) * np.linalg.norm(second))


def _hex(color: NDArray[np.float64]) -> str:
    return "#" + np.rint(color).astype(np.uint8).tobytes().hex()


def _clock(video: Video, times: NDArray[np.float64]) -> tuple[float, Frames]:
    """The frame rate, and each frame's number by its timestamp, so that gaps show."""
    steps = np.diff(times)
    stated = float(video.stated_rate or 0)
    if not (steps > 0).all():
        if not stated:
            raise InputError(f"{video.path} states no frame rate. Save it as MP4.")
        return stated, np.arange(len(times))
    # Matroska rounds times to milliseconds, so a single step is a poor guide to the rate.
    counts = np.clip(np.rint(steps / np.median(steps)), 1, 1000).astype(np.int64)
    numbers = np.concatenate([[0], np.cumsum(counts)])
    agrees = stated and abs(numbers[-1] / stated - steps.sum()) < 0.002
    return stated if agrees else float(numbers[-1] / steps.sum()), numbers


def _is_periodic(numbers: Frames, levels: NDArray[np.float64]) -> bool:
    if np.ptp(levels) < _STILL_LEVELS:
        return False
    wave = fit_wave(numbers, levels)
    is_strong = wave.amplitude**2 / 2 > _LEAST_PERIODIC * levels.var()
    is_single = is_strong and wave.step * numbers[-1] >= LEAST_CYCLES
    return bool(is_single or follow_course(numbers, levels).changes)


def _flickering(numbers: Frames, signals: NDArray[np.float64]) -> slice:
    """Leave out a still picture before or after the flicker, if it lasts more than a cycle."""
    period = 1 / min(strongest_step(numbers, signal) for signal in signals)
    before, after = (
        int((abs(ordered - ordered[:, :1]) > _STILL_LEVELS / 2).any(axis=0).argmax())
        for ordered in (signals, signals[:, ::-1])
    )
    start, stop = before * (before > period + 1), len(numbers) - after * (after > period + 1)
    return slice(start, stop) if stop - start > period * LEAST_CYCLES else slice(0, len(numbers))
