"""SNR after whitening across channels, with the noise bins' covariance."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._matrices import add_outer, clear, factorise, substitute, weighted_dot
from ssvep_kernels._rows import order_sizes
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


def spatial_snr(
    coefficients: NDArray[np.complex128],
    reach: int,
    n_neighbors: Indices,
    n_skip: Indices,
    ridge: float,
    n_jobs: int | None = None,
) -> Floats:
    """zᴴK⁻¹z / channels: (trials, segments, channels, bins) to (sizes, trials, bins − 2·reach).

    K is the real part of the mean of z_j·z_jᴴ over the neighbours and segments, plus `ridge`
    times its mean diagonal. Eight trials share a vector, so the Cholesky factorisation needs no
    shuffles, and sizes with the same skip share one sum.
    """
    n_trials, n_segments, n_channels, n_bins = coefficients.shape
    n_groups = -(-n_trials // LANES)
    out = np.empty((n_groups, len(n_skip), n_bins - 2 * reach, LANES))
    sizes = order_sizes(reach, n_neighbors, n_skip)

    def work(start: int, stop: int) -> None:
        # As K is real, the real and imaginary parts count as two observations.
        parts = simd.aligned_zeros(n_bins, 2 * n_segments, n_channels, LANES)
        scatter, factor = simd.aligned_zeros(2, n_channels + 1, n_channels, LANES)
        for group in range(start, stop):
            trials = coefficients[group * LANES : (group + 1) * LANES].transpose(3, 1, 2, 0)
            parts[:, :n_segments, :, : trials.shape[-1]] = trials.real
            parts[:, n_segments:, :, : trials.shape[-1]] = trials.imag
            _score_group(parts, int(reach), sizes, float(ridge), scatter, factor, out[group])

    run_chunks(work, n_groups, n_jobs, grain=20_000 // (len(n_skip) * n_bins * n_channels**2) + 1)
    return out.transpose(1, 0, 3, 2).reshape(len(n_skip), n_groups * LANES, out.shape[2])[
        :, :n_trials
    ]


@kernel
def _score_group(
    parts: Floats,
    reach: int,
    sizes: Indices,
    ridge: float,
    scatter: Floats,
    factor: Floats,
    out: Floats,
) -> None:
    n_channels = parts.shape[2]
    for place in range(out.shape[1]):
        skip, distance = -1, 0
        for i in range(len(sizes)):
            size, count = sizes[i, 0], sizes[i, 1]
            if sizes[i, 2] != skip:
                skip = distance = sizes[i, 2]
                clear(scatter)
            while distance < skip + count:
                distance += 1
                add_outer(parts[reach + place - distance], parts[reach + place + distance], scatter)
            factorise(scatter, ridge, factor)
            whitened = _whitened_power(parts[reach + place], factor, scatter[n_channels])
            scale = 2 * count / n_channels
            simd.store(out, (size * out.shape[1] + place) * LANES, whitened * scale)


@helper
def _whitened_power(observations: Floats, factor: Floats, solved: Floats) -> Any:
    """The sum over observations x of xᵀ(L·D·Lᵀ)⁻¹x."""
    power = simd.splat(0.0)
    for row in range(len(observations)):
        substitute(factor, observations[row], solved)
        power += weighted_dot(factor, solved, solved)
    return power
