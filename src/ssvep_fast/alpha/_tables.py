"""Gather recordings' estimates into one table for each level, up to the subject."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.alpha._estimate import POOLED, AlphaEstimate

_RESERVED = {"recording", "region", "channel", "q", "n_segments", *POOLED}


class AlphaTables(NamedTuple):
    """The alpha frequencies of several recordings, as `alpha_tables` returns them.

    Attributes
    ----------
    recordings, channels, regions
        The estimates' `summary`, `channels` and `regions`, stacked, with a column `recording`.
    subjects
        `subject`, `paf`, `cog` (Hz), `n_recordings`, `n_with_paf`, `n_with_cog`, `status`. It is
        empty if no column names the subject.
    """

    recordings: pl.DataFrame
    channels: pl.DataFrame
    regions: pl.DataFrame
    subjects: pl.DataFrame


def alpha_tables(
    estimates: Mapping[str, AlphaEstimate | InputError],
    columns: Mapping[str, Mapping[str, object]] | None = None,
) -> AlphaTables:
    """Gather recordings' estimates into one table for each level, up to the subject.

    A subject's value is the mean over recordings, each weighted by the share of its channels that
    contributed (Corcoran et al. 2018).

    Parameters
    ----------
    estimates
        Results of `estimate_alpha` by recording's name. An error becomes that row's `status`.
    columns
        Text columns for each name, as in `{"a.set": {"subject": "01"}}`.

    Returns
    -------
    The tables of recordings, channels, regions and subjects.
    """
    done = {name: each for name, each in estimates.items() if isinstance(each, AlphaEstimate)}
    errors = {name: str(each) for name, each in estimates.items() if name not in done}
    if not done:
        raise InputError(next(iter(errors.values()), "There is no estimate. Give at least one."))
    keys = _keys(list(estimates), columns or {})

    def gather(level: str, how: Literal["left", "inner"] = "inner") -> pl.DataFrame:
        parts = [getattr(e, level).with_columns(recording=pl.lit(n)) for n, e in done.items()]
        return keys.join(pl.concat(parts), on="recording", how=how, maintain_order="left_right")

    reasons = pl.Series([errors.get(name) for name in estimates], dtype=pl.String)
    recordings = gather("summary", "left").with_columns(pl.col("status").fill_null(reasons))
    return AlphaTables(recordings, gather("channels"), gather("regions"), _subjects(recordings))


def _keys(names: list[str], columns: Mapping[str, Mapping[str, object]]) -> pl.DataFrame:
    if taken := {key for own in columns.values() for key in own} & _RESERVED:
        raise InputError(f'"{min(taken)}" is a column of the results. Give yours another name.')
    rows = [
        {key: str(value) for key, value in columns.get(name, {}).items()} | {"recording": name}
        for name in names
    ]
    return pl.DataFrame(rows, infer_schema_length=None)


def _subjects(recordings: pl.DataFrame) -> pl.DataFrame:
    if "subject" not in recordings.columns:
        recordings = recordings.with_columns(subject=pl.lit(None, pl.String))

    def weighted(value: str, count: str) -> pl.Expr:
        share = pl.when(pl.col(value).is_not_null()).then(pl.col(count) / pl.col("n_channels"))
        return ((pl.col(value) * share).sum() / share.sum()).fill_nan(None)

    subjects = (
        recordings.drop_nulls("subject")
        .group_by("subject", maintain_order=True)
        .agg(
            weighted("paf", "n_peaks"),
            weighted("cog", "n_bands"),
            n_recordings=pl.len(),
            n_with_paf=pl.col("paf").count(),
            n_with_cog=pl.col("cog").count(),
        )
    )
    return subjects.with_columns(
        status=pl.when(pl.col("paf").is_null())
        .then(pl.lit("no recording has enough channels with a peak"))
        .when(pl.col("cog").is_null())
        .then(pl.lit("no recording has enough channels with an alpha band"))
        .otherwise(pl.lit("ok"))
    )
