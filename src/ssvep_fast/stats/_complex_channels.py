"""Complex values over the scalp: each channel's mean, and clusters of channels that differ."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.quality._positions import Positions
from ssvep_fast.stats._clusters import find_clusters, stack_clusters
from ssvep_fast.stats._complex_result import ComplexStatistics
from ssvep_fast.stats._complex_rows import CHANNEL, Responses, mean_by

_FEWEST_CHANNELS = 4


class ChannelTests(NamedTuple):
    """`means` has the columns `keys`, `channel`, `n_subjects`, `amplitude` and `phase_deg`."""

    means: pl.DataFrame
    keys: Sequence[str]
    clusters: pl.DataFrame | None

    def tables(self) -> dict[str, pl.DataFrame]:
        """Each under the name of its file."""
        clusters = {} if self.clusters is None else {"channel_clusters": self.clusters}
        return {"channel_means": self.means} | clusters


def compare_channels(
    table: pl.DataFrame,
    like: ComplexStatistics,
    positions: Positions | str | None,
    n_permutations: int,
    seed: int,
) -> ChannelTests | None:
    """Test the factors of `like` over the table's channels; without factors, the mean against 0."""
    factors, by = (
        [n for n in names if n.casefold() != CHANNEL and n in table.columns]
        for names in (like.factors, like.by)
    )
    responses = Responses.of(table, like.value, factors, by, like.subject or "", None)
    if responses.rows[CHANNEL].n_unique() < _FEWEST_CHANNELS:
        return None
    keys = [*responses.part_keys, *responses.variable_keys]
    subjects = mean_by(responses.rows, [*keys, CHANNEL, "unit"])
    real, imag = pl.col("real").mean(), pl.col("imag").mean()
    means = subjects.group_by(*keys, CHANNEL, maintain_order=True).agg(
        n_subjects=pl.len(),
        amplitude=(real**2 + imag**2).sqrt(),
        phase_deg=pl.arctan2(imag, real).degrees(),
    )
    means, subjects = responses.name_columns(means), responses.name_columns(subjects)
    names = subjects.columns[: len(keys)]
    if not like.subject or subjects["unit"].n_unique() < 2:
        return ChannelTests(means, names, None)
    try:
        tests = [
            find_clusters(
                subjects,
                value=("real", "imag"),
                over=CHANNEL,
                factor=factor or None,
                baseline=None if factor else 0,
                subject="unit",
                by=names[: len(responses.parts)],
                positions=positions,
                n_permutations=max(n_permutations, int(2 / like.alpha)),
                alpha=like.alpha,
                seed=seed,
            )
            for factor in names[len(responses.parts) :] or [""]
        ]
    except InputError as error:
        warn(f"Clusters of channels were not tested. {error}".replace("`positions`", "`montage`"))
        return ChannelTests(means, names, None)
    return ChannelTests(means, names, stack_clusters(tests))
