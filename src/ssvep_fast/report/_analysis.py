"""The report of `analyze`."""

from collections.abc import Iterable, Sequence

import polars as pl

from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.report._factor_plots import plot_factor, plot_subjects, sample_of
from ssvep_fast.report._findings import statistics_findings
from ssvep_fast.report._methods import (
    analysis_methods,
    cleaning_methods,
    significance_methods,
    statistics_methods,
)
from ssvep_fast.report._page import Page
from ssvep_fast.report._scalp import Positions
from ssvep_fast.report._spectra import add_spectra_sections
from ssvep_fast.report._statistics import add_dropped_frames, add_statistics_sections
from ssvep_fast.report._words import and_list, counted, format_estimate
from ssvep_fast.spectral._spectra import Spectra
from ssvep_fast.stats._describe import describe
from ssvep_fast.stats._results import MOST_LEVELS
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.stats._trials import is_rest
from ssvep_fast.study._schema import Analysis

_ALPHA = 0.05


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
) -> Page:
    """The report on a table of trials. A part whose input is missing is left out.

    `noise_level` is what noise scores with these settings, `notes` are warnings to show, and
    `source` says which study this is.
    """
    page = Page("SSVEP analysis", " · ".join(filter(None, [source, _in_brief(settings)])))
    scored = trials.filter(pl.col("snr").is_finite())
    subject = statistics.subject if statistics else None
    subject = subject or ("subject" if "subject" in trials.columns else None)
    subject = subject if subject and scored[subject].drop_nulls().n_unique() > 1 else None
    _add_facts(page, trials, scored, subject, noise_level)
    page.notice(*notes)
    if scored.is_empty():
        page.finding("No trial could be scored. The reasons are below.", "caution")
    else:
        _report_response(page, scored, subject, noise_level)
        for finding in statistics_findings(statistics) if statistics else ():
            page.finding(*finding, lead=True)
    _add_left_out(page, trials)
    if scored.height:
        if spectra is not None:
            add_spectra_sections(page, spectra, positions)
        _add_scores(page, scored, subject, statistics, noise_level)
        add_dropped_frames(page, scored, "snr")
    if "gaze_valid" in trials.columns:
        from ssvep_fast.report._gaze import add_gaze_section  # which loads Numba

        add_gaze_section(page, trials, heat_maps)
    methods = [cleaning_methods(clean)] if clean else []
    methods.append(analysis_methods(settings, sfreqs, noise_level))
    if "p_fdr" in scored.columns and scored["p_fdr"].count():
        methods.append(significance_methods(settings))
    if statistics and scored.height:
        methods.append(statistics_methods(statistics))
    _add_methods(page, settings, " ".join(methods))
    return page


def _in_brief(settings: Analysis) -> str:
    channels = "all channels" if settings.all_channels else and_list(settings.channels)
    return f"{settings.method} SNR at {channels}, {settings.tmin:g}–{settings.tmax:g} s"


def _add_facts(
    page: Page, trials: pl.DataFrame, scored: pl.DataFrame, subject: str | None, noise: float | None
) -> None:
    for label, column in (("Subjects", subject), ("Recordings", "recording")):
        if column in trials.columns:
            page.facts({label: f"{trials[column].drop_nulls().n_unique():,}"})
    page.facts({"Trials scored": f"{scored.height:,} of {trials.height:,}"})
    page.facts({"Mean SNR": scored["snr"].mean(), "Median SNR": scored["snr"].median()})
    if noise is not None:
        page.facts({"Noise level": noise})


def _report_response(
    page: Page, scored: pl.DataFrame, subject: str | None, noise_level: float | None
) -> None:
    """Whether there is a response at all, and in whom."""
    sample = sample_of(scored.with_columns(_all=0), "snr", level="_all", subject=subject)
    row = describe(sample, ["level"], _ALPHA).row(0, named=True)
    prefix, over = ("subject_", "subjects") if subject else ("", "trials")
    mean, low, high = (row[prefix + name] for name in ("mean", "ci_low", "ci_high"))
    text = f"averages {format_estimate(mean)}"
    if low is not None:
        text += f" (95 % interval over {over}: {format_estimate(low)} to {format_estimate(high)})"
    if noise_level is None or low is None:
        page.finding(f"SNR {text}.")
    else:
        text += f", where white noise gives {format_estimate(noise_level)}."
        if low > noise_level:
            page.finding(
                f"SNR at the stimulus frequency is above noise: it {text}", "effect", lead=True
            )
        else:
            page.finding(f"SNR is not clearly above noise: it {text}", "caution", lead=True)
    if subject and noise_level is not None:
        _report_weak_subjects(page, scored, subject, noise_level)
    if "p_fdr" in scored.columns and (p := scored["p_fdr"]).count():
        page.finding(
            f"{(p < _ALPHA).sum():,} of {counted(p.count(), 'trial')} with a p-value show a "
            "response on their own, at a false-discovery rate of 5 %."
        )


def _report_weak_subjects(page: Page, scored: pl.DataFrame, subject: str, noise: float) -> None:
    subjects = describe(sample_of(scored, "snr", level=subject), ["level"], _ALPHA)
    weak = subjects.filter((pl.col("ci_low") <= noise).fill_null(True))["level"]
    if weak.is_empty():
        page.finding(f"Each of the {subjects.height:,} subjects is above the noise level.")
        return
    page.finding(
        f"The response is not clear in {len(weak):,} of {subjects.height:,} subjects: the 95 % "
        f"interval does not lie above the noise level for subject {and_list(weak)}. Nobody was "
        "left out for that.",
        "caution",
        lead=True,
    )


def _add_left_out(page: Page, trials: pl.DataFrame) -> None:
    page.section("Trials left out")
    trials = trials.remove(is_rest(trials, trials["snr"]))
    lost = trials.filter(~pl.col("snr").is_finite().fill_null(False))
    if lost.is_empty():
        page.text(
            "None: every trial with a stimulus has a score."
            if trials.height
            else "There are no trials."
        )
        return
    recording = pl.col("recording") if "recording" in lost.columns else pl.lit("")
    reasons = (
        lost.group_by(Reason="status")
        .agg(Trials=pl.len(), Recordings=recording.n_unique())
        .sort("Trials", "Reason", descending=[True, False])
    )
    counts = and_list((f"{n:,} ({reason})" for reason, n, _ in reasons.iter_rows()), 4)
    page.finding(f"Left out, of {counted(trials.height, 'trial')}: {counts}.")
    page.table(reasons, "They keep their rows in the trial table, with the reason in its status.")
    which = [name for name in ("recording", "trial", "onset", "marker") if name in lost.columns]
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
    texts = [
        ", ".join(x) if isinstance(x, list) else "" if x is None else str(x)
        for x in values.values()
    ]
    page.table(
        pl.DataFrame({"Setting": list(values), "Value": texts}), "Every setting", folded=True
    )
