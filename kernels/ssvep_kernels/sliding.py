"""DFT bins of a window at many positions, from running sums of x·exp(−iωt).

Eight signals share a vector. The windows' ends cut them into blocks, and each block is multiplied
once, with one small table, and rotated to its place. A window is the difference of two sums.
"""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._products import WIDTH, in_panels, multiply
from ssvep_kernels._rows import read_only
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_LONGEST_BLOCK = 256


def sliding_dft(
    signals: Floats, starts: Indices, n_times: int, cycles: Floats, n_jobs: int | None = None
) -> NDArray[np.complex128]:
    """Σ (x[n] − mean x)·exp(−2πi·cycles·n) as (n_starts, n_signals, n_bins).

    x is `n_times` samples from each of `starts`, in the rows of `signals`, and n counts from there.
    """
    if starts.min() < 0 or starts.max() + n_times > signals.shape[1]:
        raise IndexError("a window lies outside the signals")
    ends = np.stack([starts, starts + n_times], axis=1)
    cuts = np.union1d(ends, np.arange(ends.min(), ends.max(), _LONGEST_BLOCK))
    with_mean = np.append(cycles, 0.0)  # the sum of the samples is the bin at 0 Hz

    def waves(times: Indices) -> NDArray[np.complex128]:
        return np.exp(-2j * np.pi * (np.outer(times, with_mean) % 1))

    panels = in_panels(waves(np.arange(np.diff(cuts).max())).view(np.float64))
    # What a constant of 1 / n_times adds to each bin: a geometric series.
    leak = (
        np.exp(-1j * np.pi * cycles * (n_times - 1)) * np.sinc(cycles * n_times) / np.sinc(cycles)
    )
    tables = panels, waves(cuts).view(np.float64), leak.view(np.float64)
    places, rows = np.searchsorted(cuts, ends), read_only(signals, np.float64)
    out = np.empty((len(starts), len(rows), len(cycles)), np.complex128)

    def work(start: int, stop: int) -> None:
        block = simd.aligned_zeros(_LONGEST_BLOCK, LANES)
        sums = simd.aligned_zeros(len(cuts) + 1, len(panels) * WIDTH, LANES)
        _slide(rows, start, stop, cuts, places, *tables, block, sums, out.view(np.float64))

    grain = 200_000 // (rows.shape[1] * len(with_mean)) + 1
    run_chunks(work, -(-len(rows) // LANES), n_jobs, grain=grain)
    return out


@kernel
def _slide(
    signals: Floats,
    start: int,
    stop: int,
    cuts: Indices,
    places: Indices,
    panels: Floats,
    turns: Floats,
    leak: Floats,
    block: Floats,
    sums: Floats,
    out: Floats,
) -> None:
    products = sums[len(cuts)]
    for first in range(start * LANES, stop * LANES, LANES):
        n_lanes = min(LANES, len(signals) - first)
        for cut in range(len(cuts) - 1):
            length = cuts[cut + 1] - cuts[cut]
            for lane in range(n_lanes):
                # Without the first sample, a DC offset takes none of the sums' digits.
                row, level = signals[first + lane], signals[first + lane, cuts[0]]
                for n in range(length):
                    block[n, lane] = row[cuts[cut] + n] - level
            multiply(block, panels[:, :length], products)
            _add_turned(sums[cut], products, turns[cut], sums[cut + 1])
        for window in range(len(places)):
            low, high = places[window, 0], places[window, 1]
            _difference(sums[low], sums[high], turns[low], leak, products)
            for lane in range(n_lanes):
                for k in range(len(leak)):
                    out[window, first + lane, k] = products[k, lane]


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
