"""Batched linear algebra that tolerates flat, duplicated and average-referenced channels."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A direction with less than this share of the strongest one's variance is rounding error.
RANK_TOLERANCE = 1e-10


def centre(data: Floats) -> Floats:
    """Remove the mean over time. A constant channel becomes exactly zero."""
    shifted = data - data[..., :1]
    shifted -= shifted.mean(axis=-1, keepdims=True)
    return shifted


def gram(rows: Floats) -> Floats:
    """Y·Yᵀ for each (..., n_rows, n_times) matrix Y."""
    return rows @ rows.mT


def whitener(covariance: Floats) -> Floats:
    """W with WᵀCW = I on the range of C, and columns of zeros for its null space."""
    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    # Rank is judged on correlations, so that a channel in other units is not taken for flat.
    scales = np.where(variances > 0, variances, np.inf) ** -0.5
    values, vectors = np.linalg.eigh(covariance * scales[..., :, None] * scales[..., None, :])
    kept = values > RANK_TOLERANCE * values[..., -1:]
    return scales[..., :, None] * vectors * np.where(kept, values, np.inf)[..., None, :] ** -0.5


def project(data: Floats, references: Floats) -> Floats:
    """(..., n_channels, n_times) on (n_targets, k, n_times) -> (..., n_targets, n_channels, k)."""
    n_times = data.shape[-1]
    flat = data.reshape(-1, n_times) @ references.reshape(-1, n_times).T
    return flat.reshape(*data.shape[:-1], *references.shape[:2]).swapaxes(-2, -3)


def detrend(data: Floats) -> Floats:
    """Remove the best straight line over time."""
    centred, ramp = centre(data), np.linspace(-1, 1, data.shape[-1])
    centred -= (centred @ (ramp / (ramp @ ramp)))[..., None] * ramp
    return centred


def top_eigenvector(matrices: Floats) -> Floats:
    """That of the largest eigenvalue, for each symmetric matrix."""
    return np.linalg.eigh(matrices).eigenvectors[..., -1]


def correlation(products: Floats, energies: Floats) -> Floats:
    """Inner products over the root of both sides' energies; 0 where either side is flat."""
    return products / np.sqrt(np.where(energies > 0, energies, np.inf))


def inner(trials: Floats, templates: Floats) -> Floats:
    """(n_trials, ...) and (n_targets, ...) -> (n_trials, n_targets)."""
    return trials.reshape(len(trials), -1) @ templates.reshape(len(templates), -1).T


def sum_by_target(values: Floats, targets: NDArray[np.intp], n_targets: int) -> Floats:
    """(n_trials, ...) -> (n_targets, ...)."""
    sums = np.zeros((n_targets, *values.shape[1:]))
    for target, value in zip(targets.tolist(), values, strict=True):
        sums[target] += value
    return sums
