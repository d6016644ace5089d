"""One cluster-based permutation test (Maris and Oostenveld 2007), on arrays, through MNE.

The statistics are our own, because they skip missing values, and cover several within levels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ssvep_fast.stats._results import ROUNDING, Floats

# A permutation that gives back the observed groups must tie with them, whatever the order of sums.
_DIGITS = 8


class Cluster(NamedTuple):
    """The indices of its points, the sum of their t or F, and its corrected p-value."""

    points: list[int]
    mass: float
    p: float


def count_arrangements(sizes: Sequence[int]) -> int:
    """One over the smallest p-value that groups of these sizes, or one such sample, can give."""
    if len(sizes) == 1:
        return 2 ** max(sizes[0] - 1, 0)
    splits = math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))
    return splits // math.prod(math.factorial(sizes.count(size)) for size in set(sizes))


def permute(
    samples: list[Floats],
    adjacency: sparse.coo_array | None,
    threshold_p: float,
    n_permutations: int,
    seed: int,
) -> tuple[list[Cluster], int]:
    """The clusters, and how many permutations there were, the observed one included.

    One sample of (n_subjects, n_contrasts, n_points) is tested against 0 by flipping subjects'
    signs. Several, with one contrast each, are compared by shuffling subjects between them.
    Without `adjacency`, the points form a chain.
    """
    from mne import stats, use_log_level

    n_subjects = sum(map(len, samples))
    _, n_contrasts, n_points = samples[0].shape
    df1 = n_contrasts if len(samples) == 1 else len(samples) - 1
    threshold = special.fdtri(df1, (n_subjects - len(samples)) * n_contrasts, 1 - threshold_p)

    def statistic(*flat: Floats) -> Floats:
        effect, f = _f_ratio([x.reshape(len(x), n_contrasts, n_points) for x in flat], df1)
        values = np.sign(effect) * np.sqrt(f) if df1 == 1 else f
        # MNE wants a value for every column. Those past the first contrast's stay 0.
        return np.append(values.round(_DIGITS), np.zeros((n_contrasts - 1) * n_points))

    flat = [x.reshape(len(x), -1).copy() for x in samples]
    if adjacency is not None:
        shape = (n_contrasts * n_points,) * 2
        adjacency = sparse.coo_array((np.ones(adjacency.nnz), adjacency.coords), shape=shape)
    test = stats.permutation_cluster_test if flat[1:] else stats.permutation_cluster_1samp_test
    with use_log_level("error"):
        observed, clusters, p, null = test(
            flat if flat[1:] else flat[0],
            threshold=np.sqrt(threshold) if df1 == 1 else threshold,
            n_permutations=n_permutations,
            tail=0,
            stat_fun=statistic,
            adjacency=adjacency,
            seed=seed,
            buffer_size=None,
        )
    found = [
        Cluster(sorted(points.tolist()), float(observed[points].sum()), float(own))
        for (points,), own in zip(clusters, p, strict=True)
    ]
    return sorted(found), len(null)


def _f_ratio(samples: list[Floats], df1: int) -> tuple[Floats, Floats]:
    """The first sample's lead, and F, at each point. F is 0 where nothing varies or is known."""
    counts = np.array([np.isfinite(x[:, :1]).sum(axis=0) for x in samples])
    means = np.array([np.nansum(x, axis=0) for x in samples]) / np.maximum(counts, 1)
    error = sum(np.nansum((x - m) ** 2, axis=(0, 1)) for x, m in zip(samples, means, strict=True))
    total = counts.sum(axis=0)
    effects = means - (counts * means).sum(axis=0) / np.maximum(total, 1) * (len(samples) > 1)
    explained = (counts * effects**2).sum(axis=(0, 1))
    df2 = (total[0] - len(samples)) * means.shape[1]
    usable = (df2 > 0) & (error > ROUNDING**2 * (counts * means**2).sum(axis=(0, 1)))
    f = np.divide(explained * df2, error * df1, out=np.zeros(len(df2)), where=usable)
    return effects[0, 0], f
