"""One cluster-based permutation test (Maris and Oostenveld 2007), on arrays.

The statistics of many permutations are one matrix product, and a kernel weighs their clusters.
They skip missing values, and add up the sums of squares of several contrasts: those of several
within levels, or the real and imaginary parts of complex values.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from ssvep_fast.stats._results import ROUNDING, Floats
from ssvep_kernels import active

Ints = NDArray[np.int64]

# A permutation that gives back the observed groups must tie with them, whatever the order of sums.
_TIE = 1e-9
_VALUES_AT_ONCE = 200_000
_MOST_SUBJECTS_ENUMERATED = 20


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
    signs. Several are compared by shuffling subjects between them. Without `adjacency`, the points
    form a chain.
    """
    sizes, n_points = [len(sample) for sample in samples], samples[0].shape[2]
    statistic = _PointStatistic(np.concatenate(samples), len(samples))
    threshold = statistic.threshold(threshold_p)
    edges = _edges(adjacency, n_points)
    # The legacy generator draws what MNE's tests draw from the same seed.
    rng = np.random.RandomState(seed)
    draw = _sign_flips if len(samples) == 1 else _shuffles
    arrangements = draw(sizes, n_permutations, rng)

    observed = statistic(arrangements[:1])[0]
    members = _connected_points(observed, threshold, edges)
    if not members:
        return [], len(arrangements)
    step = max(_VALUES_AT_ONCE // samples[0][0].size, 1)
    batches = (arrangements[start : start + step] for start in range(0, len(arrangements), step))
    null = np.concatenate(
        [active.clusters.largest_masses(statistic(batch), threshold, edges) for batch in batches]
    )
    clusters = []
    for points in members:
        mass = float(observed[points].sum())
        clusters.append(Cluster(points, mass, float(np.mean(null >= abs(mass) * (1 - _TIE)))))
    return sorted(clusters), len(null)


class _PointStatistic:
    """F at each point, or t where F has one degree of freedom; 0 where nothing varies."""

    def __init__(self, values: Floats, n_groups: int) -> None:
        self.n_subjects, self.n_contrasts, _ = values.shape
        self.n_groups = n_groups
        self.df1 = self.n_contrasts * max(n_groups - 1, 1)
        self.is_known = np.isfinite(values[:, 0]).astype(np.float64)
        self.counts = self.is_known.sum(axis=0)
        self.df2 = (self.counts - n_groups) * self.n_contrasts
        values = np.nan_to_num(values)
        rounding = ROUNDING**2 * (values**2).sum(axis=(0, 1))
        if n_groups > 1:
            values = values - values.sum(axis=0) / self.counts.clip(1) * self.is_known[:, None]
        self.values = values.reshape(self.n_subjects, -1)
        self.squares = (values**2).sum(axis=(0, 1))
        self.least_error = np.maximum(rounding, ROUNDING * self.squares)

    def threshold(self, p: float) -> float:
        f = special.fdtri(self.df1, (self.n_subjects - self.n_groups) * self.n_contrasts, 1 - p)
        return float(np.sqrt(f) if self.df1 == 1 else f)

    def __call__(self, arrangements: NDArray[np.int8]) -> Floats:
        """Each row holds the subjects' signs, or their groups."""
        if self.n_groups == 1:
            lead, explained = self._explain(arrangements.astype(np.float64), self.counts)
        else:
            groups = [(arrangements == group).astype(np.float64) for group in range(self.n_groups)]
            parts = [self._explain(members, members @ self.is_known) for members in groups]
            lead, explained = parts[0][0], np.sum([squares for _, squares in parts], axis=0)
        error = self.squares - explained
        usable = (error > self.least_error) & (self.df2 > 0)
        f = np.divide(explained * self.df2, error * self.df1, np.zeros_like(error), where=usable)
        return np.copysign(np.sqrt(f), lead) if self.df1 == 1 else f

    def _explain(self, weights: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """The first contrast's weighted sum, and the sum of squares that the means explain."""
        sums = (weights @ self.values).reshape(len(weights), self.n_contrasts, -1)
        return sums[:, 0], np.einsum("acp,acp->ap", sums, sums) / counts.clip(1)


def _sign_flips(sizes: list[int], count: int, rng: np.random.RandomState) -> NDArray[np.int8]:
    """The observed signs, then others. One subject keeps theirs, as a mirror image adds nothing."""
    n_subjects, n_patterns = sizes[0], count_arrangements(sizes)
    if n_patterns > count and n_subjects > _MOST_SUBJECTS_ENUMERATED:
        flipped = rng.uniform(size=(count - 1, n_subjects)) < 0.5
        flipped[:, -1] = False
    else:
        is_exact = n_patterns <= count
        others = n_patterns - 1
        codes = np.arange(others) if is_exact else rng.choice(others, count - 1, replace=False)
        flipped = ((codes[:, None] + 1) >> np.arange(n_subjects)[::-1]) % 2 == 1
    return 1 - 2 * np.vstack([np.zeros(n_subjects, bool), flipped]).astype(np.int8)


def _shuffles(sizes: list[int], count: int, rng: np.random.RandomState) -> NDArray[np.int8]:
    """Each subject's observed group, then shuffled ones."""
    groups = np.repeat(np.arange(len(sizes), dtype=np.int8), sizes)
    arrangements = np.tile(groups, (count, 1))
    for row in arrangements[1:]:
        row[rng.permutation(len(groups))] = groups
    return arrangements


def _edges(adjacency: sparse.coo_array | None, n_points: int) -> Ints:
    """(n_edges, 2): each pair of neighbours once."""
    if adjacency is None:
        return np.column_stack([np.arange(n_points - 1), np.arange(1, n_points)])
    return np.argwhere(np.triu((adjacency + adjacency.T).toarray(), 1))


def _connected_points(statistics: Floats, threshold: float, edges: Ints) -> list[list[int]]:
    signs = np.sign(statistics) * (np.abs(statistics) > threshold)
    links = edges[signs[edges].prod(axis=1) > 0]
    graph = sparse.coo_array((np.ones(len(links)), links.T), shape=(len(signs),) * 2)
    labels = sparse.csgraph.connected_components(graph, directed=False)[1]
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels[signs != 0])]
