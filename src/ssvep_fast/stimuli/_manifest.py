"""The manifest, stimuli.csv: a row a condition, from which each video can be worked out again."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.io.tables._table import numbers, read_table
from ssvep_fast.stimuli._conditions import Condition
from ssvep_fast.stimuli._design import Design, Target
from ssvep_fast.stimuli._luminance import exact_rate
from ssvep_fast.stimuli._raster import bounds, shape_spans
from ssvep_fast.stimuli._schedule import condition_table

MANIFEST = "stimuli.csv"
_FORMAT = 1
_SCREEN = ("width", "height", "refresh_rate", "n_frames", "background", "gamma", "exact_area")
_CROSS = ("fixation_size", "fixation_color")
"""Columns that only a design with a fixation cross has."""
_SETTINGS = [name for name in Target.model_fields if name != "position"]

Screen = tuple[Design, tuple[Target, ...]]


def manifest_table(design: Design, conditions: Sequence[Condition]) -> pl.DataFrame:
    """`area` counts the pixels on screen, `degrees` is the width, `neighbors` lists x y Hz."""
    extents = {}
    for placed in {condition.target.placed for condition in conditions}:
        left, _, right, _ = bounds(*placed)
        area = np.diff(shape_spans([placed], design.size, design.exact_area)).sum()
        extents[placed] = {"area": int(area), "degrees": round(design.degrees(right - left + 1), 3)}
    neighbors = [
        " / ".join("{} {} {!r}".format(*t.position, t.frequency) for t in condition.targets[1:])
        for condition in (conditions if design.neighbors else ())
    ]
    return (
        condition_table(design, conditions, complete=True)
        .hstack(pl.DataFrame([extents[condition.target.placed] for condition in conditions]))
        .with_columns(
            neighbors=pl.Series(neighbors or [None] * len(conditions), dtype=pl.String),
            width=design.size[0],
            height=design.size[1],
            refresh_rate=float(design.refresh_rate),
            n_frames=design.n_frames,
            background=pl.lit(design.background),
            gamma=design.gamma,
            format=_FORMAT,
            **({name: pl.lit(getattr(design, name)) for name in _CROSS if design.fixation_size}),
        )
    )


def read_manifest(path: Path) -> dict[str, Screen]:
    """For each video's name, the screen that it was made for and the targets in it."""
    table = read_table(path, required=["format", "video_clip"])
    if (numbers(table, "format", path) > _FORMAT).any():
        raise InputError(f"{path} is in a newer format than {_FORMAT}. Update ssvep-fast.")
    needed = ["video_clip", "x", "y", *_SETTINGS, *_SCREEN]
    table = read_table(path, required=[*needed, "neighbors"], text=["video_clip", "neighbors"])
    screens = {}
    for (name,), rows in table.group_by("video_clip", maintain_order=True):
        try:
            targets = [target for row in rows.iter_rows(named=True) for target in _targets(row)]
            screens[name] = _design(rows.row(0, named=True)), tuple(dict.fromkeys(targets))
        except (TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged in the row of {name}: {error}") from None
    return screens


def _targets(row: dict[str, Any]) -> list[Target]:
    settings = {name: row[name] for name in _SETTINGS}
    others = [part.split() for part in row["neighbors"].split("/")] if row["neighbors"] else []
    return [
        Target.parse(settings | {"position": (x, y), "frequency": frequency})
        for x, y, frequency in [(row["x"], row["y"], row["frequency"]), *others]
    ]


def _design(row: dict[str, Any]) -> Design:
    return Design.parse(
        {name: row[name] for name in ("refresh_rate", "background", "gamma", "exact_area")}
        | {name: row[name] for name in _CROSS if name in row}
        | {"size": (row["width"], row["height"])}
        | {"duration": float(row["n_frames"] / exact_rate(row["refresh_rate"]))}
    )
