"""What stimulus videos really show."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._keywords import VerifyCommand
from ssvep_fast._settings import Settings, setting, takes
from ssvep_fast.io.files._access import folder_contents
from ssvep_fast.io.files._patterns import expand
from ssvep_fast.workflows._settings import Output
from ssvep_fast.workflows._work import Results, Work

_SUFFIXES = {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".mpg", ".wmv", ".ogv", ".gif"}
_COMPANIONS = {".png", ".csv", ".json", ".toml"}  # which "stimuli/*" brings along
_MOST_LISTED = 50


class ManifestChoice(Settings, title="Design"):
    """What the videos are compared with."""

    manifest: Path | None = setting(
        None, "The videos' design. By default, the stimuli.csv beside each.", "--manifest FILE"
    )
    gamma: float | None = setting(
        None,
        "The display's, for the depth and distortion of its light. By default, the one that the "
        "design corrects for, or else 2.2.",
        "--gamma G",
        ge=0.2,
        le=4,
    )


@takes(ManifestChoice, Output)
def verify(videos: str | Path | Sequence[str | Path], **settings: Unpack[VerifyCommand]) -> Results:
    """Measure what stimulus videos really show.

    Parameters
    ----------
    videos
        Videos, folders or patterns.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The table "targets". The exit code is 1 if a video differs from its design, or is unreadable.
    """
    from ssvep_fast.stimuli._manifest import read_manifest
    from ssvep_fast.stimuli._verify import TARGET_COLUMNS, check_video, manifest_beside

    with Work(verify, settings) as work:
        choice = work.take(ManifestChoice)
        given = [videos] if isinstance(videos, str | Path) else videos
        paths = list(dict.fromkeys(p for each in given for p in _find_videos(os.fspath(each))))
        paths = [path for path in paths if path.suffix.lower() not in _COMPANIONS] or paths
        sources = [choice.manifest or manifest_beside(path) for path in paths]
        screens = {source: read_manifest(source) if source else {} for source in set(sources)}
        work.inputs += [*paths, *filter(None, screens)]
        names_repeat = len({path.name for path in paths}) < len(paths)
        tables, errors = [], work.results.errors
        for done, (path, source) in enumerate(zip(paths, sources, strict=True)):
            work.progress(done, len(paths))
            try:
                table = check_video(path, screens[source], choice.gamma)
            except InputError as error:
                errors.append(str(error))
                table = pl.DataFrame([{"differences": str(error)}], schema=TARGET_COLUMNS)
            tables.append(
                table.with_columns(video=pl.lit(str(path) if names_repeat else path.name))
            )
        if len(errors) == len(paths):
            raise InputError(errors[0])
        targets = pl.concat(tables)
        work.save({"targets": targets})
        _summarize(work, targets)
        work.results.exit_code = int(targets["differences"].count() > 0)
    return work.results


def _find_videos(given: str) -> list[Path]:
    if not Path(given).is_dir():
        return [Path(given)] if Path(given).exists() else [path for path, _ in expand(given)]
    found = [path for path in sorted(Path(given).iterdir()) if path.suffix.lower() in _SUFFIXES]
    if not found:
        raise InputError(f"There is no video in {given}. {folder_contents(Path(given))}")
    return [path for path in found if not path.name.startswith(".")]


def _summarize(work: Work, targets: pl.DataFrame) -> None:
    """List every target if they are few, and otherwise those that differ."""
    differing = targets.drop_nulls("differences")
    listed = targets if len(targets) <= _MOST_LISTED else differing.head(_MOST_LISTED)
    for (video,), rows in listed.group_by("video", maintain_order=True):
        work.say(video)
        for row in rows.drop_nulls("frequency").iter_rows(named=True):
            work.say(
                "  {frequency:.3f} Hz, {color} {shape} of {area:,} pixels at ({x:.0f}, {y:.0f}), "
                "light at gamma {gamma:g}: depth {light_depth:.2f}, "
                "distortion {light_distortion:.1%}".format_map(row)
            )
        for text in rows["differences"].drop_nulls().unique(maintain_order=True):
            work.say(f"  Differs: {text}")
    work.say(
        f"{targets['frequency'].count()} target(s) in {targets['video'].n_unique()} video(s). "
        f"{targets.drop_nulls('stated_by')['video'].n_unique()} had a design to compare with; "
        f"{differing['video'].n_unique()} differ(s)."
    )
