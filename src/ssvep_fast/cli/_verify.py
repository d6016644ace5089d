"""The `verify` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli._console import DEFAULT_OUT, Out, progress_bar, stderr, stdout

if TYPE_CHECKING:
    import polars as pl

_SUFFIXES = {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".mpg", ".wmv", ".ogv", ".gif"}
_COMPANIONS = {".png", ".csv", ".json", ".toml"}  # which "stimuli/*" brings along
_MOST_LISTED = 50


def verify(
    videos: Annotated[
        list[str], typer.Argument(metavar="VIDEO...", help="Videos, folders or patterns.")
    ],
    manifest: Annotated[
        Path | None, typer.Option(help="By default, the stimuli.csv beside each video.")
    ] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Measure what stimulus videos really show. Exits 1 if one differs from its design.

    Example: ssvep-fast verify stimuli --out checked
    """
    import polars as pl

    from ssvep_fast.io.files._output import refuse_to_overwrite, write_csv
    from ssvep_fast.stimuli._manifest import read_manifest
    from ssvep_fast.stimuli._verify import TARGET_COLUMNS, check_video, manifest_beside

    paths = list(dict.fromkeys(path for given in videos for path in _find_videos(given)))
    paths = [path for path in paths if path.suffix.lower() not in _COMPANIONS] or paths
    sources = [manifest or manifest_beside(path) for path in paths]
    screens = {source: read_manifest(source) if source else {} for source in set(sources)}
    refuse_to_overwrite([out / "targets.csv"], [*paths, *filter(None, screens)])
    names_repeat = len({path.name for path in paths}) < len(paths)
    tables, errors = [], []
    with progress_bar("Measuring") as progress:
        for done, (path, source) in enumerate(zip(paths, sources, strict=True)):
            progress(done, len(paths))
            try:
                table = check_video(path, screens[source])
            except InputError as error:
                errors.append(error)
                table = pl.DataFrame([{"differences": str(error)}], schema=TARGET_COLUMNS)
            tables.append(
                table.with_columns(video=pl.lit(str(path) if names_repeat else path.name))
            )
    if len(errors) == len(paths):
        raise errors[0]
    targets = pl.concat(tables)
    write_csv(targets, out / "targets.csv")
    for unread in errors:
        stderr.print(f"Error: {unread}", style="red")
    _summarize(targets)
    stdout.print(f"Wrote {out / 'targets.csv'}.")
    if targets["differences"].count():
        raise typer.Exit(1)


def _find_videos(given: str) -> list[Path]:
    from ssvep_fast.io.files._access import folder_contents
    from ssvep_fast.io.files._patterns import expand

    if not Path(given).is_dir():
        return [Path(given)] if Path(given).exists() else [path for path, _ in expand(given)]
    found = [path for path in sorted(Path(given).iterdir()) if path.suffix.lower() in _SUFFIXES]
    if not found:
        raise InputError(f"There is no video in {given}. {folder_contents(Path(given))}")
    return [path for path in found if not path.name.startswith(".")]


def _summarize(targets: "pl.DataFrame") -> None:
    """List every target if they are few, and otherwise those that differ."""
    differing = targets.drop_nulls("differences")
    listed = targets if len(targets) <= _MOST_LISTED else differing.head(_MOST_LISTED)
    for (video,), rows in listed.group_by("video", maintain_order=True):
        stdout.print(video)
        for row in rows.drop_nulls("frequency").iter_rows(named=True):
            stdout.print(
                "  {frequency:.3f} Hz, {color} {shape} of {area:,} pixels at ({x:.0f}, {y:.0f}), "
                "depth {depth:.2f}, distortion {distortion:.1%}".format_map(row)
            )
        for text in rows["differences"].drop_nulls().unique(maintain_order=True):
            stdout.print(f"  Differs: {text}", style="yellow")
    stdout.print(
        f"{targets['frequency'].count()} target(s) in {targets['video'].n_unique()} video(s). "
        f"{targets.drop_nulls('stated_by')['video'].n_unique()} had a design to compare with; "
        f"{differing['video'].n_unique()} differ(s)."
    )
