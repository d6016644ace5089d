"""`ssvep-fast analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli import _runs as runs
from ssvep_fast.cli._console import DEFAULT_OUT, Out, stdout
from ssvep_fast.cli._report_flags import Figures, NoReport, write_report
from ssvep_fast.cli._study_flags import StudyArgument, with_study_flags

if TYPE_CHECKING:
    import polars as pl

    from ssvep_fast.pipeline._result import Run
    from ssvep_fast.report._page import Page
    from ssvep_fast.spectral._spectra import Spectra
    from ssvep_fast.stats import Statistics

_MOST_LINES = 12


@with_study_flags()
def analyze(
    study: StudyArgument,
    settings: dict[str, Any],
    out: Out = DEFAULT_OUT,
    factors: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Columns to compare.", rich_help_panel="Analysis"),
    ] = None,
    no_report: NoReport = False,
    figures: Figures = None,
    jobs: runs.Jobs = None,
    scheduler: runs.Scheduler = None,
    no_cache: runs.NoCache = False,
) -> None:
    """Measure each trial's SNR, compare the conditions, and write a report.

    Example: ssvep-fast analyze "pp{subject}/eeg.vhdr" --marker 2=13 --marker 3=21 --out results
    """
    settings = settings | ({"factors": factors} if factors else {})
    analyze_into(out, study, settings, not no_report, figures, (jobs, scheduler, no_cache))


def analyze_into(
    out: Path,
    study: list[str],
    settings: dict[str, Any],
    report: bool,
    figures: Figures,
    running: tuple[int | None, str | None, bool],
) -> None:
    """The whole command, for `demo` too."""
    from ssvep_fast.io.files._output import staged, write_csv, write_json, write_parquet
    from ssvep_fast.pipeline._analyze import gather_spectra, run_analysis
    from ssvep_fast.pipeline._record import record_run

    with runs.keeping_warnings() as warnings, runs.executing(out, *running) as how:
        run, trials = run_analysis(study, settings, how, spectra=report)
        statistics = _compare(run, trials) if report or run.statistics.factors else None

    with staged(out, run.input_paths) as stage:
        write_csv(trials, stage / "trials.csv")
        write_parquet(trials, stage / "trials.parquet", "trials")
        for name, table in statistics.tables().items() if statistics else ():
            write_csv(table, stage / f"{name}.csv")
        if report:
            spectra = gather_spectra(run)
            write_parquet(spectra.spectra, stage / "spectra.parquet", "spectra")
            write_csv(spectra.channels, stage / "channels.csv")
            write_csv(spectra.tagging, stage / "tagging.csv")
            write_report(_page(run, trials, spectra, statistics, warnings), stage, figures)
        write_json(record_run(run, "analyze", warnings, {}), stage / "run.json")
        written = sorted(path.name for path in stage.iterdir())

    _print_summary(run, trials)
    runs.finish(run, out, written, possible=["report.html", "anova.csv", "tagging.csv"])
    if not trials["snr"].count():
        raise InputError(
            f"No trial has a score. The status column of {out / 'trials.csv'} says why."
        )


def _compare(run: "Run", trials: "pl.DataFrame") -> "Statistics | None":
    from ssvep_fast.pipeline._summary import subject_column
    from ssvep_fast.stats import compare

    if not trials["snr"].count():
        return None
    return compare(trials, **dict(run.statistics.replace(subject=subject_column(run, trials))))


def _page(
    run: "Run",
    trials: "pl.DataFrame",
    spectra: "Spectra",
    statistics: "Statistics | None",
    warnings: list[str],
) -> "Page":
    from ssvep_fast.pipeline._summary import mean_noise_level
    from ssvep_fast.report._analysis import analysis_page

    heat_maps = run.table("heat_maps")
    return analysis_page(
        trials,
        settings=run.analysis,
        spectra=spectra,
        statistics=statistics,
        noise_level=mean_noise_level(run),
        positions={name: (x, y, z) for _, name, x, y, z in run.table("positions").iter_rows()},
        sfreqs=sorted(set(run.table("design")["sfreq"])),
        notes=[*run.describe_failures(), *warnings],
        source=run.title,
        clean=run.study.clean if run.study else None,
        heat_maps=heat_maps if heat_maps.height else None,
    )


def _print_summary(run: "Run", trials: "pl.DataFrame") -> None:
    import polars as pl

    n_scored = trials["snr"].count()
    stdout.print(f"Scored {n_scored} of {trials.height} trials in {runs.count_recordings(run)}.")
    means = trials.drop_nulls("snr").group_by("frequency").agg(pl.col("snr").mean(), pl.len())
    lines = [
        f"  {hz:>6g} Hz  mean SNR {snr:.2f}  ({count} trials)"
        for hz, snr, count in means.sort("frequency").iter_rows()
    ]
    left_out = trials.filter(pl.col("snr").is_null())["status"].value_counts(sort=True)
    reasons = [f"  {count} not scored: {status}" for status, count in left_out.iter_rows()]
    for group in (lines, reasons):
        more = [f"  and {len(group) - _MOST_LINES} more"] if len(group) > _MOST_LINES else []
        for line in group[:_MOST_LINES] + more:
            stdout.print(line)
