"""DFT bins of a window at many positions, from running sums of x·exp(−iωt).

Eight signals share a vector. The windows' ends cut them into blocks, and each block is multiplied
once, with one small table, and rotated to its place. A window is the difference of two sums.
"""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._gather import FIRST, SUMMARY, TILE, Signals, locate, read_tile
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._products import WIDTH, in_panels, multiply
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks
from ssvep_kernels.layout import Layout

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_LONGEST_BLOCK = 256


def sliding_dft(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    gains: Floats,
    offsets: Indices,
    n_times: int,
    cycles: Floats,
    n_jobs: int | None = None,
) -> NDArray[np.complex128]:
    """gains[i, c]·Σ (x[n] − mean x)·exp(−2πi·cycles·n) as (n_starts, n_offsets, n_picks, n_bins).

    x is `n_times` samples of channel `picks[c]` from `starts[i] + offsets[j]`, where n is 0.
    """
    earliest = offsets.min()
    ends = np.stack([offsets, offsets + n_times], axis=1) - earliest
    signals = locate(layout, starts + earliest, picks, ends.max(), len(picks))
    cuts = np.union1d(ends, np.arange(0, signals.n_times, _LONGEST_BLOCK))
    with_mean = np.append(cycles, 0.0)  # the sum of the samples is the bin at 0 Hz

    def waves(times: Indices) -> NDArray[np.complex128]:
        return np.exp(-2j * np.pi * (np.outer(times, with_mean) % 1))

    panels = in_panels(waves(np.arange(np.diff(cuts).max())).view(np.float64))
    # What a constant of 1 / n_times adds to each bin: a geometric series.
    leak = (
        np.exp(-1j * np.pi * cycles * (n_times - 1)) * np.sinc(cycles * n_times) / np.sinc(cycles)
    )
    tables = panels, waves(cuts).view(np.float64), leak.view(np.float64)
    places, n_signals = np.searchsorted(cuts, ends), len(starts) * len(picks)
    factors = np.concatenate([gains.ravel(), np.zeros(LANES)])
    out = np.empty((len(starts), len(offsets), len(picks), 2 * len(cycles)))

    def work(start: int, stop: int) -> None:
        rows = simd.aligned_empty(-(-signals.n_times // TILE) * TILE, LANES)
        reading = np.empty((2, LANES), np.int64), rows, simd.aligned_empty(SUMMARY, LANES)
        sums = simd.aligned_zeros(len(cuts) + 1, len(panels) * WIDTH, LANES)
        _slide(signals, start, stop, factors, cuts, places, *tables, *reading, sums, out)

    grain = 200_000 // (signals.n_times * len(with_mean)) + 1
    run_chunks(work, -(-n_signals // LANES), n_jobs, grain=grain)
    return out.view(np.complex128)


@kernel
def _slide(
    signals: Signals,
    start: int,
    stop: int,
    gains: Floats,
    cuts: Indices,
    places: Indices,
    panels: Floats,
    turns: Floats,
    leak: Floats,
    cursors: Indices,
    rows: Floats,
    summary: Floats,
    sums: Floats,
    out: Floats,
) -> None:
    products = sums[len(cuts)]
    for group in range(start, stop):
        for tile in range(len(rows) // TILE):
            read_tile(signals, group, tile, cursors, rows[tile * TILE :], summary)
            # Without the first sample, a DC offset takes none of the sums' digits.
            level, gain = simd.load(summary, FIRST * LANES), simd.load(gains, group * LANES)
            for at in range(tile * TILE * LANES, (tile + 1) * TILE * LANES, LANES):
                simd.store(rows, at, (simd.load(rows, at) - level) * gain)
        for cut in range(len(cuts) - 1):
            multiply(rows[cuts[cut] :], panels[:, : cuts[cut + 1] - cuts[cut]], products)
            _add_turned(sums[cut], products, turns[cut], sums[cut + 1])
        for window in range(len(places)):
            low, high = places[window, 0], places[window, 1]
            _difference(sums[low], sums[high], turns[low], leak, products)
            trial, pick = divmod(group * LANES, out.shape[2])
            for lane in range(LANES):
                for k in range(len(leak) if trial < len(out) else 0):
                    out[trial, window, pick, k] = products[k, lane]
                trial, pick = (trial, pick + 1) if pick + 1 < out.shape[2] else (trial + 1, 0)


@helper
def _add_turned(before: Floats, products: Floats, turn: Floats, after: Floats) -> None:
    for k in range(0, len(turn), 2):
        at, im_at = k * LANES, (k + 1) * LANES
        re, im = simd.load(products, at), simd.load(products, im_at)
        simd.store(after, at, simd.load(before, at) + re * turn[k] - im * turn[k + 1])
        simd.store(after, im_at, simd.load(before, im_at) + re * turn[k + 1] + im * turn[k])


@helper
def _difference(low: Floats, high: Floats, turn: Floats, leak: Floats, out: Floats) -> None:
    """The window's sum, turned back to its own start, less what its mean adds."""
    total = simd.load(high, len(leak) * LANES) - simd.load(low, len(leak) * LANES)
    for k in range(0, len(leak), 2):
        at, im_at = k * LANES, (k + 1) * LANES
        re = simd.load(high, at) - simd.load(low, at)
        im = simd.load(high, im_at) - simd.load(low, im_at)
        simd.store(out, at, re * turn[k] + im * turn[k + 1] - total * leak[k])
        simd.store(out, im_at, im * turn[k] - re * turn[k + 1] - total * leak[k + 1])
