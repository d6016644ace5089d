"""The `gaze` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli._console import DEFAULT_OUT, Out, split_list, stdout
from ssvep_fast.cli._report_flags import Figures, NoReport, report_written, write_report
from ssvep_fast.cli._runs import keeping_warnings

_OUTPUTS = ("gaze.csv", "gaze_events.csv", "gaze_heat_maps.csv")


def _option(text: str, metavar: str | None = None, panel: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel)


def gaze(
    file: Annotated[Path, typer.Argument(help="A Data Viewer sample report, or an .asc file.")],
    target: Annotated[
        str | None, _option("Pixels from the top left, where a trial states none.", "X,Y")
    ] = None,
    shape: Annotated[str | None, _option("circle, square or triangle.")] = None,
    area: Annotated[float | None, _option("Of the shape, in pixels.")] = None,
    log: Annotated[Path | None, _option("A row a trial, with x, y, shape, pixel_surface.")] = None,
    screen: Annotated[str | None, _option("By default the file's, or 1920,1080.", "W,H")] = None,
    eye: Annotated[str | None, _option("left or right; by default the mean of those seen.")] = None,
    session: Annotated[str | None, _option("One RECORDING_SESSION_LABEL of several.")] = None,
    start_message: Annotated[str | None, _option("The message at time 0.", None, "Window")] = None,
    tmin: Annotated[float | None, _option("Start, in seconds.", None, "Window")] = None,
    tmax: Annotated[float | None, _option("End, in seconds.", None, "Window")] = None,
    saccade_speed: Annotated[float | None, _option("Threshold in px/s; 2000 by default.")] = None,
    min_valid: Annotated[float | None, _option("Least share of samples.", None, "Exclude")] = None,
    min_on_target: Annotated[
        float | None, _option("Least share on the shape.", None, "Exclude")
    ] = None,
    max_distance: Annotated[
        float | None, _option("Greatest mean distance, in pixels.", None, "Exclude")
    ] = None,
    out: Out = DEFAULT_OUT,
    no_report: NoReport = False,
    figures: Figures = None,
) -> None:
    """Gaze metrics, fixations, saccades and blinks for each trial of an EyeLink file.

    Example: ssvep-fast gaze samples.xls --target 960,540 --shape circle --area 20000
    """
    from ssvep_fast.gaze import GazeSettings, trial_gaze
    from ssvep_fast.io.files._output import staged, write_csv
    from ssvep_fast.io.tables._trial_log import read_trial_log

    flags = {
        "target": target and _pair(target, "--target", "960,540"),
        "shape": shape and shape.lower().removesuffix("s"),
        "pixel_surface": area,
        "screen": screen and _pair(screen, "--screen", "1920,1080"),
        "eye": eye and eye.lower(),
        "session": session,
        "start_message": start_message,
        "tmin": tmin,
        "tmax": tmax,
        "saccade_speed": saccade_speed,
        "min_valid": min_valid,
        "min_on_target": min_on_target,
        "max_distance": max_distance,
    }
    settings = GazeSettings.parse({name: v for name, v in flags.items() if v is not None})
    with keeping_warnings() as warnings:
        result = trial_gaze(file, read_trial_log(log) if log else None, settings)
    table = result.trials.hstack(result.table)
    with staged(out, [file, log] if log else [file]) as stage:
        for name, content in zip(_OUTPUTS, (table, result.events, result.heat_maps), strict=True):
            write_csv(content, stage / name)
        if not no_report:
            from ssvep_fast.report._gaze import gaze_page

            write_report(
                gaze_page(file.name, table, result.heat_maps, notes=warnings), stage, figures
            )
        written = sorted(path.name for path in stage.iterdir())
    counts = table["gaze_samples"].to_numpy()
    valid = counts @ table["gaze_valid"].to_numpy() / max(counts.sum(), 1)
    stdout.print(
        f"{len(table)} trial(s), {counts.sum():,} samples, {valid:.1%} valid: "
        f"{table['gaze_fixations'].sum()} fixations, {table['gaze_saccades'].sum()} saccades, "
        f"{table['gaze_blinks'].sum()} blinks."
    )
    for reason, count in table["gaze_exclusion"].drop_nulls().value_counts(sort=True).iter_rows():
        stdout.print(f"{count} trial(s): {reason}.")
    report_written(out, written, ["report.html"])


def _pair(text: str, flag: str, example: str) -> list[float]:
    try:
        first, second = map(float, split_list(text.strip("()[]").lower().replace("x", ",")))
    except ValueError:
        raise InputError(f'{flag} is "{text}". Give two numbers, such as {example}.') from None
    return [first, second]
