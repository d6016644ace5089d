"""The sections of an analysis's report that need no file of their own."""

import polars as pl

from ssvep_fast.preprocessing._laplacian import UNIT as LAPLACIAN_UNIT
from ssvep_fast.report._averages import add_averages_section, average_findings
from ssvep_fast.report._factor_plots import plot_factor, plot_subjects
from ssvep_fast.report._findings import statistics_findings
from ssvep_fast.report._left_out import add_left_out
from ssvep_fast.report._methods import (
    analysis_methods,
    sample_methods,
    significance_methods,
)
from ssvep_fast.report._page import Page
from ssvep_fast.report._quality import add_quality
from ssvep_fast.report._response import report_response, single_trials
from ssvep_fast.report._response_sections import add_response_sections, response_methods
from ssvep_fast.report._result import AnalysisResult
from ssvep_fast.report._sample import contributors, names_in
from ssvep_fast.report._spectra import add_spectra_sections
from ssvep_fast.report._statistics import add_dropped_frames, add_statistics_sections, methods_of
from ssvep_fast.report._words import and_list
from ssvep_fast.scoring._units import shared_unit
from ssvep_fast.stats._results import MOST_LEVELS
from ssvep_fast.study._recorded import RETIMED


def facts(page: Page, result: AnalysisResult) -> None:
    sample = result.sample
    if len(names_in(sample, "subject")) > 1:
        page.facts({"Subjects": contributors(sample, "subject")})
    if names_in(sample, "recording"):
        page.facts({"Recordings": contributors(sample, "recording")})
    n_shown, n_scored, n_rest = sample.select("n_trials", "n_scored", "n_rest").sum().row(0)
    page.facts({"Trials scored": f"{n_scored:,} of {n_shown:,}"})
    page.facts({"Rest trials": f"{n_rest:,}"} if n_rest else {})
    page.facts({"Mean SNR": None if result.response is None else result.response["mean"][0]})
    page.facts({"Median SNR": result.scored["snr"].median()})
    levels = {"At rest": result.rest_level, "White noise": result.noise_level}
    page.facts({name: level for name, level in levels.items() if level is not None})


def findings(page: Page, result: AnalysisResult) -> None:
    if result.response is None:
        page.finding("No trial could be scored. The reasons are below.", "caution")
        return
    report_response(page, result.response)
    for finding in statistics_findings(result.statistics, brief=True) if result.statistics else ():
        page.finding(*finding, lead=True)
    for finding in average_findings(result.average_statistics, result.done.settings):
        page.finding(*finding, lead=True)
    if result.region_levels:
        page.finding(_region_levels(result))


def _region_levels(result: AnalysisResult) -> str:
    levels = and_list(
        (f"{level:.2f} in {name}" for name, level in result.region_levels.items()), 12
    )
    return (
        f"Noise alone scores differently in the regions ({levels}), so each one's level was "
        "subtracted before they were compared."
    )


def left_out(page: Page, result: AnalysisResult) -> None:
    add_left_out(page, result.trials, result.sample)


def averages(page: Page, result: AnalysisResult) -> None:
    if result.averages and result.scored.height:
        settings, tests = result.done.settings, result.average_statistics
        add_averages_section(page, result.averages, settings, result.subject, tests)


def responses(page: Page, result: AnalysisResult) -> None:
    if result.responses:
        reference = result.done.settings.coherence_with
        add_response_sections(
            page, result.responses, reference, result.subject_column, result.positions
        )


def spectra(page: Page, result: AnalysisResult) -> None:
    if result.spectra is not None and result.scored.height:
        unit, is_retimed = shared_unit(result.done.kinds), RETIMED in result.done.steps
        harmonics = result.done.settings.harmonics
        add_spectra_sections(
            page, result.spectra, result.positions, result.scalp, unit, is_retimed, harmonics
        )


def scores(page: Page, result: AnalysisResult) -> None:
    scored, subject, level = result.scored, result.subject, result.rest_level or result.noise_level
    if scored.is_empty():
        return
    if subject:
        page.section("Subjects")
        figure = plot_subjects(scored, subject=subject, noise_level=level)
        page.figure(figure, "Each subject's mean SNR, with its 95 % interval over trials.")
    if text := single_trials(scored):
        page.section("Single trials")
        page.text(text)
    n_figures = len(page.figures)
    if result.statistics:
        add_statistics_sections(page, result.statistics, level)
    if len(page.figures) == n_figures and scored["frequency"].n_unique() <= MOST_LEVELS:
        page.section("Scores")
        figure = plot_factor(scored, "frequency", subject=subject, noise_level=level)
        page.figure(figure, "SNR by stimulus frequency. Boxes span the middle half of the trials.")
    add_dropped_frames(page, scored, "snr")


def laplacian_unit(page: Page, result: AnalysisResult) -> None:
    """The Laplacian's amplitudes keep their columns, by which the sections above label them."""
    if result.done.settings.reference == ("csd",):
        page._restate_microvolts(LAPLACIAN_UNIT)


def quality(page: Page, result: AnalysisResult) -> None:
    if result.quality:
        add_quality(page, result.quality)


def gaze(page: Page, result: AnalysisResult) -> None:
    trials = result.trials
    if "gaze_valid" in trials.columns:
        from ssvep_fast.report._gaze import add_gaze_section  # which loads Numba

        keys = [name for name in ("recording", "trial") if name in trials.columns]
        once = trials.unique(keys or None, keep="first", maintain_order=True)
        add_gaze_section(page, once, result.tables.get("heat_maps"))


def methods(page: Page, result: AnalysisResult) -> None:
    settings, scored = result.done.settings, result.scored
    sentences = [
        sample_methods(result.trials, result.sample),
        analysis_methods(result.done, result.noise_level),
    ]
    if result.quality and result.quality.repairs:
        sentences.append(result.quality.repairs)
    if result.rest_level:
        sentences.append(
            "The rest trials, scored at each stimulus frequency, gave the noise level."
        )
    if "p_fdr" in scored.columns and scored["p_fdr"].count():
        sentences.append(significance_methods(settings))
    if result.statistics and scored.height:
        sentences.append(methods_of(result.statistics))
    if result.average_statistics:
        factors = and_list(result.average_statistics.factors)
        sentences.append(f"The averages' amplitudes were compared over subjects, by {factors}.")
    if result.responses:
        sentences += response_methods(result.responses, settings.coherence_with)
    if result.region_levels:
        sentences.append(_region_levels(result))
    page.section("Methods")
    page.text("Written from what was done in this run, as a start for a paper.")
    page.quote(" ".join(sentences).strip())
    values = settings.model_dump(mode="json")
    texts = [_setting_text(value) for value in values.values()]
    page.table(
        pl.DataFrame({"Setting": list(values), "Value": texts}), "Every setting", folded=True
    )


def _setting_text(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} = {_setting_text(own)}" for name, own in value.items())
    return (
        ", ".join(map(str, value))
        if isinstance(value, list)
        else ""
        if value is None
        else str(value)
    )
