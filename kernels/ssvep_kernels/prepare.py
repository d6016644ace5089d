"""Re-reference windows and clear them of hum, in the pass that reads them."""

from typing import Any

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._gather import SUMMARY, TILE, Signals, add_signal, locate, read_tile
from ssvep_kernels._health import judge
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._products import WIDTH, in_panels, multiply
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks
from ssvep_kernels.layout import Health, Layout

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_GRAIN_SAMPLES = 2**16


def mix_channels(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    weights: Floats,
    n_jobs: int | None = None,
) -> tuple[Floats, Health]:
    """Σ weights[i, c]·x[i, c] as (n_windows, n_times), and the health of each x."""
    out, summaries, n_lanes = _mixed(layout, starts, picks, n_times, weights, SUMMARY, n_jobs)
    return out, judge(summaries, layout, starts, picks, n_times, n_lanes)


def mix_unjudged(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    weights: Floats,
    n_jobs: int | None = None,
) -> Floats:
    """The sum of `mix_channels` alone, which takes less time."""
    if layout.step != 1 or not len(starts):
        return _mixed(layout, starts, picks, n_times, weights, 0, n_jobs)[0]
    # Each channel's samples are consecutive, so vectors can run along time.
    signals, out = (
        locate(layout, starts, picks, n_times, len(picks)),
        np.zeros((len(starts), n_times)),
    )
    flat = np.array(np.broadcast_to(weights, (len(starts), len(picks))), np.float64).ravel()

    def work(start: int, stop: int) -> None:
        _add_up(signals, start * len(picks), stop * len(picks), flat, out)

    run_chunks(work, len(starts), n_jobs, grain=8 * _GRAIN_SAMPLES // (len(picks) * n_times) + 1)
    return out


def _mixed(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    weights: Floats,
    n_summary_rows: int,
    n_jobs: int | None,
) -> tuple[Floats, Floats, int]:
    n_lanes = -(-len(picks) // LANES) * LANES
    out = np.empty((len(starts), n_times))
    summaries = np.empty((len(starts) * n_lanes // LANES, n_summary_rows, LANES))
    if len(starts):
        signals = locate(layout, starts, picks, n_times, n_lanes)
        padded = np.zeros((len(starts), n_lanes))
        padded[:, : len(picks)] = weights

        def work(start: int, stop: int) -> None:
            cursors = np.empty((n_lanes // LANES, 2, LANES), np.int64)
            room = simd.aligned_zeros(2, TILE, LANES)
            _mix(signals, start, stop, padded, cursors, room, summaries, out)

        run_chunks(work, len(starts), n_jobs, grain=4 * _GRAIN_SAMPLES // (n_lanes * n_times) + 1)
    return out, summaries, n_lanes


def prepare(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    scales: Floats,
    offsets: Floats,
    reference: Floats | None,
    basis: Floats,
    n_jobs: int | None = None,
    out: Floats | None = None,
) -> tuple[Floats, Health]:
    """x·scales + offsets − reference as (n_windows, n_picks, n_times), and the health of each x.

    If `basis` has columns, which are orthonormal, each signal then loses its mean and its
    projection on them. `out` is a contiguous array to write to.
    """
    shape = (len(starts), len(picks))
    n_signals = shape[0] * shape[1]
    out = np.empty((*shape, n_times)) if out is None else out
    if out.shape != (*shape, n_times) or not out.flags.c_contiguous:
        raise IndexError("the array to write to does not fit the windows")
    out = out.reshape(n_signals, n_times)
    summaries = np.empty((-(-n_signals // LANES), SUMMARY, LANES))
    if n_signals:
        if n_times != len(basis):
            raise IndexError("the basis does not fit the window")
        signals = locate(layout, starts, picks, n_times, len(picks))
        gains = np.zeros((2, n_signals + LANES))
        gains[0, :n_signals], gains[1, :n_signals] = scales.ravel(), offsets.ravel()
        against = np.empty((0, n_times)) if reference is None else reference.reshape(-1, n_times)
        if reference is not None and len(against) != len(starts):
            raise IndexError("each window needs its reference")
        steps = gains, np.require(against, np.float64, ["C", "W"]), len(picks), in_panels(basis)

        def work(start: int, stop: int) -> None:
            room = simd.aligned_empty(n_times + TILE, LANES)
            amounts = simd.aligned_empty(basis.shape[1] + WIDTH, LANES)
            cursors = np.empty((2, LANES), np.int64)
            _prepare(signals, start, stop, *steps, cursors, room, amounts, summaries, out)

        grain = _GRAIN_SAMPLES // (LANES * n_times) + 1
        run_chunks(work, len(summaries), n_jobs, grain=grain)
    return out.reshape(*shape, n_times), judge(
        summaries, layout, starts, picks, n_times, len(picks)
    )


@kernel
def _mix(
    signals: Signals,
    start: int,
    stop: int,
    weights: Floats,
    cursors: Indices,
    room: Floats,
    summaries: Floats,
    out: Floats,
) -> None:
    rows, sums, n_groups = room[0], room[1], len(cursors)
    for window in range(start, stop):
        for first in range(0, signals.n_times, TILE):
            for member in range(n_groups):
                group = window * n_groups + member
                read_tile(signals, group, first // TILE, cursors[member], rows, summaries[group])
                weight = simd.load(weights, group * LANES)
                for n in range(TILE):
                    before = simd.load(sums, n * LANES) if member else simd.splat(0.0)
                    simd.store(sums, n * LANES, before + simd.load(rows, n * LANES) * weight)
            for n in range(min(TILE, signals.n_times - first)):
                out[window, first + n] = simd.total(simd.load(sums, n * LANES))


@kernel
def _add_up(signals: Signals, start: int, stop: int, weights: Floats, out: Floats) -> None:
    n_picks = len(weights) // len(out)
    for signal in range(start, stop):
        add_signal(signals, signal, weights[signal], out[signal // n_picks])


@kernel
def _prepare(
    signals: Signals,
    start: int,
    stop: int,
    gains: Floats,
    reference: Floats,
    n_picks: int,
    panels: Floats,
    cursors: Indices,
    room: Floats,
    amounts: Floats,
    summaries: Floats,
    out: Floats,
) -> None:
    n_times = signals.n_times
    rows = room[:n_times]
    for group in range(start, stop):
        first = group * LANES
        count = min(LANES, len(out) - first)
        for row in range(0, n_times, TILE):
            read_tile(signals, group, row // TILE, cursors, room[row:], summaries[group])
        scale, offset = simd.load(gains, first), simd.load(gains, gains.shape[1] + first)
        for at in range(0, rows.size, LANES):
            simd.store(rows, at, simd.load(rows, at) * scale + offset)
        if len(reference):
            subtract_reference(reference, first, count, n_picks, rows)
        if len(panels):
            _remove_mean(rows)
            _remove_projection(rows, panels, amounts)
        write_signals(rows, count, out[first:])


@helper
def write_signals(rows: Floats, count: int, out: Floats) -> None:
    """The first `count` lanes of `rows`, as the first rows of `out`."""
    n_squared = len(rows) - len(rows) % LANES if count == LANES else 0
    for n in range(0, n_squared, LANES):
        _transpose_square(rows, n * LANES, out, n, out.shape[1])
    for lane in range(count):
        for n in range(n_squared, len(rows)):
            out[lane, n] = rows[n, lane]


@simd.instruction(types.void, simd.Memory, types.intp, simd.Memory, types.intp, types.intp)
def _transpose_square(
    builder: Any, source: simd.Memory, at: Any, target: simd.Memory, to: Any, stride: Any
) -> None:
    """`_transpose_square(source, at, target, to, stride)`: eight vectors, `stride` apart there."""
    vectors = [source.load(builder.add(at, at.type(n * LANES))) for n in range(LANES)]
    for lane, values in enumerate(simd.emit_transpose(builder, vectors)):
        target.store(builder.add(to, builder.mul(stride, stride.type(lane))), values)


@helper
def subtract_reference(
    reference: Floats, first: int, count: int, n_picks: int, rows: Floats
) -> None:
    """From `count` signals, of which the `first` is in lane 0, take their windows' rows."""
    window = first // n_picks
    if window == (first + count - 1) // n_picks:
        for n in range(len(rows)):
            simd.store(rows, n * LANES, simd.load(rows, n * LANES) - reference[window, n])
    else:
        for lane in range(count):
            window = (first + lane) // n_picks
            for n in range(len(rows)):
                rows[n, lane] -= reference[window, n]


@helper
def _remove_mean(rows: Floats) -> None:
    """Summed as differences from the first sample, so that a flat signal gives exactly zero."""
    base, total = simd.load(rows, 0), simd.splat(0.0)
    for at in range(0, rows.size, LANES):
        total += simd.load(rows, at) - base
    mean = base + total / len(rows)
    for at in range(0, rows.size, LANES):
        simd.store(rows, at, simd.load(rows, at) - mean)


@helper
def _remove_projection(rows: Floats, panels: Floats, amounts: Floats) -> None:
    multiply(rows, panels, amounts)
    for panel in range(len(panels)):
        for n in range(len(rows)):
            value = simd.load(rows, n * LANES)
            for k in range(WIDTH):
                value -= simd.load(amounts, (panel * WIDTH + k) * LANES) * panels[panel, n, k]
            simd.store(rows, n * LANES, value)
