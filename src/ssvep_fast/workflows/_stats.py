"""Statistics of a table of trials, or of ratings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self, Unpack

from pydantic import model_validator

from ssvep_fast._errors import InputError, listing
from ssvep_fast._keywords import QuestionnaireCommand, StatsCommand
from ssvep_fast._settings import Settings, setting, takes
from ssvep_fast.io.files._text import assuming
from ssvep_fast.study._recording_set import TextSettings
from ssvep_fast.study._schema import Factors
from ssvep_fast.workflows._settings import Output, Reporting
from ssvep_fast.workflows._work import Results, Work


class RowChoice(Settings, title="Statistics"):
    """Which rows of the tables are used."""

    exclude: dict[str, Any] = setting(
        dict,
        "Leave out the rows with this value, or with one of several.",
        "--exclude COL=VALUE...",
    )


@takes(Factors, RowChoice, TextSettings, Output, Reporting)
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
    The tables of `ssvep_fast.stats.Statistics`.
    """
    from ssvep_fast.io.tables._trial_tables import DROPPED_FRAMES, find_tables, read_trial_tables
    from ssvep_fast.report._findings import left_out_findings, statistics_findings
    from ssvep_fast.stats._compare import compare
    from ssvep_fast.stats._formula import parse_formula
    from ssvep_fast.stats._trials import STRUCTURE

    with Work(stats, settings) as work, assuming(work.take(TextSettings).encoding):
        asked, exclude = work.take(Factors), work.take(RowChoice).exclude
        formula = None if asked.model is None else parse_formula(asked.model)
        tested = [*(formula.variables if formula else ()), *(asked.factors or ())]
        if not tested:
            raise InputError(
                "`factors` names no column. Give one or more, such as frequency,shape, or `model`."
            )
        patterns = list(map(str, [tables] if isinstance(tables, str | Path) else tables))
        files = find_tables(patterns)
        work.inputs += files
        required = [*tested, *filter(None, (asked.by, asked.subject)), *exclude]
        value = formula.value if formula and formula.value else asked.value
        trials = read_trial_tables(files, value, required, [*STRUCTURE, *DROPPED_FRAMES])
        result = compare(trials, **dict(asked), exclude=exclude)
        if result.trials.is_empty():
            raise InputError(f"No trial is left to test. {left_out_findings(result)[0][0]}")
        work.say(*(f"- {t}" for t, _ in statistics_findings(result) + left_out_findings(result)))
        work.save(result.tables())
        if work.reporting.report:
            from ssvep_fast.report._statistics import statistics_page

            work.save_report(statistics_page(result, source=listing(patterns, 3)))
    return work.results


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
