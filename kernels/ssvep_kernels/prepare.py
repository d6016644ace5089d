"""Re-reference and filter windows in the pass that reads them.

A recursive filter cannot be vectorised along time, so eight signals share a vector.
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
    n_lanes = -(-len(picks) // LANES) * LANES
    out = np.empty((len(starts), n_times))
    summaries = np.empty((len(starts) * n_lanes // LANES, SUMMARY, LANES))
    if len(starts):
        signals = locate(layout, starts, picks, n_times, n_lanes)
        padded = np.zeros((len(starts), n_lanes))
        padded[:, : len(picks)] = weights

        def work(start: int, stop: int) -> None:
            cursors = np.empty((n_lanes // LANES, 2, LANES), np.int64)
            room = simd.aligned_empty(2, TILE, LANES)
            _mix(signals, start, stop, padded, cursors, room, summaries, out)

        run_chunks(work, len(starts), n_jobs, grain=4 * _GRAIN_SAMPLES // (n_lanes * n_times) + 1)
    return out, judge(summaries, layout, starts, picks, n_times, n_lanes)


def prepare(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    scales: Floats,
    offsets: Floats,
    reference: Floats | None,
    basis: Floats,
    sections: Floats,
    n_padded: int,
    n_jobs: int | None = None,
) -> tuple[Floats, Health]:
    """x·scales + offsets − reference as (n_windows, n_picks, n_times), and the health of each x.

    With a filter, each signal then loses its mean, and its projection on the orthonormal columns
    of `basis`. It is extended by `n_padded` samples of odd symmetry at each end, and goes forward
    and backward through `sections`: pairs of rows (b0, b1, b2, a1, a2).
    """
    shape = (len(starts), len(picks))
    n_signals = shape[0] * shape[1]
    out = np.empty((n_signals, n_times))
    summaries = np.empty((-(-n_signals // LANES), SUMMARY, LANES))
    if n_signals:
        if not (0 <= n_padded < n_times == len(basis)) or len(sections) % 2:
            raise IndexError("the filter does not fit the window")
        signals = locate(layout, starts, picks, n_times, len(picks))
        gains = np.zeros((2, n_signals + LANES))
        gains[0, :n_signals], gains[1, :n_signals] = scales.ravel(), offsets.ravel()
        against = np.empty((0, n_times)) if reference is None else reference.reshape(-1, n_times)
        if reference is not None and len(against) != len(starts):
            raise IndexError("each window needs its reference")
        steps = gains, np.require(against, np.float64, ["C", "W"]), len(picks), in_panels(basis)
        filters = np.array(sections, np.float64).reshape(-1, 10), int(n_padded)

        def work(start: int, stop: int) -> None:
            room = simd.aligned_empty(n_times + 2 * n_padded + TILE, LANES)
            amounts = simd.aligned_empty(basis.shape[1] + WIDTH, LANES)
            cursors = np.empty((2, LANES), np.int64)
            _prepare(signals, start, stop, *steps, *filters, cursors, room, amounts, summaries, out)

        grain = _GRAIN_SAMPLES // (LANES * (n_times + n_padded) * (1 + len(sections))) + 1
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
def _prepare(
    signals: Signals,
    start: int,
    stop: int,
    gains: Floats,
    reference: Floats,
    n_picks: int,
    panels: Floats,
    pairs: Floats,
    n_padded: int,
    cursors: Indices,
    room: Floats,
    amounts: Floats,
    summaries: Floats,
    out: Floats,
) -> None:
    n_times = signals.n_times
    rows = room[n_padded : n_padded + n_times]
    for group in range(start, stop):
        first = group * LANES
        count = min(LANES, len(out) - first)
        for row in range(0, n_times, TILE):
            read_tile(
                signals, group, row // TILE, cursors, room[n_padded + row :], summaries[group]
            )
        scale, offset = simd.load(gains, first), simd.load(gains, gains.shape[1] + first)
        for at in range(0, rows.size, LANES):
            simd.store(rows, at, simd.load(rows, at) * scale + offset)
        if len(reference):
            _subtract(reference, first, count, n_picks, rows)
        if len(panels) or len(pairs):
            _remove_mean(rows)
            _remove_projection(rows, panels, amounts)
            _filter_both_ways(room[: n_times + 2 * n_padded], pairs, n_padded)
        for lane in range(count):
            for n in range(n_times):
                out[first + lane, n] = rows[n, lane]


@helper
def _subtract(reference: Floats, first: int, count: int, n_picks: int, rows: Floats) -> None:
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


@helper
def _filter_both_ways(room: Floats, pairs: Floats, n_padded: int) -> None:
    for edge, way in ((n_padded, 1), (len(room) - n_padded - 1, -1)):
        twice = simd.load(room, edge * LANES) * 2.0
        for n in range(1, n_padded + 1):
            mirrored = twice - simd.load(room, (edge + way * n) * LANES)
            simd.store(room, (edge - way * n) * LANES, mirrored)
    # The way back may stop at the window's start.
    for first, stop, way in ((0, len(room), 1), (len(room) - 1, n_padded - 1, -1)):
        for pair in range(len(pairs)):
            _two_sections(room, first * LANES, stop * LANES, way * LANES, pairs[pair])


@helper
def _two_sections(room: Floats, first: int, stop: int, step: int, pair: Floats) -> None:
    """Transposed direct form II, starting as if the first sample had always been there."""
    b0, b1, b2, a1, a2 = pair[0], pair[1], pair[2], -pair[3], -pair[4]
    d0, d1, d2, c1, c2 = pair[5], pair[6], pair[7], -pair[8], -pair[9]
    x = simd.load(room, first)
    y = x * ((b0 + b1 + b2) / (1 - a1 - a2))
    z = y * ((d0 + d1 + d2) / (1 - c1 - c2))
    p, q, r, s = y - x * b0, x * b2 + y * a2, z - y * d0, y * d2 + z * c2
    for at in range(first, stop, step):
        x = simd.load(room, at)
        y = x * b0 + p
        p, q = y * a1 + (x * b1 + q), y * a2 + x * b2
        z = y * d0 + r
        r, s = z * c1 + (y * d1 + s), z * c2 + y * d2
        simd.store(room, at, z)
