"""Products with a trial's stack of delayed copies, one copy at a time."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def delayed_products(
    data: Floats, others: Floats, pairs: Ints, slots: Ints, n_delays: int, step: int
) -> Floats:
    """out[slots[n]] += stack(data[n]) @ others[pairs[n]]ᵀ."""
    paired, blocks = others[pairs], []
    for delay in range(n_delays):
        later = data[..., delay * step :]
        blocks.append(later @ paired[..., : later.shape[-1]].mT)
    products = np.concatenate(blocks, axis=1)
    out = np.zeros((slots.max() + 1, *products.shape[1:]))
    for slot, product in zip(slots.tolist(), products, strict=True):
        out[slot] += product
    return out


def filter_delayed(filters: Floats, data: Floats, step: int) -> Floats:
    """filters @ stack(data[n])."""
    out = np.zeros((len(data), len(filters), data.shape[-1]))
    for delay, weights in enumerate(np.split(filters, filters.shape[1] // data.shape[1], axis=1)):
        later = data[..., delay * step :]
        out[..., : later.shape[-1]] += weights @ later
    return out
