"""Products of thinned windows with even and odd waves, in plain NumPy."""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels.layout import Health, Layout
from ssvep_kernels.reference.bins import cut, health_of

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_MOST_VALUES = 2**20


def probe(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    step: int,
    even: Floats,
    odd: Floats,
    n_jobs: int | None = None,
) -> tuple[Floats, Health]:
    """See `ssvep_kernels.probes.probe`."""
    waves = np.stack([np.vstack([even[::-1], even]), np.vstack([-odd[::-1], odd])], axis=-1)
    waves = np.repeat(waves, step, axis=0)
    products, healths = [], []
    for chunk in np.array_split(starts, len(starts) * len(picks) * n_times // _MOST_VALUES + 1):
        data = cut(layout, chunk, picks, n_times)
        healths.append(health_of(data, layout.limit))
        with np.errstate(invalid="ignore"):
            products.append(np.tensordot(data[..., : len(waves)] - data[..., :1], waves, 1))
    return np.concatenate(products), Health(*map(np.concatenate, zip(*healths, strict=True)))
