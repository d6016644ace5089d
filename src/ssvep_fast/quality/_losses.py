"""Whether some groups or conditions lose more than others, which biases their comparison."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_N_SHUFFLES = 1999
_ALPHA, _LEAST_GAP = 0.01, 0.05
_ALPHA_OF_FEW = 0.05
"""For so few subjects that no order of them reaches `_ALPHA`: four against four give 0.029."""
_MOST_LEVELS = 40


class Loss(NamedTuple):
    """Of one kind, at the levels of one factor."""

    factor: str
    shares: pl.DataFrame
    """`unit`, `level` and `share`: a row for each subject at each of their levels."""
    means: dict[str, float]
    p: float
    differs: bool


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
        p, differs = _test(tested) if gap >= _LEAST_GAP else (1.0, False)
        losses.append(Loss(factor, shares, means, p, differs))
    return losses


def _test(shares: pl.DataFrame) -> tuple[float, bool]:
    """Shuffle the levels within subjects who have several, or else between subjects."""
    shares = shares.sort("unit", maintain_order=True)
    units, levels = (shares[name].rank("dense").to_numpy() - 1 for name in ("unit", "level"))
    values, members = shares["share"].to_numpy(), np.eye(levels.max() + 1)[levels]
    blocks = units if len(units) > units.max() + 1 else np.zeros_like(units)
    centred = values - (np.bincount(blocks, values) / np.bincount(blocks))[blocks]

    def spread(ordered: Floats) -> float:
        return float(((ordered @ members) ** 2 / members.sum(axis=0)).sum())

    rng, observed = np.random.default_rng(0), spread(centred)
    orders = (np.argsort(blocks + rng.random(len(blocks))) for _ in range(_N_SHUFFLES))
    shuffled = np.array([spread(centred[order]) for order in orders])
    p = float(1 + (shuffled >= observed * (1 - 1e-9)).sum()) / (1 + _N_SHUFFLES)
    is_most_uneven = shuffled.max() <= observed * (1 + 1e-9)
    return p, p < (_ALPHA_OF_FEW if is_most_uneven else _ALPHA)
