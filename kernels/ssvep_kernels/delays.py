"""Products with a trial's stack of delayed copies, which is never formed.

Copy d of the stack holds the samples from d·step on, then zeros. The matrices are too small for
BLAS, which spends longer on packing them than on the arithmetic.
"""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._products import WIDTH
from ssvep_kernels._rows import read_only
from ssvep_kernels._simd import LANES

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_FILTERS = 4
"""Filters at once. With fewer sums under way, each addition would wait for the last."""


def delayed_products(
    data: Floats, others: Floats, pairs: Ints, slots: Ints, n_delays: int, step: int
) -> Floats:
    """out[slots[n]] += stack(data[n]) @ others[pairs[n]]ᵀ.

    (n_trials, n_channels, n_times) and (n_others, n_rows, n_times) give
    (max(slots) + 1, n_delays·n_channels, n_rows).
    """
    (_, n_channels, n_times), n_rows = data.shape, others.shape[1]
    reach, n_columns = (n_delays - 1) * step, n_delays * n_rows
    n_groups, n_slots = -(-n_channels // LANES), slots.max() + 1
    # Advancing the channels is delaying the other side, whose rows get zeros in front.
    starts = np.zeros(-(-n_columns // WIDTH) * WIDTH, dtype=np.int64)
    delays, rows = np.divmod(np.arange(n_columns), n_rows)
    starts[:n_columns] = rows * (reach + n_times) + reach - delays * step
    scratch = simd.aligned_zeros(n_times * LANES), np.zeros(n_rows * (reach + n_times))
    out = np.zeros((n_slots, n_groups, len(starts) * LANES))
    pairs, slots = np.array([pairs, slots], dtype=np.int64)
    data, others = read_only(data, np.float64), read_only(others, np.float64)
    _add_products(data, others, pairs, slots, starts, *scratch, out)
    out = out[..., : n_columns * LANES].reshape(n_slots, n_groups, n_delays, n_rows, LANES)
    out = out.transpose(0, 2, 1, 4, 3).reshape(n_slots, n_delays, -1, n_rows)
    return out[:, :, :n_channels].reshape(n_slots, -1, n_rows)


def filter_delayed(filters: Floats, data: Floats, step: int) -> Floats:
    """filters @ stack(data[n]): (k, n_delays·n_channels) gives (n_trials, k, n_times)."""
    n_trials, n_channels, n_times = data.shape
    delays, channels = np.divmod(np.arange(filters.shape[1]), n_channels)
    n_whole = -(-n_times // LANES) * LANES
    length = n_whole + delays[-1] * step
    padded = np.zeros((-(-len(filters) // _FILTERS) * _FILTERS, filters.shape[1]))
    padded[: len(filters)] = filters
    scratch = np.zeros(n_channels * length), np.empty(_FILTERS * n_whole)
    out = np.empty((n_trials, len(filters), n_times))
    _filter(padded, read_only(data, np.float64), channels * length + delays * step, *scratch, out)
    return out


@kernel
def _add_products(
    data: Floats,
    others: Floats,
    pairs: Ints,
    slots: Ints,
    starts: Ints,
    vectors: Floats,
    padded: Floats,
    out: Floats,
) -> None:
    n_trials, n_channels, n_times = data.shape
    length = len(padded) // others.shape[1]
    for trial in range(n_trials):
        for row in range(others.shape[1]):
            _copy(others[pairs[trial], row], padded[(row + 1) * length - n_times :], n_times)
        for group in range(out.shape[1]):
            for lane in range(min(LANES, n_channels - group * LANES)):
                samples = data[trial, group * LANES + lane]
                for t in range(n_times):
                    vectors[t * LANES + lane] = samples[t]
            for first in range(0, len(starts), WIDTH):
                sums = out[slots[trial], group, first * LANES :]
                _add_six(vectors, padded, starts[first:], n_times, sums)


@helper
def _add_six(vectors: Floats, padded: Floats, starts: Ints, n_times: int, sums: Floats) -> None:
    p, q, r = padded[starts[0] :], padded[starts[1] :], padded[starts[2] :]
    u, v, w = padded[starts[3] :], padded[starts[4] :], padded[starts[5] :]
    a = b = c = d = e = f = simd.splat(0.0)
    for t in range(n_times):
        x = simd.load(vectors, t * LANES)
        a, b, c = a + x * p[t], b + x * q[t], c + x * r[t]
        d, e, f = d + x * u[t], e + x * v[t], f + x * w[t]
    simd.store(sums, 0, simd.load(sums, 0) + a)
    simd.store(sums, LANES, simd.load(sums, LANES) + b)
    simd.store(sums, 2 * LANES, simd.load(sums, 2 * LANES) + c)
    simd.store(sums, 3 * LANES, simd.load(sums, 3 * LANES) + d)
    simd.store(sums, 4 * LANES, simd.load(sums, 4 * LANES) + e)
    simd.store(sums, 5 * LANES, simd.load(sums, 5 * LANES) + f)


@kernel
def _filter(
    filters: Floats, data: Floats, starts: Ints, padded: Floats, sums: Floats, out: Floats
) -> None:
    n_trials, n_channels, n_times = data.shape
    length, n_whole = len(padded) // n_channels, len(sums) // _FILTERS
    for trial in range(n_trials):
        for channel in range(n_channels):
            _copy(data[trial, channel], padded[channel * length :], n_times)
        for first in range(0, len(filters), _FILTERS):
            p, q, r, s = filters[first], filters[first + 1], filters[first + 2], filters[first + 3]
            for t in range(0, n_whole, LANES):
                a = b = c = d = simd.splat(0.0)
                for row in range(len(starts)):
                    x = simd.load(padded, starts[row] + t)
                    a, b, c, d = a + x * p[row], b + x * q[row], c + x * r[row], d + x * s[row]
                simd.store(sums, t, a)
                simd.store(sums, n_whole + t, b)
                simd.store(sums, 2 * n_whole + t, c)
                simd.store(sums, 3 * n_whole + t, d)
            for k in range(min(_FILTERS, out.shape[1] - first)):
                _copy(sums[k * n_whole :], out[trial, first + k], n_times)


@helper
def _copy(source: Floats, destination: Floats, count: int) -> None:
    for i in range(count):
        destination[i] = source[i]
