"""Channels stacked on delayed copies of themselves, without ever holding the whole stack."""

import numpy as np

from ssvep_fast.decoding._linalg import Floats, gram
from ssvep_kernels import active


def stack_delays(data: Floats, n_delays: int, step: int = 1) -> Floats:
    """(..., n_channels, n_times) -> (..., n_delays·n_channels, n_times).

    Copy d holds the samples from d·`step` on, then zeros.
    """
    *outer, n_channels, n_times = data.shape
    stack = np.zeros((*outer, n_delays, n_channels, n_times))
    for delay in range(n_delays):
        later = data[..., delay * step :]
        stack[..., delay, :, : later.shape[-1]] = later
    return stack.reshape(*outer, -1, n_times)


def delayed_scatter(data: Floats, n_delays: int, step: int = 1) -> Floats:
    """Σ A·Aᵀ over trials, A being a trial's stack.

    But for the trials' first samples, a block depends only on the difference of its two delays.
    So n products of the channels stand for the n² of the stack.
    """
    n_trials, n_channels, _ = data.shape
    each = np.arange(n_trials)
    later = active.delays.delayed_products(data, data, each, 0 * each, n_delays, step)
    later = later.reshape(n_delays, n_channels, n_channels)
    both_ways = np.concatenate([later.mT, later[:0:-1]])
    order = np.arange(n_delays)
    scatter = both_ways[order - order[:, None]].swapaxes(1, 2).reshape(n_delays * n_channels, -1)
    if not (reach := (n_delays - 1) * step):
        return scatter
    start = np.concatenate([np.zeros((n_trials, n_channels, reach)), data[..., :reach]], axis=-1)
    return scatter - total_scatter(stack_delays(start, n_delays, step)[..., :reach])


def total_scatter(data: Floats) -> Floats:
    """Σ Y·Yᵀ over (n_trials, n_rows, n_columns), as one product."""
    return gram(data.swapaxes(0, 1).reshape(data.shape[1], -1))
