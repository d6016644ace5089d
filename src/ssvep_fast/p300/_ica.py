"""FastICA for many small problems at once, since every epoch has its own."""

import numpy as np
from numpy.typing import NDArray

_N_COMPONENTS, _N_KEPT = 4, 3
_MAX_ITERATIONS, _TOLERANCE = 200, 1e-4


def unmixing(data: NDArray[np.float64]) -> NDArray[np.float64]:
    """(n, 3, n_channels) for centred `data` of shape (n, n_channels, n_times).

    Four components are separated within the four leading principal axes (Hyvärinen 1999:
    symmetric, log cosh). They are ordered by kurtosis, and the peakiest, most like a blink, is
    dropped. Three channels or fewer keep all their components.
    """
    variances, axes = np.linalg.eigh(data @ data.mT / data.shape[-1])
    variances, axes = variances[:, -_N_COMPONENTS:], axes[..., -_N_COMPONENTS:]
    # An average reference leaves an empty direction, which must not be blown up.
    whitener = axes.mT / np.sqrt(np.maximum(variances, 1e-12 * variances[:, -1:]))[..., None]
    matrices = _rotations(whitener @ data) @ whitener
    sources = matrices @ data
    squares = sources**2
    kurtosis = (squares**2).mean(axis=-1) / np.maximum(squares.mean(axis=-1), 1e-30) ** 2
    kept = np.argsort(kurtosis, axis=-1)[:, :_N_KEPT]
    return np.take_along_axis(matrices, kept[..., None], axis=1)


def _rotations(white: NDArray[np.float64]) -> NDArray[np.float64]:
    """Iterate w ← E[x·tanh(wᵀx)] − E[1 − tanh²(wᵀx)]·w, for each problem until it settles."""
    rotations = np.tile(np.eye(white.shape[1]), (len(white), 1, 1))
    active = np.arange(len(white))
    for _ in range(_MAX_ITERATIONS):
        old = rotations[active]
        bent = np.tanh(old @ white)
        slope = 1 - (bent**2).mean(axis=-1, keepdims=True)
        left, _, right = np.linalg.svd(bent @ white.mT / white.shape[-1] - slope * old)
        rotations[active] = new = left @ right
        moving = (1 - np.abs((new * old).sum(axis=-1))).max(axis=-1) > _TOLERANCE
        if not moving.any():
            break
        active, white = active[moving], white[moving]
    return rotations
