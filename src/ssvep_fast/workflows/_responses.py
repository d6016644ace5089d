"""What `analyze` makes of the trials' coefficients: their tests, curves and coherence."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._names import match_channel
from ssvep_fast.io.tables._table import find_column, match_column
from ssvep_fast.pipeline._averages import Averages
from ssvep_fast.pipeline._responses import REFERENCE, trial_coefficients
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._spectra import condition_columns, gather
from ssvep_fast.preprocessing._laplacian import UNIT as LAPLACIAN_UNIT
from ssvep_fast.preprocessing._repair import WEIGHT
from ssvep_fast.report._complex_words import complex_findings
from ssvep_fast.report._curve_words import curve_findings
from ssvep_fast.report._response_tables import ResponseTables, coherence_findings
from ssvep_fast.stats._coherence import coherence
from ssvep_fast.stats._complex import compare_complex
from ssvep_fast.stats._complex_channels import ChannelTests, compare_channels
from ssvep_fast.stats._complex_result import ComplexStatistics, without_outliers
from ssvep_fast.stats._curves import fit_curves
from ssvep_fast.stats._formula import parse_formula
from ssvep_fast.workflows._tables import save_wide
from ssvep_fast.workflows._work import Work

_SOURCE = "The trial table"
_N_PERMUTATIONS = 10_000
_MOST_LINES = 12


def save_responses(work: Work, run: Run, averages: Averages | None) -> ResponseTables:
    """Save and tell whatever the study asks for."""
    tables = ResponseTables(run.statistics.alpha)
    if averages and averages.waves:
        tables = _test_averages(work, run, averages)
    if run.analysis.coherence_with:
        tables = tables._replace(coherence=_coherence(run), subject=run.subject_column)
        work.save({"coherence": tables.coherence})  # type: ignore[dict-item]
    findings = coherence_findings(tables, run.analysis.coherence_with)
    findings += curve_findings(tables.curves) if tables.curves else []
    findings += complex_findings(tables.tests) if tables.tests else []
    unit = LAPLACIAN_UNIT if run.analysis.reference == ("csd",) else "µV"
    work.say(*(f"- {text.replace('µV', unit)}" for text, _ in findings), most=_MOST_LINES)
    return tables


def _test_averages(work: Work, run: Run, averages: Averages) -> ResponseTables:
    asked, unit, who = run.statistics, run.unit, averages.who
    value = unit.column("real"), unit.column("imag")
    factors, model, by = _design(run, averages)
    keys = list(dict.fromkeys([*filter(None, [who]), *averages.levels, *factors, *by]))
    weight = [WEIGHT] if WEIGHT in run.trials.columns else []
    table = unit.convert(trial_coefficients(run, [*keys, *weight]).remove(channel=REFERENCE))
    keys += [name for name in ("region", "channel", "harmonic") if name in table.columns]
    if weight:  # scaled so that plain means are the weighted averages
        weights = pl.col(WEIGHT).fill_null(1)
        table = table.with_columns(pl.col(value) * weights / weights.mean().over(keys))
    means = table.group_by(keys, maintain_order=True).agg(
        pl.len().alias("n_trials"), pl.mean(*value)
    )
    work.save({"coefficients": means})
    table = _scored_harmonics(table, run)
    if table.is_empty():
        return ResponseTables(asked.alpha)

    options: dict[str, Any] = {"value": value, "subject": who or "", "alpha": asked.alpha}
    tests = compare_complex(
        table, factors=factors, model=model, by=by, outliers=asked.outliers, **options
    )
    table = without_outliers(table, tests)
    work.save(
        {f"complex_{name}": rows for name, rows in tests.tables().items() if name != "left_out"}
    )
    channels = _test_channels(work, run, tests, table)
    if channels:
        work.save({f"complex_{name}": rows for name, rows in channels.tables().items()})
    curves = None
    if run.analysis.curve:
        level = find_column(table, run.analysis.curve, _SOURCE)
        others = [name for name in (*by, *tests.factors) if name != level]
        curves = fit_curves(table, level, by=others, **options)
        work.save(curves.tables())
        if not tests.locking["is_locked"].fill_null(True).any():
            warn(
                "The curves are fitted to averages of trials that show no phase locking, so they "
                "may describe noise. Fit the trials' SNR, with the command stats and `curve`."
            )
    scores = work.results.tables["averages"]
    measures = [unit.column("amplitude"), unit.column("baseline_subtracted"), "snr", "phase_deg"]
    conditions = [name for name in keys if name in scores.columns and scores[name].n_unique() > 1]
    save_wide(work, scores, measures, conditions, who, "averages_wide")
    return ResponseTables(asked.alpha, tests, channels, curves)


def _design(run: Run, averages: Averages) -> tuple[list[str], str | None, list[str]]:
    """The factors, the model and the `by` of the statistics, as far as the averages have them."""
    asked, keys = run.statistics, averages.keys.drop("region", strict=False)

    def among_keys(names: Sequence[str | None]) -> list[str]:
        columns = (match_column(keys.columns, name) for name in names if name)
        return [name for name in columns if name and name not in ("frequency", averages.who)]

    by = among_keys([asked.by])
    if asked.model:
        formula = parse_formula(asked.model, lambda name: match_column(keys.columns, name) or name)
        conditions = {*among_keys(averages.levels)} - {"tag", *by}
        if conditions <= set(formula.variables) == set(among_keys(formula.variables)):
            return list(formula.variables), asked.model, by
    named = dict.fromkeys(among_keys([*averages.levels, *(asked.factors or ())]))
    # Levels that differ in frequency have phases that cannot be compared.
    varied = [n for n in named if keys.n_unique(["frequency", n]) > keys["frequency"].n_unique()]
    return [name for name in varied if name not in by], None, by


def _scored_harmonics(table: pl.DataFrame, run: Run) -> pl.DataFrame:
    """Without the higher harmonics that lie on the base rate or on mains."""
    analysis, frequency = run.analysis, pl.col("frequency")
    half_bin = 0.5 / analysis.part_s

    def is_multiple(hertz: pl.Expr, of: float) -> pl.Expr:
        return (hertz - of * (hertz / of).round().clip(1)).abs() < half_bin

    for rate in filter(None, (analysis.base, analysis.mains)):
        is_on_it = is_multiple(frequency * pl.col("harmonic"), rate) & ~is_multiple(frequency, rate)
        table = table.remove(is_on_it)
    return table


def _test_channels(
    work: Work, run: Run, tests: ComplexStatistics, table: pl.DataFrame
) -> ChannelTests | None:
    """Over the whole cap where the report has read it, and otherwise over the scored channels."""
    if not tests.locking["is_locked"].fill_null(True).any():
        return None
    needed = {*tests.by, *tests.factors, tests.subject or "recording"} - {"region"}
    # The report's averages take their phase from the start of each part of a split window.
    if work.reporting.report and not run.analysis.split:
        cap = run.with_subjects(gather(run, "evoked"))
        if cap.height and needed <= set(cap.columns):
            amplitude, angle = (
                pl.col(run.unit.column("evoked_amplitude")),
                pl.col("phase_deg").radians(),
            )
            cells = [*needed, "frequency", "harmonic", "channel"]
            share = pl.col("n_trials") / pl.col("n_trials").mean().over(list(set(cells)))
            parts = amplitude * share * angle.cos(), amplitude * share * angle.sin()
            table = cap.with_columns(**dict(zip(tests.value, parts, strict=True)))
            table = _scored_harmonics(table, run)
    positions = run.positions
    with suppress(InputError):
        return compare_channels(
            table.drop("region", strict=False), tests, positions or None, _N_PERMUTATIONS, 0
        )
    return None


def _coherence(run: Run) -> pl.DataFrame:
    asked, trials = run.statistics, run.trials
    who = run.subject_column or ("recording" if "recording" in trials.columns else None)
    named = [match_column(trials.columns, n) for n in (*(asked.factors or ()), asked.by) if n]
    conditions = [*condition_columns(trials, run.analysis), *run.analysis.split, *named]
    by = [name for name in dict.fromkeys(conditions) if name and name not in (who, "frequency")]
    table = trial_coefficients(run, [*filter(None, [who]), *by, "frequency"])
    if REFERENCE not in table["channel"]:
        raise InputError(
            f'The channel "{run.analysis.coherence_with}" of `coherence_with` is flat or missing '
            "in every trial that was scored. Check that it holds the stimulus."
        )
    names = table["channel"].unique().to_list()
    if (itself := match_channel(str(run.analysis.coherence_with), names)) is not None:
        table = table.remove(channel=names[itself])  # whose coherence with itself says nothing
    if table["channel"].n_unique() < 2:
        raise InputError("`coherence_with` names the only scored channel. Choose other `channels`.")
    return coherence(table, REFERENCE, by=by, subject=who)
