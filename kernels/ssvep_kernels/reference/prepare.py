"""Re-referencing and filtering of windows, in plain NumPy."""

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


def prepare(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    scales: Floats,
    offsets: Floats,
    reference: Floats | None,
    basis: Floats,
    sections: Floats,
    n_padded: int,
    n_jobs: int | None = None,
) -> tuple[Floats, Health]:
    """See `ssvep_kernels.prepare.prepare`."""
    stored = cut(layout, starts, picks, n_times)
    with np.errstate(invalid="ignore"):
        data = stored * scales[..., None] + offsets[..., None]
        if reference is not None:
            data -= reference[:, None]
        if basis.size or len(sections):
            data -= data[..., :1]
            data -= data.mean(axis=-1, keepdims=True)
            data -= (data @ basis) @ basis.T
        if len(sections):
            widths = [(n_padded, n_padded), (0, 0), (0, 0)]
            series = np.pad(data.transpose(2, 0, 1), widths, "reflect", reflect_type="odd")
            for _ in ("forward", "backward"):
                for section in sections:
                    series = _biquad(series, *section)
                series = series[::-1]
            data = series[n_padded : n_padded + n_times].transpose(1, 2, 0).copy()
    return data, health_of(stored, layout.limit)


def _biquad(x: Floats, b0: float, b1: float, b2: float, a1: float, a2: float) -> Floats:
    """The difference equation along the first axis, from the steady state of the first sample."""
    x = np.concatenate([x[:1], x[:1], x])
    y = np.empty_like(x)
    y[:2] = x[0] * (b0 + b1 + b2) / (1 + a1 + a2)
    y[2:] = b0 * x[2:] + b1 * x[1:-1] + b2 * x[:-2]
    for n in range(2, len(y)):
        y[n] -= a1 * y[n - 1] + a2 * y[n - 2]
    return y[2:]
