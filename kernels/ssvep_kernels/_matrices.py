"""Small symmetric matrices, one in each lane. Only the lower triangle is ever written or read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import helper
from ssvep_kernels._simd import LANES

Floats = NDArray[np.float64]


@helper
def clear(matrix: Floats) -> None:
    for index in range(0, matrix.size, LANES):
        simd.store(matrix, index, simd.splat(0.0))


@helper
def add_outer(below: Floats, above: Floats, scatter: Floats) -> None:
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
def factorise(scatter: Floats, ridge: float, factor: Floats) -> None:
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
def substitute(factor: Floats, x: Floats, solved: Floats) -> None:
    """solved = L⁻¹x, with the L of `factorise`. They may be one array."""
    n = factor.shape[1]
    for i in range(n):
        value = simd.load(x, i * LANES)
        for k in range(i):
            value -= simd.load(factor, (i * n + k) * LANES) * simd.load(solved, k * LANES)
        simd.store(solved, i * LANES, value)


@helper
def weighted_dot(factor: Floats, x: Floats, y: Floats) -> Any:
    """xᵀD⁻¹y, with the D of `factorise`."""
    n, dot = factor.shape[1], simd.splat(0.0)
    for i in range(n):
        product = simd.load(x, i * LANES) * simd.load(y, i * LANES)
        dot += product * simd.load(factor, (i * n + i) * LANES)
    return dot
