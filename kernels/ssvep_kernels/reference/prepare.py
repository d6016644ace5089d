"""Re-referencing of windows and removal of hum, in plain NumPy."""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels.layout import Health, Layout
from ssvep_kernels.reference.bins import cut, health_of

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


def mix_channels(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    weights: Floats,
    n_jobs: int | None = None,
) -> tuple[Floats, Health]:
    """Σ weights[i, c]·x[i, c] as (n_windows, n_times), and the health of each x."""
    data = cut(layout, starts, picks, n_times)
    return np.einsum("ic,icn->in", weights, data), health_of(data, layout.limit)


def mix_unjudged(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    weights: Floats,
    n_jobs: int | None = None,
) -> Floats:
    """The sum of `mix_channels` alone."""
    return np.einsum("ic,icn->in", weights, cut(layout, starts, picks, n_times))


def prepare(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    scales: Floats,
    offsets: Floats,
    reference: Floats | None,
    basis: Floats,
    n_jobs: int | None = None,
    out: Floats | None = None,
) -> tuple[Floats, Health]:
    """See `ssvep_kernels.prepare.prepare`."""
    stored = cut(layout, starts, picks, n_times)
    with np.errstate(invalid="ignore"):
        data = np.add(stored * scales[..., None], offsets[..., None], out=out)
        if reference is not None:
            data -= reference[:, None]
        if basis.size:
            data -= data[..., :1]
            data -= data.mean(axis=-1, keepdims=True)
            data -= (data @ basis) @ basis.T
    return data, health_of(stored, layout.limit)
