"""Who is in the results and who is not: one table, from which every such count is taken."""

from collections.abc import Mapping

import polars as pl

from ssvep_fast.report._words import and_list, counted
from ssvep_fast.stats._trials import one_row_a_presentation

SCORED, UNSCORED, FAILED = "ok", "no trial has a score", "could not be analysed"


def sample_table(
    trials: pl.DataFrame, subject: str | None, failed: Mapping[str, str | None]
) -> pl.DataFrame:
    """A row for each `recording` and `subject`. `failed` has the subjects of those without rows."""
    columns = {"recording": "recording", "subject": subject}
    keys = {
        key: (pl.col(name) if name in trials.columns else pl.lit(None)).cast(pl.String)
        for key, name in columns.items()
    }
    each = one_row_a_presentation(trials.with_columns(**keys), list(keys))
    table = each.group_by(*keys, maintain_order=True).agg(
        n_trials=(~pl.col("is_rest")).sum(),
        n_scored=pl.col("is_scored").sum(),
        n_rest=pl.col("is_rest").sum(),
    )
    status = pl.when(pl.col("n_scored") > 0).then(pl.lit(SCORED)).otherwise(pl.lit(UNSCORED))
    missing = pl.DataFrame(
        [(recording, who, FAILED) for recording, who in failed.items()],
        dict.fromkeys([*keys, "status"], pl.String),
        orient="row",
    )
    return pl.concat([table.with_columns(status=status), missing], how="diagonal")


def names_in(sample: pl.DataFrame, column: str, *statuses: str) -> list[str]:
    """The subjects or recordings that have one of these statuses; without any, all of them."""
    rows = sample.filter(pl.col("status").is_in(statuses)) if statuses else sample
    return rows[column].drop_nulls().unique(maintain_order=True).to_list()


def contributors(sample: pl.DataFrame, column: str) -> str:
    """`24`, or `22 of 24` if some of the subjects or recordings give no score."""
    n_scored, n_all = len(names_in(sample, column, SCORED)), len(names_in(sample, column))
    return f"{n_all:,}" if n_scored == n_all else f"{n_scored:,} of {n_all:,}"


def absences(sample: pl.DataFrame) -> list[str]:
    """Sentences on the subjects and recordings that give no score."""
    sentences = []
    present, read = names_in(sample, "subject", SCORED), names_in(sample, "subject", UNSCORED)
    if absent := [name for name in names_in(sample, "subject") if name not in present]:
        causes = {
            "No trial has a score": [name for name in absent if name in read],
            "No recording could be analysed": [name for name in absent if name not in read],
        }
        sentences.append(f"The results are those of {contributors(sample, 'subject')} subjects.")
        sentences += [
            f"{cause} for {counted(len(names), 'subject')} ({and_list(names)})."
            for cause, names in causes.items()
            if names
        ]
    others = sample.filter(~pl.col("subject").is_in(absent).fill_null(False))
    if failed := names_in(others, "recording", FAILED):
        also = "Besides, " if absent else ""
        sentences.append(
            f"{also}{counted(len(failed), 'recording')} could not be analysed "
            f"({and_list(failed, 4)})."
        )
    return sentences
