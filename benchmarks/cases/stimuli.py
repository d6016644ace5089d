"""Shapes, levels and whole clips, against NumPy and against drawing each frame with OpenCV."""

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import Bench, Figure, Race, Rival, case, close_to


@case(kernel=True)
def raster(bench: Bench) -> Race:
    """The 684 shapes of both thesis presets, at 1920 × 1080."""
    from ssvep_fast.stimuli._raster import geometry
    from ssvep_kernels.raster import shape_spans
    from ssvep_kernels.reference import raster as reference

    conditions = [*_preset("single")[1], *_preset("grid")[1]]
    shapes = np.array([geometry(*t.placed) for c in conditions for t in c.targets])
    twin = Rival("reference", lambda: reference.shape_spans(shapes, 1920, 1080), 1, close_to(0))
    return Race(lambda: shape_spans(shapes, 1920, 1080), [twin])


@case(kernel=True)
def luminance(bench: Bench) -> Race:
    """The 576 sines of the grid preset, 240 frames each."""
    from ssvep_kernels.luminance import frame_levels
    from ssvep_kernels.reference import luminance as reference

    targets = [target for condition in _preset("grid")[1] for target in condition.targets]
    waves = np.array([[0, target.frequency / 60, 0, 1, 0.5] for target in targets])
    twin = Rival("reference", lambda: reference.frame_levels(waves, 240, 1), 1, close_to(0))
    return Race(lambda: frame_levels(waves, 240, 1), [twin])


@case()
def render_single(bench: Bench) -> Race:
    """Four clips of the single preset that share no outline, with their cue images."""
    return _rendering(bench, "single", [1, 41, 81, 103])


@case()
def render_grid(bench: Bench) -> Race:
    """Four clips of the grid preset that share no outline, with their cue images."""
    return _rendering(bench, "grid", [4, 57, 110, 143])


@case(timed=False)
def render_memory(bench: Bench) -> Race:
    """Peak heap for a grid clip of 2 minutes, over that for one of 4 s."""
    from ssvep_fast.stimuli._render import write_clips

    def peak(duration: float) -> int:
        design, conditions = _preset("grid", duration=duration)
        tracemalloc.start()
        write_clips(design, conditions[:1], bench.folder)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    def figures() -> list[Figure]:
        _, short, long = peak(0.1), peak(4), peak(bench.size(120, 12))
        return [Figure("peak heap", long / 1e6, "MB"), Figure("growth", long / short, "×", 1.05)]

    return Race(figures=figures)


def _preset(name: str, **changes: Any) -> tuple[Any, list[Any]]:
    from ssvep_fast.stimuli import load_design
    from ssvep_fast.stimuli._conditions import list_conditions

    design = load_design(name, **changes)
    return design, list_conditions(design)


def _rendering(bench: Bench, preset: str, rows: list[int]) -> Race:
    """A whole preset shares outlines and cue images between clips, and so does better."""
    from ssvep_fast.stimuli._render import write_clips
    from ssvep_kernels._threads import count_threads

    design, conditions = _preset(preset, duration=bench.size(4, 0.1))
    sample = [conditions[row] for row in rows[: bench.size(4, 1)]]

    def ours() -> Path:
        write_clips(design, sample, bench.folder / "ours")
        return bench.folder / "ours"

    def opencv() -> Path:
        with ThreadPoolExecutor(count_threads(None)) as pool:
            list(pool.map(lambda c: _draw_and_write(c, design.n_frames, bench.folder), sample))
        return bench.folder

    def same_levels(*folders: Path) -> None:
        for condition in sample:
            mine, theirs = (_centres(folder, condition) for folder in folders)
            np.testing.assert_equal(mine.shape, (design.n_frames, len(condition.targets), 3))
            np.testing.assert_allclose(mine, theirs, atol=12)  # MPEG-4 is lossy

    return Race(ours, [Rival("OpenCV VideoWriter, a clip a core", opencv, 5, same_levels)])


def _draw_and_write(condition: Any, n_frames: int, folder: Path) -> None:
    """One reused frame, and MPEG-4 part 2: OpenCV's wheels have no H.264 encoder."""
    import cv2

    from ssvep_fast.stimuli._design import rgb
    from ssvep_fast.stimuli._raster import bounds

    path = folder / condition.video_clip
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), 60, (1920, 1080))
    frame = np.zeros((1080, 1920, 3), np.uint8)
    for index in range(n_frames):
        for target in condition.targets:
            level = round(127.5 * (1 + math.sin(math.tau * target.frequency * index / 60)))
            color = [level * part / 255 for part in rgb(target.color_mode)[::-1]]
            (x, y), (left, top, right, bottom) = target.position, bounds(*target.placed)
            if target.shape == "circle":
                cv2.circle(frame, (x, y), right - x, color, -1)
            elif target.shape == "square":
                cv2.rectangle(frame, (left, top), (right, bottom), color, -1)
            else:
                cv2.fillPoly(frame, [np.array([(left, bottom), (right, bottom), (x, top)])], color)
        if index == 0:
            cv2.imwrite(str(folder / condition.cue_image), frame)
        writer.write(frame)
    writer.release()


def _centres(folder: Path, condition: Any) -> Any:
    import cv2

    capture = cv2.VideoCapture(str(folder / condition.video_clip))
    x, y = np.transpose([target.position for target in condition.targets])
    colors = []
    while (frame := capture.read()[1]) is not None:
        colors.append(frame[y, x])
    return np.array(colors, float)
