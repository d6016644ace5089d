"""A matrix over channels for each window, in plain NumPy."""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels.layout import Health, Layout
from ssvep_kernels.reference.bins import cut, health_of

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


def apply_matrices(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    matrices: Floats,
    n_jobs: int | None = None,
) -> tuple[Floats, Health]:
    """See `ssvep_kernels.mixing.apply_matrices`."""
    data = cut(layout, starts, picks, n_times)
    health = health_of(data, layout.limit)
    if np.isnan(health.low).any():
        data[~np.isfinite(data)] = 0
    return matrices @ data, health
