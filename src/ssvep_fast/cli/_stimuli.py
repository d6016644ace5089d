"""The `stimuli` command."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli._console import DEFAULT_OUT, Out, progress_bar, stdout


class Preset(StrEnum):
    """The built-in designs."""

    single = "single"
    grid = "grid"
    speller40 = "speller40"


def stimuli(
    design: Annotated[
        Path | None, typer.Argument(metavar="[DESIGN.toml]", help="Your design file.")
    ] = None,
    preset: Annotated[Preset | None, typer.Option(help="A built-in design.")] = None,
    out: Out = DEFAULT_OUT,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only check the design and write the manifest.")
    ] = False,
    refresh_rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="Such as 144, 59.94 or 60000/1001.")
    ] = None,
    duration: Annotated[float | None, typer.Option(help="Of a clip, in seconds.")] = None,
    exact_area: Annotated[
        bool, typer.Option("--exact-area", help="Give every shape exactly its stated area.")
    ] = False,
    seed: Annotated[int | None, typer.Option(help="For the schedule and the neighbours.")] = None,
    schedules: Annotated[int, typer.Option(help="Orders to write, one for each participant.")] = 1,
) -> None:
    """Render flicker videos, with cue images, a manifest and a schedule.

    Flicker can cause seizures in people with photosensitive epilepsy.

    Example: ssvep-fast stimuli --preset single --out stimuli
    """
    from ssvep_fast.io.files._output import refuse_to_overwrite
    from ssvep_fast.stimuli import load_design, render_stimuli

    flags = {
        "preset": preset and preset.value,
        "refresh_rate": refresh_rate,
        "duration": duration,
        "exact_area": exact_area or None,
        "seed": seed,
    }
    if design is None and preset is None:
        raise InputError(f"Name a design file, or give --preset {'|'.join(Preset)}.")
    refuse_to_overwrite([out / "design.json", out / "stimuli.csv"], [design] if design else [])
    loaded = load_design(design or {}, **{k: v for k, v in flags.items() if v is not None})
    with progress_bar("Rendering") as progress:
        manifest = render_stimuli(
            loaded, out, n_schedules=schedules, dry_run=dry_run, progress=progress
        )
    plan, degrees = loaded.schedule, manifest["degrees"].to_numpy()
    n_trials = plan.practice + plan.repeats * len(manifest)
    stdout.print(
        f"{len(manifest)} condition(s) in {manifest['video_clip'].n_unique()} video(s) of "
        f"{loaded.n_frames} frames, {loaded.size[0]}×{loaded.size[1]} at "
        f"{float(loaded.refresh_rate):.5g} Hz.\n"
        f"Targets are {degrees.min():.1f}° to {degrees.max():.1f}° wide, on a screen "
        f"{loaded.screen_width_cm:g} cm wide at {loaded.viewing_distance_cm:g} cm.\n"
        f"{n_trials} trials ({plan.practice} for practice) take "
        f"{n_trials * (loaded.duration + plan.pause) / 60:.1f} min without breaks.\n"
        "The display must run at this rate: a 60 Hz video at 59.94 Hz flickers 0.1 % slow."
    )
    if dry_run:
        stdout.print(f"Wrote {out / 'stimuli.csv'} alone.")
    else:
        stdout.print(f"Wrote {out}. See contact_sheet.png; schedule.csv has the order of trials.")
