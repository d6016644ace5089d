"""`ssvep-fast stats`, and what it shares with `questionnaire`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssvep_fast._errors import InputError, listing
from ssvep_fast.cli._console import DEFAULT_OUT, Out, split_list, stdout
from ssvep_fast.cli._report_flags import (
    FigureFormat,
    Figures,
    NoReport,
    results,
    write_report,
)
from ssvep_fast.cli._runs import keeping_warnings

if TYPE_CHECKING:
    import polars as pl

    from ssvep_fast.report._page import Page

Alpha = Annotated[float, typer.Option(help="Significance level; intervals cover 1 − alpha.")]
DropIncomplete = Annotated[
    bool,
    typer.Option(
        "--drop-incomplete",
        help="Leave subjects who lack a level out of its repeated-measures test, not skip it.",
    ),
]


def stats(
    tables: Annotated[
        list[str],
        typer.Argument(
            metavar="TABLE...", help="Tables with a row a trial. A {name} becomes a column."
        ),
    ],
    factors: Annotated[list[str], typer.Option(metavar="A,B", help="The columns to test.")],
    value: Annotated[str, typer.Option(metavar="COL", help="The measured column.")] = "snr",
    by: Annotated[
        str | None,
        typer.Option(metavar="COL", help="Analyse each of its values apart, then compare them."),
    ] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="COL", help="Adds the repeated-measures tests.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="COL=VALUE", help="Leave these rows out; repeats.")
    ] = None,
    alpha: Alpha = 0.05,
    drop_incomplete: DropIncomplete = False,
    out: Out = DEFAULT_OUT,
    no_report: NoReport = False,
    figures: Figures = None,
) -> None:
    """Test how a value depends on factors, in any table of trials.

    Example: ssvep-fast stats demo/trials.csv --value snr --factors shape --subject subject
    """
    from ssvep_fast.io.tables._trial_tables import DROPPED_FRAMES, find_tables, read_trial_tables
    from ssvep_fast.report._findings import left_out_findings, statistics_findings
    from ssvep_fast.stats._compare import compare
    from ssvep_fast.stats._design import TRIAL_KEYS

    names = split_list(",".join(factors))
    if not names:
        raise InputError("--factors names no column. Give one or more, such as frequency,shape.")
    unwanted: dict[str, list[str]] = {}
    for column, level in split_pairs(exclude, "--exclude", "BLOCK=1"):
        unwanted.setdefault(column, []).append(level)
    files = find_tables(tables)
    required = [*names, *filter(None, (by, subject)), *unwanted]
    with keeping_warnings() as notes:
        trials = read_trial_tables(files, value, required, ["status", *TRIAL_KEYS, *DROPPED_FRAMES])
        result = compare(
            trials,
            value=value,
            factors=names,
            by=by,
            subject=subject,
            exclude=unwanted,
            alpha=alpha,
            drop_incomplete=drop_incomplete,
        )
    if result.trials.is_empty():
        raise InputError(f"No trial is left to test. {left_out_findings(result)[0][0]}")
    for text, _ in statistics_findings(result) + left_out_findings(result):
        stdout.print(f"- {text}")
    page = None
    if not no_report:
        from ssvep_fast.report._statistics import statistics_page

        page = statistics_page(result, source=listing(tables, 3))
        page.notice(*notes)
    write_results(result.tables(), page, out, figures, files)


def split_pairs(texts: list[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    """The two sides of each `NAME=VALUE`."""
    pairs = []
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f'{flag} cannot be "{text}". Write it as in {flag} {example}.')
        pairs.append((name, value))
    return pairs


def write_results(
    tables: Mapping[str, "pl.DataFrame"],
    page: "Page | None",
    out: Path,
    figures: FigureFormat | None,
    inputs: Iterable[Path],
) -> None:
    """Write each table as CSV, and the report: all of them or none."""
    from ssvep_fast.io.files._output import write_csv

    with results(out, inputs, ["between.csv", "between_posthoc.csv"]) as stage:
        for name, table in tables.items():
            write_csv(table, stage / f"{name}.csv")
        if page:
            write_report(page, stage, figures)
