"""The heaviest cluster of each row in plain NumPy, by passing labels along the edges."""

import numpy as np
from numpy.typing import NDArray


def largest_masses(
    statistics: NDArray[np.float64],
    threshold: float,
    edges: NDArray[np.int64],
    n_jobs: int | None = None,
) -> NDArray[np.float64]:
    """The largest absolute sum over connected points of one sign beyond `threshold`, or 0."""
    signs = (statistics > threshold).astype(np.int8) - (statistics < -threshold)
    rows, links = np.nonzero(signs[:, edges[:, 0]] * signs[:, edges[:, 1]] > 0)
    first, second = rows * statistics.shape[1] + edges[links].T
    members = np.flatnonzero(signs)
    labels = np.arange(statistics.size)
    while (labels[first] != labels[second]).any():
        ends = labels[first], labels[second]
        np.minimum.at(labels, np.maximum(*ends), np.minimum(*ends))
        while (labels[labels[members]] != labels[members]).any():
            labels[members] = labels[labels[members]]
    masses = np.bincount(labels[members], np.abs(statistics.ravel()[members]), statistics.size)
    return masses.reshape(statistics.shape).max(axis=1).astype(np.float64)
