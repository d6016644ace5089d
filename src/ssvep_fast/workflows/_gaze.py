"""Gaze measures, without EEG."""

from pathlib import Path
from typing import Unpack

from ssvep_fast._keywords import GazeCommand
from ssvep_fast._settings import Settings, setting, takes
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.io.tables._trial_log import read_trial_log
from ssvep_fast.workflows._settings import Output, Reporting
from ssvep_fast.workflows._work import Results, Work


class GazeTargets(Settings, title="Gaze"):
    """Where each trial's target is stated."""

    log: Path | None = setting(
        None, "A row a trial, with x, y, shape, pixel_surface.", "--log FILE"
    )


@takes(GazeTargets, GazeSettings, Output, Reporting)
def gaze(file: str | Path, **settings: Unpack[GazeCommand]) -> Results:
    """Measure gaze, fixations, saccades and blinks in each trial of an EyeLink file.

    Parameters
    ----------
    file
        A Data Viewer sample report, or an .asc file.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables "gaze" (a row a trial), "gaze_events" and "gaze_heat_maps".
    """
    from ssvep_fast.gaze import trial_gaze

    with Work(gaze, settings) as work:
        log, chosen = work.take(GazeTargets).log, work.take(GazeSettings)
        work.inputs += filter(None, (file, log))
        result = trial_gaze(Path(file), read_trial_log(log) if log else None, chosen)
        table = result.trials.hstack(result.table)
        work.save({"gaze": table, "gaze_events": result.events, "gaze_heat_maps": result.heat_maps})
        if work.reporting.report:
            from ssvep_fast.report._gaze import gaze_page

            work.save_report(gaze_page(Path(file).name, table, result.heat_maps))
        counts = table["gaze_samples"].to_numpy()
        valid = counts @ table["gaze_valid"].to_numpy() / max(counts.sum(), 1)
        work.say(
            f"{len(table)} trial(s), {counts.sum():,} samples, {valid:.1%} valid: "
            f"{table['gaze_fixations'].sum()} fixations, {table['gaze_saccades'].sum()} saccades, "
            f"{table['gaze_blinks'].sum()} blinks."
        )
        for reason, count in table["gaze_exclusion"].drop_nulls().value_counts(sort=True).rows():
            work.say(f"{count} trial(s): {reason}.")
    return work.results
