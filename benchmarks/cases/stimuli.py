"""Shapes, levels and whole clips, against NumPy, OpenCV and x264."""

import math
import tracemalloc
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import Bench, Quantity, Race, Rival, case, close_to


@case(kernel=True)
def raster(bench: Bench) -> Race:
    """The 684 shapes of the single and grid presets, at 1920 × 1080."""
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


@case()
def encoders(bench: Bench) -> Race:
    """A white square, a red circle and a green grid: our H.264 encoder against x264 through PyAV.

    A level error is the largest in any pixel that is 3 or more from an edge, decoded by OpenCV.
    """
    from ssvep_fast.stimuli._scene import patch_colors, patch_map
    from ssvep_fast.stimuli.video._writer import PatchVideoWriter

    clips = []
    for preset, row in [("single", 39), ("single", 103), ("grid", 69)][: bench.size(3, 1)]:
        design, conditions = _preset(preset, duration=bench.size(4, 0.1))
        targets = conditions[row].targets
        clips.append((patch_map(design, targets), patch_colors(design, targets, design.n_frames)))

    def product(encoder: str, patches: Any, colors: Any, path: Path) -> None:
        writer = PatchVideoWriter(patches, colors.shape[1], design.refresh_rate, "bt601", encoder)
        writer.write([colors], path)

    writers = {
        "lossless": partial(product, "lossless"),
        "x264 as shipped": partial(product, "x264"),
        "x264 ultrafast, qp 1": partial(_x264, "ultrafast", "qp=1:ipratio=1"),
        "x264 medium, qp 0": partial(_x264, "medium", "qp=0"),
        "x264 defaults": partial(_x264, "medium", "crf=23"),
    }

    def write(name: str) -> list[Path]:
        paths = [bench.folder / f"{name} {k}.mp4" for k in range(len(clips))]
        for clip, path in zip(clips, paths, strict=True):
            writers[name](*clip, path)
        return paths

    def figures() -> list[Quantity]:
        found = []
        for name in writers:
            paths = write(name)
            files = [path.read_bytes() for path in paths]
            errors = np.max([_level_errors(*c, p) for c, p in zip(clips, paths, strict=True)], 0)
            found += [
                Quantity(f"{name}: size", sum(map(len, files)) / 1e6, "MB"),
                Quantity(f"{name}: zipped", sum(len(zlib.compress(f)) for f in files) / 1e6, "MB"),
                Quantity(f"{name}: error in the shapes", float(errors[0]), "levels"),
                Quantity(f"{name}: error in the background", float(errors[1]), "levels"),
            ]
        return found

    rivals = [Rival(name, partial(write, name), 5, None) for name in list(writers)[1:]]
    return Race(partial(write, "lossless"), rivals, figures=figures)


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

    def figures() -> list[Quantity]:
        _, short, long = peak(0.1), peak(4), peak(bench.size(120, 12))
        return [
            Quantity("peak heap", long / 1e6, "MB"),
            Quantity("growth", long / short, "×", 1.05),
        ]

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


def _x264(preset: str, parameters: str, patches: Any, colors: Any, path: Path) -> None:
    """x264 gets the same samples as our encoder, in one reused frame."""
    import av

    from ssvep_fast.stimuli.video._yuv import split_planes

    picture = split_planes(patches, colors.shape[1])
    luma, *chroma = picture.planes
    indices = np.concatenate([luma[:1080], *(plane[:540] for plane in chroma)], axis=None)
    changing = np.flatnonzero(picture.changing[indices])
    sources, rows = indices[changing], picture.samples(colors, "bt601")
    image = rows[0][indices]
    options = {"preset": preset, "x264-params": f"keyint=60:scenecut=0:{parameters}"}
    with av.open(path, "w") as file:
        stream = file.add_stream("libx264", 60, options=options, width=1920, height=1080)
        for index, row in enumerate(rows):
            image[changing] = row[sources]
            frame = av.VideoFrame.from_numpy_buffer(image.reshape(-1, 1920), format="yuv420p")
            frame.pts = index
            file.mux(stream.encode(frame))
        file.mux(stream.encode())


def _level_errors(patches: Any, colors: Any, path: Path) -> list[float]:
    """In the shapes, and in the black around them."""
    import cv2

    flat = cv2.erode(patches, np.ones((7, 7))) == cv2.dilate(patches, np.ones((7, 7)))
    near = cv2.dilate(patches, np.ones((65, 65))) > 0
    pixels = np.nonzero(flat & near)
    capture, owners = cv2.VideoCapture(str(path)), patches[pixels]
    worst = np.zeros(len(owners))
    for designed in colors.astype(float):
        shown = capture.read()[1][pixels][:, ::-1]
        worst = np.maximum(worst, abs(shown - designed[owners]).max(axis=1))
    return [worst[owners > 0].max(), worst[owners == 0].max()]


def _centres(folder: Path, condition: Any) -> Any:
    import cv2

    capture = cv2.VideoCapture(str(folder / condition.video_clip))
    x, y = np.transpose([target.position for target in condition.targets])
    colors = []
    while (frame := capture.read()[1]) is not None:
        colors.append(frame[y, x])
    return np.array(colors, float)
