"""SNR after whitening across channels, with the noise bins' covariance."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import helper, kernel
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
                for index in range(0, scatter.size, LANES):
                    simd.store(scatter, index, simd.splat(0.0))
            while distance < skip + count:
                distance += 1
                _add_outer(
                    parts[reach + place - distance], parts[reach + place + distance], scatter
                )
            _factorise(scatter, ridge, factor)
            whitened = _whitened_power(parts[reach + place], factor, scatter[n_channels])
            scale = 2 * count / n_channels
            simd.store(out, (size * out.shape[1] + place) * LANES, whitened * scale)


@helper
def _add_outer(below: Floats, above: Floats, scatter: Floats) -> None:
    """Add each observation's outer product, of two bins, to the lower triangle."""
    n = below.shape[1]
    for row in range(0, len(below) * n, n):
        for i in range(n):
            a, b = simd.load(below, (row + i) * LANES), simd.load(above, (row + i) * LANES)
            for j in range(i + 1):
                at, other = (i * n + j) * LANES, (row + j) * LANES
                added = a * simd.load(below, other) + b * simd.load(above, other)
                simd.store(scatter, at, simd.load(scatter, at) + added)


@helper
def _factorise(scatter: Floats, ridge: float, factor: Floats) -> None:
    """scatter + ridge = L·D·Lᵀ. `factor` gets L below its diagonal, and 1/D on it."""
    n = scatter.shape[1]
    trace = simd.splat(0.0)
    for i in range(n):
        trace += simd.load(scatter, (i * n + i) * LANES)
    row_ld = factor[n]
    for i in range(n):
        diagonal = simd.load(scatter, (i * n + i) * LANES) + trace * (ridge / n)
        for j in range(i):
            value = simd.load(scatter, (i * n + j) * LANES)
            for k in range(j):
                value -= simd.load(row_ld, k * LANES) * simd.load(factor, (j * n + k) * LANES)
            simd.store(row_ld, j * LANES, value)
            scaled = value * simd.load(factor, (j * n + j) * LANES)
            simd.store(factor, (i * n + j) * LANES, scaled)
            diagonal -= value * scaled
        simd.store(factor, (i * n + i) * LANES, 1.0 / diagonal)


@helper
def _whitened_power(observations: Floats, factor: Floats, solved: Floats) -> Any:
    """The sum over observations x of xᵀ(L·D·Lᵀ)⁻¹x."""
    n = observations.shape[1]
    power = simd.splat(0.0)
    for row in range(0, len(observations) * n, n):
        for i in range(n):
            value = simd.load(observations, (row + i) * LANES)
            for k in range(i):
                value -= simd.load(factor, (i * n + k) * LANES) * simd.load(solved, k * LANES)
            simd.store(solved, i * LANES, value)
            power += value * value * simd.load(factor, (i * n + i) * LANES)
    return power
