"""A design's videos, cues and schedules."""

from pathlib import Path
from typing import Unpack

from ssvep_fast._errors import InputError
from ssvep_fast._keywords import StimuliCommand
from ssvep_fast._settings import Settings, setting, takes
from ssvep_fast.stimuli._design import Design, PresetChoice
from ssvep_fast.workflows._settings import Output
from ssvep_fast.workflows._work import Results, Work


class Rendering(Settings, title="Output"):
    """What is written of a design."""

    n_schedules: int = setting(
        1, "Orders of the trials, one for each participant.", "--schedules N"
    )
    dry_run: bool = setting(False, "Only check the design, and write stimuli.csv.", "--dry-run")


@takes(PresetChoice, Design, Rendering, Output)
def stimuli(design: str | Path | None = None, **settings: Unpack[StimuliCommand]) -> Results:
    """Render flicker videos, with cue images, a manifest and a schedule.

    Flicker can cause seizures in people with photosensitive epilepsy.

    Parameters
    ----------
    design
        A design file, unless `preset` says all.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The manifest, as the table "stimuli".
    """
    from ssvep_fast.stimuli import load_design, render_stimuli
    from ssvep_fast.stimuli._render import warn_of_leftovers

    with Work(stimuli, settings) as work:
        rendering = work.take(Rendering)
        work.replaces_last_run = not rendering.dry_run
        if design is None and not work.settings.keys() & {"preset", "factors", "targets"}:
            raise InputError("Name a design file, or give `preset`: single, grid or speller40.")
        loaded = load_design(Path(design) if design else {}, **work.settings)
        work.note_settings(design=loaded.model_dump(mode="json"))
        work.inputs += [design] if design else []
        manifest = render_stimuli(loaded, work.path(), **dict(rendering), progress=work.progress)
        work.results.tables["stimuli"] = manifest
        plan, degrees = loaded.schedule, manifest["degrees"].to_numpy()
        n_trials = plan.practice + plan.repeats * len(manifest)
        widths = dict.fromkeys(f"{width:.1f}°" for width in (degrees.min(), degrees.max()))
        work.say(
            f"{len(manifest)} condition(s) in {manifest['video_clip'].n_unique()} video(s) of "
            f"{loaded.n_frames} frames, {loaded.size[0]}×{loaded.size[1]} at "
            f"{float(loaded.refresh_rate):.5g} Hz.",
            f"Targets are {' to '.join(widths)} wide, on a screen "
            f"{loaded.screen_width_cm:g} cm wide at {loaded.viewing_distance_cm:g} cm.",
            f"{n_trials} trials ({plan.practice} for practice) take "
            f"{n_trials * (loaded.duration + plan.pause) / 60:.1f} min without breaks.",
            "The display must run at this rate: a 60 Hz video at 59.94 Hz flickers 0.1 % slow.",
        )
        if not rendering.dry_run:
            work.say("See contact_sheet.png; schedule.csv has the order of trials.")
    warn_of_leftovers(work.out, work.results.files)
    return work.results
