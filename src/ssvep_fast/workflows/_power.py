"""Planning a study from a pilot's table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Unpack

from pydantic import BeforeValidator

from ssvep_fast._errors import InputError, listing
from ssvep_fast._keywords import PowerCommand
from ssvep_fast._settings import ONE_OR_MORE, Settings, as_names, setting, takes
from ssvep_fast.io.files._text import assuming
from ssvep_fast.study._factors import Factors
from ssvep_fast.study._recording_set import TextSettings
from ssvep_fast.workflows._settings import Output, Reporting
from ssvep_fast.workflows._tables import RowChoice, read_tables
from ssvep_fast.workflows._work import Results, Work


def _as_contrast(value: Any) -> Any:
    """Text such as "cue=a,b", or the list of one table that the flag gives, as that table."""
    if isinstance(value, str):
        name, _, levels = value.partition("=")
        return {name.strip(): as_names(levels)}
    return value[-1] if isinstance(value, list) and value else value


class Planning(Settings, title="The planned study"):
    """What it compares, and how large it may be."""

    contrast: Annotated[dict[str, tuple[Any, ...]], BeforeValidator(_as_contrast)] = setting(
        dict,
        "The column of conditions, and the two levels to compare.",
        "--contrast COL=A,B",
        accepts="str | Mapping[str, Sequence[Any]]",
    )
    n_subjects: Annotated[tuple[int, ...], ONE_OR_MORE] = setting(
        (), "The numbers of subjects to consider; by default, 3 to 200.", "--subjects RANGE"
    )
    n_trials: Annotated[tuple[int, ...], ONE_OR_MORE] = setting(
        (), "The numbers of trials of each condition; by default, 1 to 200.", "--trials RANGE"
    )
    seed: int = setting(0, "The seed for resampling complex values.", "--seed N", ge=0)


@takes(
    Planning,
    Factors,
    RowChoice,
    TextSettings,
    Output,
    Reporting,
    without=Factors.model_fields.keys() - {"value", "subject", "alpha", "seed"},
)
def power(tables: str | Path | Sequence[str | Path], **settings: Unpack[PowerCommand]) -> Results:
    """Predict the power of a new study, by its numbers of subjects and trials, from a pilot.

    Parameters
    ----------
    tables
        The pilot's tables, with a row a trial, or patterns. A {name} becomes a column.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables of `ssvep_fast.stats.PowerAnalysis`.
    """
    from ssvep_fast.report._power_words import power_findings
    from ssvep_fast.stats._power import estimate_power

    with Work(power, settings) as work, assuming(work.take(TextSettings).encoding):
        planning, asked, rows = work.take(Planning), work.take(Factors), work.take(RowChoice)
        if not planning.contrast:
            raise InputError("`contrast` is missing. Name two levels, as in cue=valid,invalid.")
        source = read_tables(work, tables, asked.value, [*planning.contrast, asked.subject], rows)
        plan = estimate_power(
            source.table,
            **dict(planning),
            value=source.values,
            subject=asked.subject,
            exclude=rows.exclude,
            alpha=asked.alpha,
        )
        work.say(*(f"- {text}" for text, _ in power_findings(plan)))
        work.save(plan.tables())
        if work.reporting.report:
            from ssvep_fast.report._power import power_page

            work.save_report(power_page(plan, listing(source.patterns, 3)))
    return work.results
