"""What the rows of a trial table are: whose they are, which are rest, and which are one trial."""

from collections.abc import Sequence

import polars as pl

from ssvep_fast.io.tables._table import match_column
from ssvep_fast.stats._angles import mean_value

TRIAL_KEYS = ("recording", "trial", "onset")
ROW_FACTORS = ("tag", "region")
"""A trial has a row for each of their levels."""
SUBJECT_NAMES = ("subject", "participant", "subject_id", "participant_id", "sub", "pp")
STRUCTURE = ("status", "frequency", "n_trials", *TRIAL_KEYS, *ROW_FACTORS, *SUBJECT_NAMES)
"""The columns that are read here, whether or not a test names them."""


def _present(table: pl.DataFrame, names: Sequence[str]) -> list[str]:
    """Those of `names` that the table has, in its own capitals."""
    own = {name.casefold(): name for name in table.columns}
    return [name if name in table.columns else own[name] for name in names if name in own]


def notice_subject(table: pl.DataFrame) -> str | None:
    """The column whose name says that it tells several people apart."""
    for name in SUBJECT_NAMES:
        for column in table.iter_columns():
            is_plain = not (column.dtype.is_nested() or column.dtype == pl.Object)
            if is_plain and match_column([column.name], name) and column.n_unique() > 1:
                return column.name
    return None


def is_rest(table: pl.DataFrame, value: pl.Series) -> pl.Series:
    """Rows without a stimulus, and so without a value: nothing was lost with them."""
    if frequency := _present(table, ["frequency"]):
        return table[frequency[0]].is_null() & value.is_null()
    return pl.repeat(False, table.height, eager=True)


def row_factors(table: pl.DataFrame) -> list[str]:
    """Those of `ROW_FACTORS` that have several levels."""
    present = [table[name].drop_nulls() for name in _present(table, ROW_FACTORS)]
    return [c.name for c in present if not c.dtype.is_nested() and c.n_unique() > 1]


def trial_numbers(table: pl.DataFrame, subject: str | None = None) -> pl.Series | None:
    """A number that the rows of one trial share; `None` where every row is a trial of its own.

    An average of trials counts as one. Where the keys recur, as in a sweep or with numbers that
    restart in each block, the n-th rows of the tags and regions belong together.
    """
    factors = row_factors(table)
    if not factors or not _present(table, ["trial", "n_trials"]):
        return None
    named = dict.fromkeys((subject or notice_subject(table), *_present(table, TRIAL_KEYS)))
    keys = [name for name in named if name and name not in factors]
    recurrence = pl.int_range(pl.len()).over(*keys, *factors).alias("n-th row")
    numbers = table.select(pl.struct(*keys, recurrence).rank("dense").alias("trial")).to_series()
    return numbers if numbers.n_unique() < table.height else None


def count_trials(table: pl.DataFrame, subject: str | None = None) -> int:
    """How many trials the rows belong to."""
    numbers = trial_numbers(table, subject)
    return table.height if numbers is None else numbers.n_unique()


def one_row_a_trial(sample: pl.DataFrame, trial: pl.Series | None) -> pl.DataFrame:
    """Average the `value` of a trial's rows that agree in all other columns, and add `trial`."""
    if trial is None:
        return sample
    keys = [*sample.drop("value").columns, "trial"]
    grouped = sample.with_columns(trial).group_by(keys, maintain_order=True)
    return grouped.agg(value=mean_value(sample))


def _with_numbers(trials: pl.DataFrame) -> pl.DataFrame:
    numbers = trial_numbers(trials)
    has_score = pl.col("snr").is_finite().fill_null(False)
    own = pl.int_range(pl.len()) if numbers is None else numbers
    return trials.with_columns(_trial=own, _scored=has_score, _rest=is_rest(trials, trials["snr"]))


def one_row_a_presentation(trials: pl.DataFrame, keys: Sequence[str] = ()) -> pl.DataFrame:
    """For each trial, its `keys`, and whether it `is_scored` in any row and `is_rest` in all."""
    each = _with_numbers(trials).group_by("_trial", *keys, maintain_order=True)
    return each.agg(is_scored=pl.col("_scored").any(), is_rest=pl.col("_rest").all())


def tally(trials: pl.DataFrame) -> tuple[int, int, int]:
    """How many trials have a score, how many have a stimulus, and how many are rest."""
    each = one_row_a_presentation(trials)
    n_scored, n_rest = each.select("is_scored", "is_rest").sum().row(0)
    return n_scored, each.height - n_rest, n_rest


def row_noun(table: pl.DataFrame) -> str:
    """What was measured: a "trial", or an "average" of several."""
    return "average" if _present(table, ["n_trials", "trial"]) == ["n_trials"] else "trial"


def reasons_left_out(trials: pl.DataFrame) -> pl.DataFrame:
    """`Reason`, `Trials` and `Recordings`, of the rows that have a stimulus and no score."""
    lost = _with_numbers(trials).filter(~pl.col("_scored"), ~pl.col("_rest"))
    recording = pl.col("recording") if "recording" in lost.columns else pl.lit("")
    reasons = lost.group_by(Reason="status").agg(
        Trials=pl.col("_trial").n_unique(), Recordings=recording.n_unique()
    )
    return reasons.sort("Trials", "Reason", descending=[True, False])
