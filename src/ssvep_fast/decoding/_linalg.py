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
