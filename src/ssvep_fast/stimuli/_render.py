"""Render a design: videos, cue images, contact sheet, schedules and manifest."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.files._output import refuse_to_overwrite, write_csv, write_json
from ssvep_fast.stimuli._checks import SEIZURE_WARNING, check_design
from ssvep_fast.stimuli._conditions import Condition, list_conditions
from ssvep_fast.stimuli._design import Design, Target
from ssvep_fast.stimuli._manifest import MANIFEST, manifest_table
from ssvep_fast.stimuli._presets import DesignLike, load_design
from ssvep_fast.stimuli._scene import count_patches, cue_patches, patch_colors, patch_map
from ssvep_fast.stimuli._schedule import make_schedule
from ssvep_fast.stimuli._sheet import contact_sheet
from ssvep_fast.stimuli.video._writer import PatchVideoWriter, encode_png, write_png

_CHUNK_FRAMES = 256
_MOST_SCHEDULES = 10_000


def render_stimuli(
    design: DesignLike,
    out: str | Path,
    *,
    n_schedules: int = 1,
    dry_run: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> pl.DataFrame:
    """Write a design's videos, cue images, schedules and manifest.

    Each doubt of `check_design` is a warning, and so, always, is the risk of seizures.

    Parameters
    ----------
    design
        Anything that `load_design` takes.
    out
        The folder to write into. Give each design its own.
    n_schedules
        Orders of the same videos, one for each participant: schedule.csv, schedule_2.csv, ….
    dry_run
        Write the manifest alone.
    progress
        Called after each video, with the number done and the total.

    Returns
    -------
    The manifest, as in stimuli.csv: a row a condition, with its `video_clip`, its settings, its
    true `area` in pixels and its width in `degrees`.

    Examples
    --------
    >>> from ssvep_fast.stimuli import render_stimuli
    >>> design = {"size": [320, 240], "duration": 1, "factors": {"frequency": [11, 17]}}
    >>> render_stimuli(design, "stimuli").select("frequency", "area").rows()
    [(11.0, 19881), (17.0, 19881)]
    """
    out = Path(out)
    if not 1 <= n_schedules <= _MOST_SCHEDULES:
        raise InputError(f"Cannot write {n_schedules} schedules. Ask for 1 to {_MOST_SCHEDULES:,}.")
    if isinstance(design, str | Path):
        refuse_to_overwrite([out / "design.json", out / MANIFEST], [Path(design)])
    design = load_design(design)
    conditions = list_conditions(design)
    schedule = make_schedule(design)
    for message in (SEIZURE_WARNING, *check_design(design)):
        warn(message)
    schedules = ["schedule.csv", *(f"schedule_{k + 1}.csv" for k in range(1, n_schedules))]
    warn_of_leftovers(out, [] if dry_run else [*schedules, *(c.video_clip for c in conditions)])
    if not dry_run:
        write_clips(design, conditions, out, progress)
        write_png(encode_png(contact_sheet(design, conditions)), out / "contact_sheet.png")
        for k, name in enumerate(schedules):
            write_csv(make_schedule(design, seed=design.seed + k) if k else schedule, out / name)
        write_json(design.model_dump(), out / "design.json")
    manifest = manifest_table(design, conditions)
    write_csv(manifest, out / MANIFEST)
    return manifest


def warn_of_leftovers(out: Path, written: Sequence[str]) -> None:
    """An old schedule beside new videos would run the wrong experiment."""
    present = {path.name for pattern in ("*.mp4", "schedule*.csv") for path in out.glob(pattern)}
    if leftovers := sorted(present.difference(written)):
        warn(
            f"{out} also holds {listing(leftovers, 3)}, which this run does not write, and which "
            f"the new {MANIFEST} may not describe. Give each design a folder of its own."
        )


def write_clips(
    design: Design,
    conditions: Sequence[Condition],
    out: Path,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Write videos and cue images. Clips with the same outlines share one raster and one plan."""
    by_outline = defaultdict(list)
    for condition in conditions:
        by_outline[tuple((t.placed, t.check_size) for t in condition.targets)].append(condition)
    done, total = 0, len({condition.video_clip for condition in conditions})
    for alike in by_outline.values():
        writer = PatchVideoWriter(
            patch_map(design, alike[0].targets),
            count_patches(design, alike[0].targets),
            design.refresh_rate,
            design.matrix,
            design.encoder,
        )
        _write_cues(design, alike, out)
        for name, targets in {c.video_clip: c.targets for c in alike}.items():
            writer.write(_color_chunks(design, targets), out / name)
            done += 1
            if progress:
                progress(done, total)


def _write_cues(design: Design, alike: Sequence[Condition], out: Path) -> None:
    encoded: dict[tuple[int, bytes], bytes] = {}
    for condition in alike:
        patches, colors = cue_patches(design, condition)
        look = condition.cued, colors.tobytes()
        if look not in encoded:
            encoded[look] = encode_png(colors.take(patches, axis=0))
        write_png(encoded[look], out / condition.cue_image)


def _color_chunks(design: Design, targets: Sequence[Target]) -> Iterator[NDArray[np.uint8]]:
    for start in range(0, design.n_frames, _CHUNK_FRAMES):
        yield patch_colors(design, targets, min(_CHUNK_FRAMES, design.n_frames - start), start)
