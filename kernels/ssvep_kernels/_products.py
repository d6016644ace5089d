"""Products of eight signals with a table's columns: the inner loop of the DFT and of the notch."""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import helper
from ssvep_kernels._simd import LANES

Floats = NDArray[np.float64]

WIDTH = 6
"""Columns at once. Under AVX2 their sums take 12 of the 16 registers."""


def in_panels(table: Floats) -> Floats:
    """(n_rows, n_columns) as (n_panels, n_rows, WIDTH), filled up with zeros."""
    n_rows, n_columns = table.shape
    padded = np.zeros((n_rows, -(-n_columns // WIDTH) * WIDTH))
    padded[:, :n_columns] = table
    return np.ascontiguousarray(
        padded.reshape(n_rows, -1 if n_columns else 0, WIDTH).swapaxes(0, 1)
    )


@helper
def multiply(rows: Floats, panels: Floats, out: Floats) -> None:
    """out[k] = Σ rows[n]·table[n, k], where the rows of `rows` and `out` are vectors."""
    for panel in range(len(panels)):
        a = b = c = d = e = f = simd.splat(0.0)
        for n in range(panels.shape[1]):
            x, w = simd.load(rows, n * LANES), panels[panel, n]
            a, b, c = a + x * w[0], b + x * w[1], c + x * w[2]
            d, e, f = d + x * w[3], e + x * w[4], f + x * w[5]
        at = panel * WIDTH * LANES
        simd.store(out, at, a)
        simd.store(out, at + LANES, b)
        simd.store(out, at + 2 * LANES, c)
        simd.store(out, at + 3 * LANES, d)
        simd.store(out, at + 4 * LANES, e)
        simd.store(out, at + 5 * LANES, f)
