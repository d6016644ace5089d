"""The report of `analyze`."""

from collections.abc import Iterable, Sequence

import polars as pl

from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.report._averages import AverageTables, add_averages_section
from ssvep_fast.report._factor_plots import plot_factor, plot_subjects
from ssvep_fast.report._findings import statistics_findings
from ssvep_fast.report._methods import (
    analysis_methods,
    cleaning_methods,
    sample_methods,
    significance_methods,
    statistics_methods,
)
from ssvep_fast.report._page import Page
from ssvep_fast.report._response import report_response, rest_level
from ssvep_fast.report._scalp import Positions
from ssvep_fast.report._spectra import ScalpTables, add_spectra_sections
from ssvep_fast.report._statistics import add_dropped_frames, add_statistics_sections
from ssvep_fast.report._words import and_list, counted
from ssvep_fast.spectral._spectra import Spectra
from ssvep_fast.stats._results import MOST_LEVELS
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.stats._trials import ROW_FACTORS, is_rest, reasons_left_out, tally
from ssvep_fast.study._analysis import Analysis


def analysis_page(
    trials: pl.DataFrame,
    *,
    settings: Analysis,
    spectra: Spectra | None = None,
    statistics: Statistics | None = None,
    noise_level: float | None = None,
    positions: Positions | None = None,
    sfreqs: Sequence[float] = (),
    notes: Iterable[str] = (),
    heat_maps: pl.DataFrame | None = None,
    clean: CleanSettings | None = None,
    source: str = "",
    rest: pl.DataFrame | None = None,
    averages: AverageTables | None = None,
    scalp: ScalpTables | None = None,
) -> Page:
    """The report on a table of trials. A part whose input is missing is left out.

    `noise_level` is what white noise scores with these settings, and `rest` has the rest trials'
    scores at the stimulus frequencies. `notes` are warnings, and `source` says which study this is.
    """
    page = Page("SSVEP analysis", " · ".join(filter(None, [source, in_brief(settings)])))
    scored = trials.filter(pl.col("snr").is_finite())
    subject = statistics.subject if statistics else None
    named = subject or ("subject" if "subject" in trials.columns else None)
    subject = named if named and scored[named].drop_nulls().n_unique() > 1 else None
    at_rest = rest_level(rest, subject)
    _add_facts(page, trials, scored, subject)
    levels = {"At rest": at_rest, "White noise": noise_level}
    page.facts({name: level for name, level in levels.items() if level is not None})
    page.notice(*notes)
    if scored.is_empty():
        page.finding("No trial could be scored. The reasons are below.", "caution")
    else:
        report_response(page, scored, rest if at_rest else None, subject, noise_level)
        for finding in statistics_findings(statistics) if statistics else ():
            page.finding(*finding, lead=True)
    add_left_out(page, trials)
    if scored.height:
        if averages:
            add_averages_section(page, averages, settings, subject)
        if spectra is not None:
            add_spectra_sections(page, spectra, positions, scalp)
        _add_scores(page, scored, subject, statistics, at_rest or noise_level)
        add_dropped_frames(page, scored, "snr")
    if "gaze_valid" in trials.columns:
        from ssvep_fast.report._gaze import add_gaze_section  # which loads Numba

        own = [name for name in ("recording", "trial") if name in trials.columns]
        add_gaze_section(
            page, trials.unique(own or None, keep="first", maintain_order=True), heat_maps
        )
    methods = [sample_methods(trials, named), *([cleaning_methods(clean)] if clean else [])]
    methods.append(analysis_methods(settings, sfreqs, noise_level))
    if at_rest:
        methods.append("The rest trials, scored at each stimulus frequency, gave the noise level.")
    if "p_fdr" in scored.columns and scored["p_fdr"].count():
        methods.append(significance_methods(settings))
    if statistics and scored.height:
        methods.append(statistics_methods(statistics))
    _add_methods(page, settings, " ".join(methods))
    return page


def in_brief(settings: Analysis) -> str:
    """The method, channels and window, for a subtitle."""
    channels = "all channels" if settings.all_channels else and_list(settings.channels)
    where = f"in the regions {and_list(settings.regions)}" if settings.regions else f"at {channels}"
    return f"{settings.method} SNR {where}, {settings.tmin:g}–{settings.tmax:g} s"


def _add_facts(page: Page, trials: pl.DataFrame, scored: pl.DataFrame, subject: str | None) -> None:
    for label, column in (("Subjects", subject), ("Recordings", "recording")):
        if column in trials.columns:
            page.facts({label: f"{trials[column].drop_nulls().n_unique():,}"})
    n_scored, n_shown, n_rest = tally(trials)
    page.facts({"Trials scored": f"{n_scored:,} of {n_shown:,}"})
    page.facts({"Rest trials": f"{n_rest:,}"} if n_rest else {})
    page.facts({"Mean SNR": scored["snr"].mean(), "Median SNR": scored["snr"].median()})


def add_left_out(page: Page, trials: pl.DataFrame) -> None:
    """The trials with a stimulus that have no score, and why."""
    page.section("Trials left out")
    reasons = reasons_left_out(trials)
    if reasons.is_empty():
        page.text(
            "None: every trial with a stimulus has a score."
            if trials.height
            else "There are no trials."
        )
        return
    counts = and_list((f"{n:,} ({reason})" for reason, n, _ in reasons.iter_rows()), 4)
    page.finding(f"Left out, of {counted(tally(trials)[1], 'trial')}: {counts}.")
    page.table(reasons, "They keep their rows in the trial table, with the reason in its status.")
    lost = trials.filter(
        ~is_rest(trials, trials["snr"]), ~pl.col("snr").is_finite().fill_null(False)
    )
    which = [
        n for n in ("recording", "trial", "onset", "marker", *ROW_FACTORS) if n in lost.columns
    ]
    listed = lost.select(*which, "status").rename({"onset": "onset (s)"}, strict=False)
    page.table(listed, "Each trial that was left out", max_rows=500, folded=True)


def _add_scores(
    page: Page,
    scored: pl.DataFrame,
    subject: str | None,
    statistics: Statistics | None,
    noise_level: float | None,
) -> None:
    if subject:
        page.section("Subjects")
        figure = plot_subjects(scored, subject=subject, noise_level=noise_level)
        page.figure(figure, "Each subject's mean SNR, with its 95 % interval over trials.")
    n_figures = len(page.figures)
    if statistics:
        add_statistics_sections(page, statistics, noise_level)
    if len(page.figures) == n_figures and scored["frequency"].n_unique() <= MOST_LEVELS:
        page.section("Scores")
        figure = plot_factor(scored, "frequency", subject=subject, noise_level=noise_level)
        page.figure(figure, "SNR by stimulus frequency. Boxes span the middle half of the trials.")


def _add_methods(page: Page, settings: Analysis, paragraph: str) -> None:
    page.section("Methods")
    page.text("Written from the settings of this run, as a start for a paper.")
    page.quote(paragraph.strip())
    values = settings.model_dump(mode="json")
    texts = [_setting_text(value) for value in values.values()]
    page.table(
        pl.DataFrame({"Setting": list(values), "Value": texts}), "Every setting", folded=True
    )


def _setting_text(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} = {_setting_text(own)}" for name, own in value.items())
    return ", ".join(value) if isinstance(value, list) else "" if value is None else str(value)
