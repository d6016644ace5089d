"""Statistics of a table of trials, or of ratings."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import polars as pl
from pydantic import model_validator

from ssvep_fast._errors import InputError, listing
from ssvep_fast._keywords import QuestionnaireCommand, StatsCommand
from ssvep_fast._settings import Settings, setting, takes
from ssvep_fast.io.files._text import assuming
from ssvep_fast.study._recording_set import TextSettings
from ssvep_fast.study._schema import Factors
from ssvep_fast.workflows._settings import Output, Reporting
from ssvep_fast.workflows._tables import RowChoice, TableSource, read_tables, save_wide
from ssvep_fast.workflows._work import Results, Work
from ssvep_kernels import active

if TYPE_CHECKING:
    from ssvep_fast.report._page import Page
    from ssvep_fast.report._words import Finding
    from ssvep_fast.stats._curves import ResponseCurves


class FurtherTests(Settings, title="Statistics"):
    """What else is done with a table."""

    curve: str | None = setting(
        None, "Fit the response against this column of stimulus levels.", "--curve COL"
    )
    montage: str | None = setting(
        None, "Positions of the channels: one of MNE's montages, or a file.", "--montage NAME"
    )
    n_permutations: int = setting(
        10_000, "For clusters of channels with complex values.", "--permutations N", ge=1, le=10**6
    )
    seed: int = setting(0, "The seed of bootstraps and permutations.", "--seed N", ge=0)


@takes(Factors, FurtherTests, RowChoice, TextSettings, Output, Reporting)
def stats(tables: str | Path | Sequence[str | Path], **settings: Unpack[StatsCommand]) -> Results:
    """Test how a value depends on factors, or on a model, in any table of trials.

    Parameters
    ----------
    tables
        CSV, TSV, Excel or Parquet files with a row a trial, or patterns. A {name} becomes a column.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables of `ssvep_fast.stats.Statistics`, or for complex values of `ComplexStatistics`.
    """
    from ssvep_fast.stats._formula import parse_formula

    with Work(stats, settings) as work, assuming(work.take(TextSettings).encoding):
        asked, further, rows = work.take(Factors), work.take(FurtherTests), work.take(RowChoice)
        formula = None if asked.model is None else parse_formula(asked.model)
        tested = [*(formula.variables if formula else ()), *(asked.factors or ())]
        if not (tested or further.curve or asked.retest or "," in asked.value):
            raise InputError(
                "`factors` names no column. Give one or more, such as frequency,shape, or `model`."
            )
        value = formula.value if formula and formula.value else asked.value
        named = [*tested, asked.by, asked.subject, further.curve, asked.retest]
        source = read_tables(work, tables, value, named, rows)
        if not formula:
            asked = asked.replace(factors=[*tested, *filter(None, [further.curve])])
        test = _test_complex_values if source.values[1:] else _test_one_value
        test(work, source, asked, further, rows.exclude)
    return work.results


def _test_one_value(
    work: Work, source: TableSource, asked: Factors, further: FurtherTests, exclude: dict[str, Any]
) -> None:
    from ssvep_fast.report._curve_words import curve_findings, curve_methods
    from ssvep_fast.report._findings import left_out_findings, statistics_findings
    from ssvep_fast.stats._compare import compare

    if asked.outliers:
        raise InputError("`outliers` is for complex values. Give two columns in `value`.")
    result = compare(source.table, **asked.of_one_value(), exclude=exclude)
    if result.trials.is_empty():
        raise InputError(f"No trial is left to test. {left_out_findings(result)[0][0]}")
    conditions = [*filter(None, [result.by]), *result.factors]
    curves = _fit_curves(result.trials, source, further.curve, conditions, result.subject, asked)
    findings = curve_findings(curves) if curves else []
    _say(work, statistics_findings(result) + left_out_findings(result) + findings)
    work.save(result.tables() | (curves.tables() if curves else {}))
    save_wide(work, result.trials, [result.value], conditions, result.subject)
    if work.reporting.report:
        from ssvep_fast.report._curves import add_curve_section
        from ssvep_fast.report._statistics import methods_of, start_statistics_page

        page, methods = (
            start_statistics_page(result, listing(source.patterns, 3)),
            [methods_of(result)],
        )
        if curves:
            add_curve_section(page, curves)
            methods.append(curve_methods(curves))
        _finish_report(work, page, findings, methods)


def _test_complex_values(
    work: Work, source: TableSource, asked: Factors, further: FurtherTests, exclude: dict[str, Any]
) -> None:
    from ssvep_fast.quality._positions import read_montage
    from ssvep_fast.report._cluster_words import cluster_findings
    from ssvep_fast.report._complex_words import complex_findings, complex_methods
    from ssvep_fast.report._curve_words import curve_findings, curve_methods
    from ssvep_fast.stats._complex import compare_complex
    from ssvep_fast.stats._complex_channels import compare_channels
    from ssvep_fast.stats._complex_result import without_outliers
    from ssvep_fast.stats._design import select_rows

    if asked.ranks or asked.retest:
        raise InputError("`ranks` and `retest` need one column in `value`, such as an amplitude.")
    active.expect_small_job()
    result = compare_complex(
        source.table,
        value=source.values,
        factors=asked.factors or (),
        by=asked.by,
        subject=asked.subject,
        exclude=exclude,
        model=asked.model,
        outliers=asked.outliers,
        alpha=asked.alpha,
        seed=further.seed,
    )
    table = without_outliers(select_rows(source.table, result.value[0], [], exclude)[0], result)
    conditions = [*result.by, *result.factors]
    positions = read_montage(further.montage) if further.montage else None
    channels = compare_channels(table, result, positions, further.n_permutations, further.seed)
    clusters = channels.clusters if channels else None
    curves = _fit_curves(table, source, further.curve, conditions, result.subject, asked)

    findings = complex_findings(result)
    if not result.factors:
        findings.append(("No factor is named, so any conditions and groups are pooled.", "plain"))
    findings += cluster_findings(clusters, asked.alpha) if clusters is not None else []
    findings += curve_findings(curves) if curves else []
    _say(work, findings)
    work.save(result.tables() | (channels.tables() if channels else {}))
    work.save(curves.tables() if curves else {})
    save_wide(work, table, result.value, conditions, result.subject)
    if work.reporting.report:
        from ssvep_fast.report._complex import add_channel_section, add_complex_section
        from ssvep_fast.report._curves import add_curve_section
        from ssvep_fast.report._page import Page

        page = Page(f"Statistics of {' and '.join(result.value)}", listing(source.patterns, 3))
        page.facts({"Subjects" if result.subject else "Trials": result.means["unit"].n_unique()})
        page.facts({"Factors": len(result.factors)})
        methods = [complex_methods(result, clusters is not None)]
        add_complex_section(page, result)
        if channels:
            add_channel_section(page, channels, result.value[0], positions)
        if curves:
            add_curve_section(page, curves)
            methods.append(curve_methods(curves))
        _finish_report(work, page, findings, methods)


def _fit_curves(
    table: pl.DataFrame,
    source: TableSource,
    level: str | None,
    conditions: list[str],
    subject: str | None,
    asked: Factors,
) -> "ResponseCurves | None":
    """A curve for each combination of the other conditions."""
    from ssvep_fast.io.tables._table import find_column
    from ssvep_fast.stats._curves import fit_curves

    if not level:
        return None
    level = find_column(table, level, "The table")
    by = [name for name in conditions if name not in (level, subject)]
    return fit_curves(
        table, level, value=source.values, by=by, subject=subject or "", alpha=asked.alpha
    )


def _say(work: Work, findings: "list[Finding]") -> None:
    work.say(*(f"- {text}" for text, _ in findings))


def _finish_report(work: Work, page: "Page", findings: "list[Finding]", methods: list[str]) -> None:
    for finding in findings:
        page.finding(*finding, lead=True)
    page.section("Methods")
    page.quote(" ".join(methods))
    work.save_report(page)


class RatingSettings(Settings, title="Ratings"):
    """How a questionnaire is read."""

    scale: tuple[float, float] = setting((1.0, 5.0), "Others are refused.", "--scale LOW:HIGH")
    columns: dict[str, str] = setting(
        dict, "A long table's own name for a column, as in rating=points.", "--column ROLE=NAME..."
    )

    @model_validator(mode="after")
    def _refuse_falling_scale(self) -> Self:
        if self.scale[0] >= self.scale[1]:
            raise ValueError("`scale` must rise. Give its two ends, as in 1:7.")
        return self


@takes(
    RatingSettings,
    Factors,
    TextSettings,
    Output,
    Reporting,
    without=Factors.model_fields.keys() - {"alpha", "drop_incomplete"},
)
def questionnaire(file: str | Path, **settings: Unpack[QuestionnaireCommand]) -> Results:
    """Compare ratings between conditions, and correlate the items.

    Parameters
    ----------
    file
        A table with a column for each subject; or with subject, category, level, item and rating.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables of `ssvep_fast.stats.RatingStatistics`.
    """
    from ssvep_fast.io.tables._ratings import read_ratings
    from ssvep_fast.report._findings import rating_findings
    from ssvep_fast.stats._questionnaire import compare_ratings

    with Work(questionnaire, settings) as work, assuming(work.take(TextSettings).encoding):
        form, tests = work.take(RatingSettings), work.take(Factors)
        work.inputs.append(file)
        ratings = read_ratings(Path(file), scale=form.scale, columns=form.columns)
        result = compare_ratings(ratings, alpha=tests.alpha, drop_incomplete=tests.drop_incomplete)
        work.say(*(f"- {text}" for text, _ in rating_findings(result)))
        work.save(result.tables())
        if work.reporting.report:
            from ssvep_fast.report._questionnaire import questionnaire_page

            work.save_report(questionnaire_page(result, scale=form.scale, source=Path(file).name))
    return work.results
