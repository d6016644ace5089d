"""A few dozen numbers from each signal, from which its quality is judged.

A window is thinned by summing `step` samples at a time, and folded about its middle. An even wave
then needs only the sum of the halves, and an odd one their difference, which halves the products.
"""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._gather import SUMMARY, TILE, Signals, locate, read_tile
from ssvep_kernels._health import judge
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._products import WIDTH, in_panels, multiply
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks
from ssvep_kernels.layout import Health, Layout

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_GRAIN_SAMPLES = 2**17


def probe(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    step: int,
    even: Floats,
    odd: Floats,
    n_jobs: int | None = None,
) -> tuple[Floats, Health]:
    """Products with even and odd waves, as (n_windows, n_picks, n_waves, 2), and the health.

    `even` and `odd` are (half, n_waves): the second half of each wave, at every `step`-th sample.
    They meet the sums of `step` samples of x − x[0], of which there are 2·half.
    """
    half, n_waves = even.shape
    if odd.shape != even.shape or not 0 < 2 * half * step <= n_times:
        raise IndexError("the waves do not fit the window")
    n_signals = len(starts) * len(picks)
    summaries = np.empty((-(-n_signals // LANES), SUMMARY, LANES))
    out = np.empty((len(summaries) * LANES, n_waves, 2))
    if n_signals:
        signals = locate(layout, starts, picks, n_times, len(picks))
        panels = np.stack([in_panels(even), in_panels(odd)])

        def work(start: int, stop: int) -> None:
            tile, folded = simd.aligned_empty(TILE, LANES), simd.aligned_empty(2, half, LANES)
            sums = simd.aligned_empty(2, panels.shape[1] * WIDTH, LANES)
            room = np.empty((2, LANES), np.int64), tile, folded, sums
            _probe(signals, start, stop, int(step), panels, *room, summaries, out)

        run_chunks(work, len(summaries), n_jobs, grain=_GRAIN_SAMPLES // (LANES * n_times) + 1)
    health = judge(summaries, layout, starts, picks, n_times, len(picks))
    return out[:n_signals].reshape(len(starts), len(picks), n_waves, 2), health


@kernel
def _probe(
    signals: Signals,
    start: int,
    stop: int,
    step: int,
    panels: Floats,
    cursors: Indices,
    tile: Floats,
    folded: Floats,
    sums: Floats,
    summaries: Floats,
    out: Floats,
) -> None:
    for group in range(start, stop):
        _read_folded(signals, group, step, cursors, tile, folded, summaries[group])
        for parity in range(2):
            multiply(folded[parity], panels[parity], sums[parity])
        for lane in range(LANES):
            for wave in range(out.shape[1]):
                out[group * LANES + lane, wave, 0] = sums[0, wave, lane]
                out[group * LANES + lane, wave, 1] = sums[1, wave, lane]


@helper
def _read_folded(
    signals: Signals,
    group: int,
    step: int,
    cursors: Indices,
    tile: Floats,
    folded: Floats,
    summary: Floats,
) -> None:
    """Row n of `folded` gets the sum, and the difference, of the n-th points from the middle."""
    half = folded.shape[1]
    point, n_summed = 0, 0
    first = total = simd.splat(0.0)
    for index in range(-(-signals.n_times // TILE)):
        read_tile(signals, group, index, cursors, tile, summary)
        if index == 0:
            first = simd.load(tile, 0)
        for row in range(min(TILE, 2 * half * step - index * TILE)):
            total += simd.load(tile, row * LANES) - first
            n_summed += 1
            if n_summed < step:
                continue
            if point < half:
                simd.store(folded, (half - 1 - point) * LANES, total)
            else:
                mirrored = simd.load(folded, (point - half) * LANES)
                simd.store(folded, (point - half) * LANES, total + mirrored)
                simd.store(folded, point * LANES, total - mirrored)
            total, point, n_summed = simd.splat(0.0), point + 1, 0
