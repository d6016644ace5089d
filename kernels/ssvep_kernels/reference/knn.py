"""The nearest-neighbour window search in plain NumPy, on prefix sums over the bins."""

import numpy as np
from numpy.typing import NDArray


def search_windows(
    features: NDArray[np.float64], classes: NDArray[np.int64], max_k: int, n_jobs: int | None = None
) -> NDArray[np.int64]:
    """`hits[first, last, k − 1]` under leave-one-out; −1 where `last < first`."""
    n_trials, n_bins, _ = features.shape
    squares = np.array([((b[:, None] - b) ** 2).sum(axis=-1) for b in features.swapaxes(0, 1)])
    squares[:, np.arange(n_trials), np.arange(n_trials)] = np.inf
    ballots = np.eye(classes.max() + 1, dtype=np.int64)[classes]
    hits = np.full((n_bins, n_bins, max_k), -1)
    for first in range(n_bins):
        distances = squares[first:].cumsum(axis=0)
        nearest = np.argsort(distances, axis=-1, kind="stable")[..., :max_k]
        winners = ballots[nearest].cumsum(axis=-2).argmax(axis=-1)
        hits[first, first:] = (winners == classes[:, None]).sum(axis=1)
    return hits
