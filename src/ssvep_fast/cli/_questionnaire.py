"""`ssvep-fast questionnaire`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli._console import DEFAULT_OUT, Out, stdout
from ssvep_fast.cli._report_flags import Figures, NoReport
from ssvep_fast.cli._runs import keeping_warnings
from ssvep_fast.cli._stats import Alpha, DropIncomplete, split_pairs, write_results


def questionnaire(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A column for each subject; or subject, category, level, item and rating.",
        ),
    ],
    scale: Annotated[
        str, typer.Option(metavar="LOW:HIGH", help="Ratings outside it are refused.")
    ] = "1:5",
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help="A long table's own name for a column; repeats."),
    ] = None,
    alpha: Alpha = 0.05,
    drop_incomplete: DropIncomplete = False,
    out: Out = DEFAULT_OUT,
    no_report: NoReport = False,
    figures: Figures = None,
) -> None:
    """Compare ratings between conditions, and correlate the items.

    Example: ssvep-fast questionnaire ratings.csv --out ratings
    """
    from ssvep_fast.io.tables._ratings import read_ratings
    from ssvep_fast.report._findings import rating_findings
    from ssvep_fast.stats._questionnaire import compare_ratings

    ends = _parse_scale(scale)
    columns = dict(split_pairs(column, "--column", "rating=points"))
    with keeping_warnings() as notes:
        ratings = read_ratings(file, scale=ends, columns=columns)
        result = compare_ratings(ratings, alpha=alpha, drop_incomplete=drop_incomplete)
    for text, _ in rating_findings(result):
        stdout.print(f"- {text}")
    page = None
    if not no_report:
        from ssvep_fast.report._questionnaire import questionnaire_page

        page = questionnaire_page(result, scale=ends, source=file.name)
        page.notice(*notes)
    write_results(result.tables(), page, out, figures, [file])


def _parse_scale(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f'--scale cannot be "{text}". Give its two ends, as in --scale 1:7.')
    return low, high
