"""A few bins of the DFT, at any frequencies, straight from stored samples.

Eight signals share a vector. Each is cut into tiles, and a tile is folded about its middle: the
even half meets only cosines and the odd half only sines, which halves the products. All tiles
use one small table, and their sums are then rotated to their place in time. Every angle is
computed directly, so nothing drifts as it does in Goertzel's recurrence.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._gather import FIRST, SUMMARY, TILE, TOTAL, Signals, locate, read_tile
from ssvep_kernels._health import judge
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._products import WIDTH, in_panels, multiply
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks
from ssvep_kernels.layout import Health, Layout

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_HALF = TILE // 2
_MOST_GROUPS = 8
_MOST_KEPT_VALUES = 2**15


class _Tables(NamedTuple):
    waves: Floats
    """(2, n_panels, TILE / 2, WIDTH): cosines and sines, about a tile's middle."""
    turns: Floats
    """(n_tiles, n_bins, 2): exp(−iω·middle) of each tile."""
    taper: Floats
    """(n_tiles · TILE), or empty for none."""
    leak: Floats
    """(n_bins, 2): the DFT of the taper, which is what a constant adds."""


def dft_bins(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    cycles: Floats,
    taper: Floats | None = None,
    n_jobs: int | None = None,
) -> tuple[NDArray[np.complex128], Health]:
    """Σ taper[n]·(x[n] − mean x)·exp(−2πi·cycles·n), as (n_windows, n_picks, n_bins).

    x is `n_times` samples of channel `picks[c]` from `starts[i]`, and `cycles` are per sample.
    The same pass finds each signal's health.
    """
    n_signals = len(starts) * len(picks)
    out = np.empty((len(starts), len(picks), len(cycles)), np.complex128)
    summaries = np.empty((-(-n_signals // LANES), SUMMARY, LANES))
    if n_signals:
        signals = locate(layout, starts, picks, n_times, len(picks))
        n_values = (n_times // TILE + TILE) * len(cycles) + n_times * (taper is not None)
        make = _kept_tables if n_values <= _MOST_KEPT_VALUES else _make_tables
        tables = make(n_times, cycles.tobytes(), b"" if taper is None else taper.tobytes())
        n_bins, values = tables.waves.shape[1] * WIDTH, out.view(np.float64)
        # Multiplexed channels share cache lines, so their groups advance through time together.
        size = min(-(-len(picks) // LANES), _MOST_GROUPS) if layout.step > 1 else 1
        results = summaries, values.reshape(n_signals, 2 * len(cycles))

        def work(start: int, stop: int) -> None:
            room = simd.aligned_empty(4 + size, max(TILE, 2 * n_bins), LANES)
            cursors = np.empty((size, 2, LANES), np.int64)
            groups = start * size, min(stop * size, len(summaries))
            _run(signals, *groups, *tables, cursors, room, *results)

        reading = 12 if layout.step == 1 or size > 1 else 48  # a cache line for each sample
        grain = max(6_000_000 // (size * LANES * n_times * (n_bins + reading)), 1)
        run_chunks(work, -(-len(summaries) // size), n_jobs, grain=grain)
    return out, judge(summaries, layout, starts, picks, n_times, len(picks))


def _make_tables(n_times: int, cycles_bytes: bytes, taper_bytes: bytes) -> _Tables:
    cycles, n_tiles = np.frombuffer(cycles_bytes), -(-n_times // TILE)
    weights = np.zeros(n_tiles * TILE)
    weights[:n_times] = np.frombuffer(taper_bytes) if taper_bytes else 1.0
    middle = (TILE - 1) / 2
    near = np.exp(2j * np.pi * np.outer(middle - np.arange(_HALF), cycles))
    turns = np.exp(-2j * np.pi * (np.outer(np.arange(n_tiles) * TILE + middle, cycles) % 1))
    # einsum stays out of BLAS, whose threads would compete with ours.
    whole = np.vstack([near, near[::-1].conj()]).view(np.float64)
    by_tile = np.einsum("tn,nk->tk", weights.reshape(n_tiles, TILE), whole)
    leak = (by_tile.view(np.complex128) * turns).sum(axis=0)
    return _Tables(
        np.stack([in_panels(near.real), in_panels(near.imag)]),
        turns.view(np.float64).reshape(n_tiles, len(cycles), 2),
        weights if taper_bytes else weights[:0],
        leak.view(np.float64).reshape(len(cycles), 2),
    )


_kept_tables = lru_cache(maxsize=128)(_make_tables)  # a study's batches all want the same ones


@kernel
def _run(
    signals: Signals,
    start: int,
    stop: int,
    waves: Floats,
    turns: Floats,
    taper: Floats,
    leak: Floats,
    cursors: Indices,
    room: Floats,
    summaries: Floats,
    out: Floats,
) -> None:
    """Groups `start:stop` of eight signals, `len(cursors)` at a time."""
    rows, folded, real, imag = room[0], room[1], room[2], room[3]
    n_bins, odd = len(leak), folded[_HALF:]
    for first in range(start, stop, len(cursors)):
        last = first + len(cursors) if first + len(cursors) < stop else stop
        for tile in range(len(turns)):
            for group in range(first, last):
                summary, sums = summaries[group], room[4 + group - first]
                read_tile(signals, group, tile, cursors[group - first], rows, summary)
                if n_bins:
                    _fold(rows, simd.load(summary, FIRST * LANES), taper, tile, folded)
                multiply(folded, waves[0], real)
                multiply(odd, waves[1], imag)
                _add_turned(real, imag, turns, tile, sums)
        for signal in range(first * LANES, last * LANES if last * LANES < len(out) else len(out)):
            group, lane = signal >> 3, signal & 7
            mean = summaries[group, TOTAL, lane] / signals.n_times
            for k in range(2 * n_bins):
                out[signal, k] = room[4 + group - first, k, lane] - mean * leak[k >> 1, k & 1]


@helper
def _fold(rows: Floats, base: Any, taper: Floats, tile: int, folded: Floats) -> None:
    """One tile's even half, then its odd half. Less its first sample, it has no DC offset."""
    for n in range(_HALF):
        a, b = simd.load(rows, n * LANES) - base, simd.load(rows, (TILE - 1 - n) * LANES) - base
        if len(taper):
            a, b = a * taper[tile * TILE + n], b * taper[tile * TILE + TILE - 1 - n]
        simd.store(folded, n * LANES, a + b)
        simd.store(folded, (_HALF + n) * LANES, a - b)


@helper
def _add_turned(real: Floats, imag: Floats, turns: Floats, tile: int, sums: Floats) -> None:
    for k in range(turns.shape[1]):
        x, y, at = simd.load(real, k * LANES), simd.load(imag, k * LANES), 2 * k * LANES
        cos, sin = turns[tile, k, 0], turns[tile, k, 1]
        x, y = x * cos - y * sin, x * sin + y * cos
        if tile:
            x, y = x + simd.load(sums, at), y + simd.load(sums, at + LANES)
        simd.store(sums, at, x)
        simd.store(sums, at + LANES, y)
