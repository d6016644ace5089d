"""Whether some groups or conditions lose more than others, which biases their comparison."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_N_SHUFFLES = 1999
_ALPHA, _LEAST_GAP = 0.01, 0.05
_MOST_LEVELS = 40


class Loss(NamedTuple):
    """Of one kind, at the levels of one factor."""

    factor: str
    shares: pl.DataFrame
    """`unit`, `level` and `share`: a row for each subject at each of their levels."""
    means: dict[str, float]
    p: float

    @property
    def differs(self) -> bool:
        return self.p < _ALPHA


def losses_by(rows: pl.DataFrame, lost: str, unit: str, factors: Sequence[str]) -> list[Loss]:
    """`rows` are trials or channels, `lost` says which were, and `unit` names their subject."""
    losses = []
    for factor in factors:
        levelled = rows.select(
            unit=pl.col(unit).cast(pl.String), level=factor, share=pl.col(lost).cast(pl.Float64)
        ).drop_nulls()
        if not 1 < levelled["level"].n_unique() <= _MOST_LEVELS:
            continue
        levelled = levelled.sort("level", "unit", maintain_order=True)
        levelled = levelled.with_columns(pl.col("level").cast(pl.String).str.strip_suffix(".0"))
        shares = levelled.group_by("unit", "level", maintain_order=True).mean()
        means = dict(shares.group_by("level", maintain_order=True).agg(pl.mean("share")).rows())
        gap = max(means.values()) - min(means.values())
        tested = shares if shares["unit"].n_unique() > 1 else levelled
        losses.append(Loss(factor, shares, means, _p_value(tested) if gap >= _LEAST_GAP else 1.0))
    return losses


def _p_value(shares: pl.DataFrame) -> float:
    """Shuffle the levels within subjects who have several, or else between subjects."""
    shares = shares.sort("unit", maintain_order=True)
    units, levels = (shares[name].rank("dense").to_numpy() - 1 for name in ("unit", "level"))
    values, members = shares["share"].to_numpy(), np.eye(levels.max() + 1)[levels]
    blocks = units if len(units) > units.max() + 1 else np.zeros_like(units)
    centred = values - (np.bincount(blocks, values) / np.bincount(blocks))[blocks]

    def spread(ordered: Floats) -> float:
        return float(((ordered @ members) ** 2 / members.sum(axis=0)).sum())

    rng, observed = np.random.default_rng(0), spread(centred) * (1 - 1e-9)
    n_as_large = sum(
        spread(centred[np.argsort(blocks + rng.random(len(blocks)))]) >= observed
        for _ in range(_N_SHUFFLES)
    )
    return (1 + n_as_large) / (1 + _N_SHUFFLES)
