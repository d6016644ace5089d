"""Measure what a stimulus video really shows, and compare it with its design."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.files._text import read_text
from ssvep_fast.stimuli._differences import against_manifest, against_name, timing_faults
from ssvep_fast.stimuli._manifest import MANIFEST, Screen, read_manifest
from ssvep_fast.stimuli._measure import measure_flicker, measure_light, measure_outline, watch
from ssvep_fast.stimuli._names import parse_name, stated_frequency
from ssvep_fast.stimuli.video._reader import open_video

USUAL_GAMMA = 2.2
TARGET_COLUMNS = pl.Schema(
    {
        "video": pl.String,
        "x": pl.Float64,
        "y": pl.Float64,
        "area": pl.Int64,
        "frequency": pl.Float64,
        "shape": pl.String,
        "color": pl.String,
        "phase": pl.Float64,
        "depth": pl.Float64,
        "distortion": pl.Float64,
        "reverses": pl.Boolean,
        "color_high": pl.String,
        "color_low": pl.String,
        "level_error": pl.Float64,
        "frame_rate": pl.Float64,
        "n_frames": pl.Int64,
        "onset": pl.Float64,
        "repeated_frames": pl.Int64,
        "missing_frames": pl.Int64,
        "stated_by": pl.String,
        "differences": pl.String,
        "light_depth": pl.Float64,
        "light_distortion": pl.Float64,
        "gamma": pl.Float64,
    }
)


def verify_video(
    path: str | Path, *, manifest: str | Path | None = None, gamma: float | None = None
) -> pl.DataFrame:
    """Measure what a stimulus video really shows, and compare it with its design.

    This measures the file. Only a photodiode shows the frames that a player or a display drops.

    Parameters
    ----------
    path
        A video in any format that FFmpeg decodes, from this package or another.
    manifest
        The design, as a stimuli.csv. By default it is the one beside the video, or else what the
        video's name states, as in "left_8.57Hz.mp4".
    gamma
        The display's. By default it is the one that the design corrects for, or else 2.2.

    Returns
    -------
    A row for each flickering region: its centre `x`, `y` and `area` (pixels), `frequency` (Hz),
    `phase` (radians), colour and timing. `light_depth` and `light_distortion` are those of the
    light on a display of this `gamma`, and `depth` and `distortion` those of the pixel levels.
    `differences` says what is wrong, and is null where all is well. Flicker that changes its
    frequency or phase is measured up to the change. A video in which nothing flickers gives one row
    that says so.

    Examples
    --------
    >>> from ssvep_fast.stimuli import render_stimuli, verify_video
    >>> design = {"size": [320, 240], "duration": 1, "factors": {"frequency": 11}}
    >>> name = render_stimuli(design, "stimuli")["video_clip"][0]
    >>> target = verify_video(f"stimuli/{name}").row(0, named=True)
    >>> round(target["frequency"], 2), target["differences"]
    (11.0, None)
    """
    manifest = manifest or manifest_beside(Path(path))
    return check_video(Path(path), read_manifest(Path(manifest)) if manifest else {}, gamma)


def manifest_beside(video: Path) -> Path | None:
    """The manifest in a video's folder, if there is one. Labs keep other tables by that name."""
    path = video.parent / MANIFEST
    return path if path.is_file() and "cue_image" in read_text(path).lower() else None


def check_video(
    path: Path, screens: Mapping[str, Screen], gamma: float | None = None
) -> pl.DataFrame:
    """`verify_video`, given the content of a manifest."""
    if gamma is None:
        designed = screens[path.name][0].gamma if path.name in screens else 1
        gamma = USUAL_GAMMA if designed == 1 else designed  # 1 says only that it is not corrected
    if not 0.2 <= gamma <= 4:
        raise InputError(f"gamma is {gamma:g}. Give 0.2 to 4; most displays have about 2.2.")
    footage = watch(open_video(path))
    rows = []
    for region, course in zip(footage.regions, footage.courses, strict=True):
        colors = region.colors[footage.flickering]
        flicker = measure_flicker(colors, footage.numbers, course, footage.rate, region.reverses)
        light = measure_light(colors, footage.numbers, course, gamma)
        rows.append(measure_outline(region.pixels) | flicker | light)
    if not footage.video.is_tagged and any(row["color"] != "white" for row in rows):
        warn(
            "A coloured video names no colour matrix. It is measured as BT.601, but many players "
            "take HD video as BT.709, and will show other colours."
        )
    differences, stated_by = timing_faults(footage, rows), None
    if path.name in screens:
        differences += against_manifest(footage, rows, *screens[path.name])
        stated_by = "manifest"
    elif stated := stated_frequency(path.name, footage.rate) | parse_name(path.name):
        differences += against_name(footage, rows, stated)
        stated_by = "name"
    if stated_by != "manifest" and not footage.is_steady:
        warn(
            f"{path}: the flicker pauses, changes or mixes frequencies, so one frequency "
            "describes only part of it. Cut the video into its trials."
        )
    if screens and stated_by != "manifest":
        warn(f"The manifest does not list {path.name}.")
    whole = {
        "video": path.name,
        "frame_rate": footage.rate,
        "n_frames": footage.n_frames,
        "onset": footage.flickering.start / footage.rate,
        "repeated_frames": len(footage.repeated),
        "missing_frames": len(footage.missing),
        "stated_by": stated_by,
    }
    table = [
        whole
        | row
        | {"differences": "; ".join(t for at, t in differences if at in (i, None)) or None}
        for i, row in enumerate(rows or [{}])
    ]
    return pl.DataFrame(table, schema=TARGET_COLUMNS)
