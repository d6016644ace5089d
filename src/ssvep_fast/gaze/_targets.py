"""What each trial's participant was meant to look at."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, warn
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.io.tables._table import match_column, numbers
from ssvep_fast.stimuli._names import parse_name
from ssvep_fast.stimuli._raster import MAX_SIDE, SHAPES, shape_spans

SCREEN = 1920, 1080
_LOG = "The trial log"
# The names that a log may use. van Vliet's logs add _2 in the second experiment.
_COLUMNS = {
    "video_clip": ("video_clip", "video_name", "video_clip_2"),
    "x": ("target_x", "x"),
    "y": ("target_y", "y"),
    "shape": ("shape", "shape_2"),
    "pixel_surface": ("pixel_surface", "pixel_surface_2"),
    "exact_area": ("exact_area",),
}


class GazeTarget(NamedTuple):
    """A centre and, where it is known, the shape around it."""

    x: float
    y: float
    shape: str | None
    pixel_surface: float | None
    exact_area: bool


@lru_cache(256)
def target_spans(target: GazeTarget, screen: tuple[int, int]) -> NDArray[np.int32]:
    """The shape's columns in each row of the screen; no rows if the shape is not known."""
    if target.shape is None or target.pixel_surface is None:
        return np.zeros((0, 2), np.int32)
    placed = target.shape, target.pixel_surface, round(target.x), round(target.y)
    return shape_spans([placed], screen, target.exact_area)[0]


def logged_targets(log: pl.DataFrame) -> list[dict[str, Any]]:
    """For each row, what its columns say about the target."""
    rows: list[dict[str, Any]] = [{} for _ in range(len(log))]
    for key, names in _COLUMNS.items():
        found = next(filter(None, (match_column(log.columns, name, _LOG) for name in names)), None)
        if found:
            is_text = key in ("video_clip", "shape")
            values = (
                log[found].cast(pl.String) if is_text else numbers(log, found, _LOG).fill_nan(None)
            )
            for row, value in zip(rows, values, strict=True):
                row |= {} if value is None else {key: value}
    return rows


def find_targets(
    logged: Sequence[dict[str, Any]], settings: GazeSettings, screen: tuple[int, int], source: Path
) -> list[GazeTarget]:
    """A log's columns come first, then the video's name, the settings, and the screen's centre."""
    targets, n_guessed, n_overruled, unknown_shapes = [], 0, 0, set()
    for row in logged:
        stated = parse_name(row.get("video_clip") or "") | row
        centre = settings.target or (screen[0] // 2, screen[1] // 2)
        if "x" in stated and "y" in stated:
            n_overruled += settings.target not in (None, (stated["x"], stated["y"]))
            centre = stated["x"], stated["y"]
        else:
            n_guessed += settings.target is None and stated.get("n_targets") != 1
        if max(map(abs, centre)) > 2 * MAX_SIDE:
            raise InputError(f"{source}: a trial's target is at {centre}. Give it in pixels.")
        shape = stated.get("shape", settings.shape)
        if shape and (shape := shape.strip().lower().removesuffix("s")) not in SHAPES:
            unknown_shapes.add(stated["shape"])
            shape = None
        area = stated.get("pixel_surface", settings.pixel_surface)
        targets.append(
            GazeTarget(centre[0], centre[1], shape, area, bool(stated.get("exact_area")))
        )
    if n_guessed:
        warn(f"{source}: {n_guessed} trial(s) state no target, so the screen's centre is used. "
             "Set the target if it was elsewhere.")  # fmt: skip
    if n_overruled:
        warn(f"{source}: {n_overruled} trial(s) state a target of their own, which is used.")
    # PsychoPy, for one, counts from the middle of the screen, often in units of its height.
    if outside := [t[:2] for t in targets if not (1 < t.x < screen[0] and 1 < t.y < screen[1])]:
        warn(
            f"{source}: a target at {outside[0]} is at or beyond the edge of a screen of "
            f"{screen[0]} × {screen[1]}, which cuts off its shape. Give x and y in pixels "
            "from the top left, and set the screen if it was larger."
        )
    if unknown_shapes:
        warn(f"{source}: there is no mask for the shape(s) {', '.join(sorted(unknown_shapes))}.")
    return targets
