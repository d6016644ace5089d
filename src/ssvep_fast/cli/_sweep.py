"""`ssvep-fast sweep`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli import _runs as runs
from ssvep_fast.cli._console import DEFAULT_OUT, Out, split_list, stdout
from ssvep_fast.cli._ranges import parse_range
from ssvep_fast.cli._report_flags import Figures, NoReport, write_report
from ssvep_fast.cli._study_flags import StudyArgument, with_study_flags

if TYPE_CHECKING:
    import polars as pl


def _axis(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Grid")


@with_study_flags(without=("channels", "tmin", "method", "n_neighbors", "n_skip"))
def sweep(
    study: StudyArgument,
    settings: dict[str, Any],
    window: Annotated[str | None, _axis("--window", "RANGE", "Lengths in s, from tmin.")] = None,
    neighbors: Annotated[str | None, _axis("--neighbors", "RANGE", "Noise bins a side.")] = None,
    skip: Annotated[str | None, _axis("--skip", "RANGE", "Bins skipped a side.")] = None,
    tmin: Annotated[str | None, _axis("--tmin", "RANGE", "Starts in s after the marker.")] = None,
    method: Annotated[str | None, _axis("--method", "A,B", "Methods, as for analyze.")] = None,
    channels: Annotated[
        list[str] | None, _axis("--channels", "O1,O2", "A set of channels, or all. Repeats.")
    ] = None,
    out: Out = DEFAULT_OUT,
    no_report: NoReport = False,
    figures: Figures = None,
    jobs: runs.Jobs = None,
    scheduler: runs.Scheduler = None,
    no_cache: runs.NoCache = False,
) -> None:
    """Score a study for every combination of settings.

    A RANGE is start:stop or start:stop:step, with both ends included, or a list a,b,c.

    Example: ssvep-fast sweep study.toml --window 1:3.5:0.25 --neighbors 2:10 --skip 0:2
    """
    from ssvep_fast.io.files._output import staged, write_csv, write_json, write_parquet
    from ssvep_fast.pipeline._record import record_run
    from ssvep_fast.pipeline._summary import summarize_sweep
    from ssvep_fast.pipeline._sweep import run_sweep

    axes = {
        "windows": parse_range(window, "--window"),
        "n_neighbors": parse_range(neighbors, "--neighbors"),
        "n_skip": parse_range(skip, "--skip"),
        "tmins": parse_range(tmin, "--tmin"),
        "methods": method and split_list(method),
        "channel_sets": channels or None,
    }
    with runs.keeping_warnings() as warnings, runs.executing(out, jobs, scheduler, no_cache) as how:
        run, grid, table = run_sweep(study, axes, settings, how)
        summary = summarize_sweep(run, grid, table)
    if not summary["mean"].count():
        raise InputError(f"No cell of the sweep has a score. In the first: {summary['status'][0]}")

    with staged(out, run.input_paths) as stage:
        write_parquet(table, stage / "sweep.parquet", "sweep")
        write_csv(summary, stage / "summary.csv")
        if not no_report:
            from ssvep_fast.report._sweep import sweep_page

            notes = [*run.describe_failures(), *warnings]
            write_report(sweep_page(summary, notes=notes, source=run.title), stage, figures)
        record = record_run(run, "sweep", warnings, {"grid": grid.model_dump(mode="json")})
        write_json(record, stage / "run.json")
        written = sorted(path.name for path in stage.iterdir())

    n_trials = table.height // grid.n_cells
    stdout.print(f"{grid.n_cells} cells for {n_trials} trials in {runs.count_recordings(run)}.")
    _print_best(summary)
    runs.finish(run, out, written, possible=["report.html"])


def _print_best(summary: "pl.DataFrame") -> None:
    if n_empty := summary["mean"].null_count():
        stdout.print(f"{n_empty} cells have no score; summary.csv gives each one's reason.")
    for best in summary.drop_nulls("mean_over_noise").top_k(1, by="mean_over_noise").to_dicts():
        stdout.print(
            "Highest above noise: {method} on {channels}, {window:g} s from {tmin:g} s, "
            "{n_neighbors} neighbours, skip {n_skip}: mean SNR {mean:.2f}, "
            "where noise scores {noise:.2f}.".format(**best)
        )
