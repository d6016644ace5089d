"""A matrix over channels for each window: interpolation, a reference and the Laplacian at once."""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._gather import SUMMARY, TILE, TOTAL, Signals, locate, read_tile
from ssvep_kernels._health import judge
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks
from ssvep_kernels.layout import Health, Layout

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_GRAIN_SAMPLES = 2**17


def apply_matrices(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    matrices: Floats,
    n_jobs: int | None = None,
) -> tuple[Floats, Health]:
    """matrices[i] · x[i] as (n_windows, n_rows, n_times), and the health of each x.

    A sample that is not finite counts as 0, so that a channel without weight cannot spoil a row.
    """
    n_windows, n_rows, n_picks = matrices.shape
    if (n_windows, n_picks) != (len(starts), len(picks)):
        raise IndexError("each window needs a matrix with a column for each pick")
    n_groups, n_lanes = -(-n_picks // LANES), -(-n_rows // LANES) * LANES
    out = simd.aligned_empty(n_windows, -(-n_times // LANES) * LANES, n_lanes)
    summaries = np.empty((n_windows * n_groups, SUMMARY, LANES))
    if n_windows:
        signals = locate(layout, starts, picks, n_times, n_groups * LANES)
        weights = simd.aligned_zeros(n_windows, n_groups * LANES, n_lanes)
        weights[:, :n_picks, :n_rows] = matrices.swapaxes(1, 2)

        def work(start: int, stop: int) -> None:
            cursors = np.empty((n_groups, 2, LANES), np.int64)
            tiles = simd.aligned_empty(n_groups, TILE, LANES)
            _apply(signals, start, stop, weights, cursors, tiles, summaries, out)

        run_chunks(work, n_windows, n_jobs, grain=_GRAIN_SAMPLES // (n_picks * n_times) + 1)
    health = judge(summaries, layout, starts, picks, n_times, n_groups * LANES)
    return out[:, :n_times, :n_rows].swapaxes(1, 2), health


@kernel
def _apply(
    signals: Signals,
    start: int,
    stop: int,
    weights: Floats,
    cursors: Indices,
    tiles: Floats,
    summaries: Floats,
    out: Floats,
) -> None:
    n_groups, zero = len(tiles), simd.splat(0.0)
    for window in range(start, stop):
        for first in range(0, signals.n_times, TILE):
            for member in range(n_groups):
                group, tile = window * n_groups + member, tiles[member]
                read_tile(signals, group, first // TILE, cursors[member], tile, summaries[group])
                if not np.isfinite(simd.total(simd.load(summaries[group], TOTAL * LANES))):
                    for at in range(0, TILE * LANES, LANES):
                        x = simd.load(tile, at)
                        simd.store(tile, at, simd.if_above(x - x, zero, zero, x))
            for time in range(0, min(TILE, signals.n_times - first), LANES):
                for row in range(0, out.shape[2], LANES):
                    _eight_by_eight(tiles, time, weights[window], row, out[window], first + time)


@helper
def _eight_by_eight(
    tiles: Floats, time: int, weights: Floats, row: int, out: Floats, out_time: int
) -> None:
    """Eight rows, one in each lane, at eight times."""
    n_lanes = out.shape[1]
    a = b = c = d = e = f = g = h = simd.splat(0.0)
    for group in range(len(tiles)):
        x = tiles[group, time : time + LANES]
        for lane in range(LANES):
            w = simd.load(weights, (group * LANES + lane) * n_lanes + row)
            a, b = a + w * x[0, lane], b + w * x[1, lane]
            c, d = c + w * x[2, lane], d + w * x[3, lane]
            e, f = e + w * x[4, lane], f + w * x[5, lane]
            g, h = g + w * x[6, lane], h + w * x[7, lane]
    for later, sums in enumerate((a, b, c, d, e, f, g, h)):
        simd.store(out, (out_time + later) * n_lanes + row, sums)
