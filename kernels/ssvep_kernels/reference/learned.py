"""Spatial filters that are learned from a subject's other trials, in plain NumPy."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def filter_scores(
    coefficients: NDArray[np.complex128],
    subjects: NDArray[np.int64],
    trains: NDArray[np.bool_],
    n_neighbors: NDArray[np.int64],
    n_skip: NDArray[np.int64],
    ridge: float,
    n_jobs: int | None = None,
) -> Floats:
    """(trials, segments, channels, 2·reach + 1) to (3, sizes, trials): RESS, q and λ."""
    n_trials, _, n_channels, n_bins = coefficients.shape
    distances = np.abs(np.arange(n_bins) - n_bins // 2)
    members = (np.unique(subjects)[:, None] == subjects).astype(float)
    n_others = members.T @ (members @ trains) - trains
    enough = n_others > 0

    def scatter(chosen: NDArray[np.bool_]) -> Floats:
        z = coefficients[..., chosen].swapaxes(1, 2).reshape(n_trials, n_channels, -1)
        return (z @ z.conj().swapaxes(1, 2)).real / chosen.sum()

    def of_others(own: Floats) -> Floats:
        used = own.reshape(n_trials, -1) * trains[:, None]
        means = (members.T @ (members @ used) - used) / np.maximum(n_others, 1)[:, None]
        return np.where(enough[:, None, None], means.reshape(own.shape), np.eye(n_channels))

    def with_ridge(matrix: Floats) -> Floats:
        level = np.trace(matrix, axis1=1, axis2=2) / n_channels
        return matrix + ridge * level[:, None, None] * np.eye(n_channels)

    z, signal = coefficients[..., n_bins // 2], of_others(scatter(distances == 0))
    results = []
    for count, skip in zip(n_neighbors, n_skip, strict=True):
        own = scatter((distances > skip) & (distances <= skip + count))
        noise = of_others(own)
        root = np.linalg.cholesky(with_ridge(noise))
        whiten = np.linalg.inv(root)
        values, vectors = np.linalg.eigh(whiten @ signal @ whiten.swapaxes(1, 2))
        w, a = whiten.swapaxes(1, 2) @ vectors[..., -1:], root @ vectors[..., -1:]
        u = np.linalg.solve(with_ridge((own + noise) / 2), a)
        ress = (np.abs(z @ w) ** 2).sum(axis=(1, 2)) / (w * (own @ w)).sum(axis=(1, 2))
        q = (np.abs(z @ u) ** 2).sum(axis=(1, 2)) / (u * a).sum(axis=(1, 2))
        results.append([ress, q, values[:, -1]])
    return np.where(enough, np.array(results).swapaxes(0, 1), np.nan)
