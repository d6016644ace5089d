"""A few bins of the DFT, at any frequencies, straight from stored samples.

Eight signals share a vector. Each is cut into tiles, and a tile is folded about its middle: the
even half meets only cosines and the odd half only sines, which halves the products. All tiles
use one small table, and their sums are then rotated to their place in time. Every angle is
computed directly, so nothing drifts as it does in Goertzel's recurrence.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._health import TILE, is_clipped, longest_hold
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_HALF = TILE // 2
_BINS_AT_ONCE = 4
_MOST_GROUPS = 8
_STORED_TYPES = (np.int16, np.int32, np.float32, np.float64)


class Health(NamedTuple):
    """The state of each signal, as (n_windows, n_picks), in stored units."""

    low: Floats
    """The smallest sample, or NaN if any is not finite."""
    high: Floats
    clipped: NDArray[np.bool_]
    held: Indices
    """The longest run of equal samples, or 0 if that is under 256."""


class _Tables(NamedTuple):
    waves: Floats
    """(n_bins / 4, TILE / 2, 8): cosines then sines of four bins, about a tile's middle."""
    turns: Floats
    """(n_tiles, n_bins, 2): exp(−iω·middle) of each tile."""
    weights: Floats
    """(2, n_tiles · TILE): the taper, and ones; both are zero past the window's end."""
    leak: Floats
    """(n_bins, 2): the DFT of the taper, which is what a constant adds."""


def dft_bins(
    samples: NDArray[Any],
    blocks: Indices,
    starts: Indices,
    picks: Indices,
    n_times: int,
    cycles: Floats,
    taper: Floats | None = None,
    n_jobs: int | None = None,
) -> tuple[NDArray[np.complex128], Health]:
    """Σ taper[n]·(x[n] − mean x)·exp(−2πi·cycles·n), as (n_windows, n_picks, n_bins).

    x is `samples[blocks[i], picks[c], starts[i] : starts[i] + n_times]`, in any layout, and
    `cycles` are per sample. The same pass finds each signal's health.
    """
    shape = (len(starts), len(picks))
    n_signals = shape[0] * shape[1]
    out = np.empty((n_signals, 2 * len(cycles)))
    health = np.empty((4, n_signals))
    if n_signals:
        flat, origins, step = _locate(samples, blocks, starts, picks, n_times)
        tables = _make_tables(n_times, cycles, taper)
        n_tiles, n_bins, _ = tables.turns.shape
        # Multiplexed channels share cache lines, so their groups advance through time together.
        n_groups = min(-(-len(picks) // LANES), _MOST_GROUPS) if abs(step) > 1 else 1
        limit = float(np.iinfo(flat.dtype).max) if flat.dtype.kind == "i" else np.nan

        def work(start: int, stop: int) -> None:
            folded = simd.aligned_empty(TILE * LANES)
            sums = simd.aligned_empty(n_groups, 2 * n_bins + 1, LANES)
            extremes = simd.aligned_empty(n_groups, 2, n_tiles, LANES)
            batches = (start, stop, n_times, step, limit)
            _run(flat, origins, *batches, *tables, folded, sums, extremes, out, health)

        grain = max(4_000_000 // (n_groups * LANES * n_times * (n_bins + 8)), 1)
        run_chunks(work, -(-n_signals // (n_groups * LANES)), n_jobs, grain=grain)
    low, high, clipped, held = health.reshape(4, *shape)
    coefficients = out.view(np.complex128).reshape(*shape, len(cycles))
    return coefficients, Health(low, high, clipped > 0, held.astype(np.int64))


def _locate(
    samples: NDArray[Any], blocks: Indices, starts: Indices, picks: Indices, n_times: int
) -> tuple[NDArray[Any], Indices, int]:
    """One read-only vector over the samples, each signal's start in it, and the step in time.

    With the layout given as numbers, the kernel compiles once for each type.
    """
    ranges = zip((blocks, picks, starts), (1, 1, n_times), samples.shape, strict=True)
    if n_times < 1 or any(at.min() < 0 or at.max() + size > end for at, size, end in ranges):
        raise IndexError(f"a window lies outside the samples, of shape {samples.shape}")
    if samples.dtype not in _STORED_TYPES or any(s % samples.itemsize for s in samples.strides):
        samples = samples.astype(np.float64)
    steps = np.array(samples.strides) // samples.itemsize
    spans = steps * (np.array(samples.shape) - 1)
    lowest = samples[tuple(slice(None, None, -1 if step < 0 else 1) for step in steps)]
    flat = as_strided(lowest, (np.abs(spans).sum() + 1,), (samples.itemsize,), writeable=False)
    origins = np.add.outer(blocks * steps[0] + starts * steps[2], picks * steps[1]).ravel()
    origins -= spans[spans < 0].sum()
    # Spare lanes repeat the last signal.
    return flat, np.append(origins, [origins[-1]] * (LANES - 1)), int(steps[2])


def _make_tables(n_times: int, cycles: Floats, taper: Floats | None) -> _Tables:
    n_tiles = -(-n_times // TILE)
    padded = np.append(cycles, np.zeros(-len(cycles) % _BINS_AT_ONCE))
    weights = np.zeros((2, n_tiles * TILE))
    weights[:, :n_times] = 1.0
    if taper is not None:
        weights[0, :n_times] = taper
    middle = (TILE - 1) / 2
    near = np.exp(2j * np.pi * np.outer(middle - np.arange(_HALF), padded))
    turns = np.exp(-2j * np.pi * (np.outer(np.arange(n_tiles) * TILE + middle, padded) % 1))
    # einsum stays out of BLAS, whose threads would compete with ours.
    whole = np.vstack([near, near[::-1].conj()]).view(np.float64)
    by_tile = np.einsum("tn,nk->tk", weights[0].reshape(n_tiles, TILE), whole)
    leak = (by_tile.view(np.complex128) * turns).sum(axis=0)
    fours = near.reshape(_HALF, len(padded) // _BINS_AT_ONCE, _BINS_AT_ONCE).swapaxes(0, 1)
    return _Tables(
        np.ascontiguousarray(np.concatenate([fours.real, fours.imag], axis=-1)),
        turns.view(np.float64).reshape(n_tiles, len(padded), 2),
        weights,
        leak.view(np.float64).reshape(len(padded), 2),
    )


@simd.instruction(simd.vector, simd.Memory, types.UniTuple(types.int64, LANES), types.intp)
def _gather(builder: Any, array: simd.Memory, origins: Any, offset: Any) -> Any:
    """`_gather(array, origins, offset)`: the elements at eight origins, plus an offset."""
    stored = array.stored_type(ir.Undefined)
    for lane in range(LANES):
        number = array.load_number(builder.add(builder.extract_value(origins, lane), offset))
        stored = builder.insert_element(stored, number, ir.IntType(32)(lane))
    return array.widen(stored)


@kernel
def _run(
    flat: NDArray[Any],
    origins: Indices,
    start: int,
    stop: int,
    n_times: int,
    step: int,
    limit: float,
    waves: Floats,
    turns: Floats,
    weights: Floats,
    leak: Floats,
    folded: Floats,
    sums: Floats,
    extremes: Floats,
    out: Floats,
    health: Floats,
) -> None:
    """Batches `start:stop`, each of `len(sums)` groups of eight signals."""
    size = len(sums) * LANES
    for first in range(start * size, stop * size, size):
        count = min(size, len(out) - first)
        for index in range(0, sums.size, LANES):
            simd.store(sums, index, simd.splat(0.0))
        for tile in range(len(turns)):
            for group in range((count + LANES - 1) // LANES):
                lanes = origins[first + group * LANES :]
                _fold(
                    flat, lanes, step, n_times, tile, weights, folded, sums[group], extremes[group]
                )
                _accumulate(folded, waves, turns[tile], sums[group])
        for i in range(count):
            signal, group, lane = first + i, i // LANES, i % LANES
            mean = sums[group, -1, lane] / n_times
            for k in range(out.shape[1]):
                out[signal, k] = sums[group, k, lane] - mean * leak[k // 2, k % 2]
            lows, highs = extremes[group, 0, :, lane], extremes[group, 1, :, lane]
            _judge(
                flat, origins[signal], step, n_times, lows, highs, mean, limit, health[:, signal]
            )


@helper
def _fold(
    flat: NDArray[Any],
    origins: Indices,
    step: int,
    n_times: int,
    tile: int,
    weights: Floats,
    folded: Floats,
    sums: Floats,
    extremes: Floats,
) -> None:
    """Write one tile's even and odd halves, note its extremes, and add it to the last of `sums`."""
    o = origins
    lanes = (o[0], o[1], o[2], o[3], o[4], o[5], o[6], o[7])
    adjacent = True
    for lane in range(1, LANES):
        adjacent &= o[lane] == o[0] + lane
    # Without its first sample, a signal has no DC offset to swamp the sums.
    base = _gather(flat, lanes, 0)
    low, high, total = simd.splat(np.inf), simd.splat(-np.inf), simd.splat(0.0)
    for n in range(_HALF):
        early, late = tile * TILE + n, tile * TILE + TILE - 1 - n
        # Past the window's end, the last sample is read again, with no weight.
        at_early, at_late = min(early, n_times - 1) * step, min(late, n_times - 1) * step
        i, j = np.uint64(early), np.uint64(late)  # spares the test for a negative index
        if adjacent:
            a, b = simd.load(flat, lanes[0] + at_early), simd.load(flat, lanes[0] + at_late)
        else:
            a, b = _gather(flat, lanes, at_early), _gather(flat, lanes, at_late)
        simd.prefetch(flat, o[n & (LANES - 1)] + at_early + TILE * step)
        simd.prefetch(flat, o[n & (LANES - 1)] + at_late + TILE * step)
        low = simd.minimum(simd.minimum(a, b), low)
        high = simd.maximum(simd.maximum(a, b), high)
        a, b = a - base, b - base
        total += a * weights[1, i] + b * weights[1, j]
        a, b = a * weights[0, i], b * weights[0, j]
        simd.store(folded, 2 * n * LANES, a + b)
        simd.store(folded, (2 * n + 1) * LANES, a - b)
    simd.store(extremes, tile * LANES, low)
    simd.store(extremes, (extremes.shape[1] + tile) * LANES, high)
    simd.store(sums, sums.size - LANES, simd.load(sums, sums.size - LANES) + total)


@helper
def _accumulate(folded: Floats, waves: Floats, turns: Floats, sums: Floats) -> None:
    """Add one folded tile to every bin. Eight independent sums keep the multipliers busy."""
    for four in range(len(waves)):
        c0 = c1 = c2 = c3 = s0 = s1 = s2 = s3 = simd.splat(0.0)
        for n in range(_HALF):
            even, odd = simd.load(folded, 2 * n * LANES), simd.load(folded, (2 * n + 1) * LANES)
            w = waves[four, n]
            c0, c1, c2, c3 = c0 + even * w[0], c1 + even * w[1], c2 + even * w[2], c3 + even * w[3]
            s0, s1, s2, s3 = s0 + odd * w[4], s1 + odd * w[5], s2 + odd * w[6], s3 + odd * w[7]
        _add_turned(sums, turns, 4 * four, c0, s0)
        _add_turned(sums, turns, 4 * four + 1, c1, s1)
        _add_turned(sums, turns, 4 * four + 2, c2, s2)
        _add_turned(sums, turns, 4 * four + 3, c3, s3)


@helper
def _add_turned(sums: Floats, turns: Floats, k: int, real: Any, imag: Any) -> None:
    at, cos, sin = 2 * k * LANES, turns[k, 0], turns[k, 1]
    simd.store(sums, at, simd.load(sums, at) + real * cos - imag * sin)
    simd.store(sums, at + LANES, simd.load(sums, at + LANES) + real * sin + imag * cos)


@helper
def _judge(
    flat: NDArray[Any],
    origin: int,
    step: int,
    n_times: int,
    lows: Floats,
    highs: Floats,
    mean: float,
    limit: float,
    health: Floats,
) -> None:
    """Fill one signal's `Health` from its tiles' extremes."""
    low, high, any_constant = np.inf, -np.inf, False
    for tile in range(len(lows)):
        low, high = min(low, lows[tile]), max(high, highs[tile])
        any_constant |= lows[tile] == highs[tile] and (tile + 1) * TILE <= n_times
    if not abs(mean) < np.inf:
        low = high = np.nan
    health[0], health[1] = low, high
    health[2] = low < high and (
        is_clipped(flat, origin, step, n_times, lows, low, high - low, -limit - 1)
        or is_clipped(flat, origin, step, n_times, highs, high, high - low, limit)
    )
    health[3] = longest_hold(flat, origin, step, n_times) if any_constant else 0
