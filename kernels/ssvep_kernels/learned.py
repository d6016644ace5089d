"""Spatial filters that are learned from a subject's other trials.

Eight trials share a vector. A trial's matrices are taken off its subject's sums, so nothing is
summed twice. Only the leading eigenvector is needed: a matrix is squared until that alone is left.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._matrices import add_outer, clear, factorise, substitute, weighted_dot
from ssvep_kernels._rows import order_sizes, read_only
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_MOST_SQUARINGS = 50
_CONVERGED = 1e-6  # what is left of the other eigenvalues before the last squaring


def filter_scores(
    coefficients: NDArray[np.complex128],
    subjects: Indices,
    trains: NDArray[np.bool_],
    n_neighbors: Indices,
    n_skip: Indices,
    ridge: float,
    n_jobs: int | None = None,
) -> Floats:
    """Finite (trials, segments, channels, 2·reach + 1) to (3, sizes, trials): RESS, q and λ.

    S and K̄ are the means of Re(z·zᴴ), at the middle bin and over its neighbours, of the subject's
    other trials that train. w and λ lead S·w = λ·K̄·w, and K is the trial's own K̄. RESS is
    |wᵀz|² / wᵀKw. With a = K̄w and u = (½K + ½K̄)⁻¹a, q is |uᵀz|² / uᵀa.
    """
    n_trials, n_segments, n, n_bins = coefficients.shape
    order = np.argsort(subjects, kind="stable")
    edges = np.flatnonzero(np.diff(subjects[order], prepend=-1, append=-1)).tolist()
    members = [order[first:stop] for first, stop in pairwise(edges)]
    values = read_only(coefficients, np.complex128).view(np.float64)
    given = values, read_only(trains, np.bool_), order_sizes(n_bins // 2, n_neighbors, n_skip)
    out = np.empty((3, len(n_skip), n_trials))

    def work(start: int, stop: int) -> None:
        n_vectors = -(-max(map(len, members[start:stop]), default=0) // LANES)
        parts = simd.aligned_empty(n_vectors, n_bins, 2 * n_segments, n, LANES)
        scatters, room = simd.aligned_zeros(2, n_vectors, n, n, LANES), _room(n)
        sums, weights = np.empty((2, n, n)), np.empty((n_vectors, LANES))
        for rows in members[start:stop]:
            _score_subject(*given, rows, float(ridge), parts, scatters, sums, weights, room, out)

    each = len(n_skip) * n**3 * n_trials // max(len(members), 1)
    run_chunks(work, len(members), n_jobs, grain=50_000 // max(each, 1) + 1)
    return out


def _room(n: int) -> Floats:
    """Seven matrices, each with a row to spare, and at least four rows for vectors."""
    return simd.aligned_zeros(7, max(n + 1, 4), n, LANES)


@kernel
def _score_subject(
    values: Floats,
    trains: NDArray[np.bool_],
    sizes: Indices,
    rows: Indices,
    ridge: float,
    parts: Floats,
    scatters: Floats,
    sums: Floats,
    weights: Floats,
    room: Floats,
    out: Floats,
) -> None:
    n_vectors, reach, n = -(-len(rows) // LANES), parts.shape[1] // 2, parts.shape[3]
    clear(parts[n_vectors - 1])
    clear(weights)
    n_training = 0
    for k in range(len(rows)):
        weights[k // LANES, k % LANES] = trains[rows[k]]
        n_training += trains[rows[k]]
        _into_lane(values[rows[k]], parts[k // LANES], k % LANES)
    signal, noise = scatters[0], scatters[1]
    clear(signal)
    for v in range(n_vectors):
        add_outer(parts[v, reach], parts[v, reach], signal[v])
    _sum_trials(signal, weights, n_vectors, sums[0])

    skip, distance = -1, 0
    for i in range(len(sizes)):
        size, count = sizes[i, 0], sizes[i, 1]
        if sizes[i, 2] != skip:
            skip = distance = sizes[i, 2]
            clear(noise)
        while distance < skip + count:
            distance += 1
            for v in range(n_vectors):
                add_outer(parts[v, reach - distance], parts[v, reach + distance], noise[v])
        _sum_trials(noise, weights, n_vectors, sums[1])
        for v in range(n_vectors):
            weight = simd.load(weights, v * LANES)
            share = 0.5 / (simd.splat(float(n_training)) - weight)
            for at in range(n * n):
                own_s, own_k = simd.load(signal[v], at * LANES), simd.load(noise[v], at * LANES)
                mean_k = (simd.splat(sums[1].flat[at]) - weight * own_k) * share * (1.0 / count)
                simd.store(
                    room[0], at * LANES, (simd.splat(sums[0].flat[at]) - weight * own_s) * share
                )
                simd.store(room[1], at * LANES, mean_k)
                simd.store(room[2], at * LANES, own_k * (0.5 / count))
            _score_vector(parts[v, reach], ridge, room)
            for k in range(v * LANES, min((v + 1) * LANES, len(rows))):
                for result in range(3):
                    out[result, size, rows[k]] = room[0, result, 0, k % LANES]


@helper
def _into_lane(trial: Floats, parts: Floats, lane: int) -> None:
    """As the matrices are real, the real and imaginary parts count as two observations."""
    for segment in range(len(trial)):
        for channel in range(trial.shape[1]):
            for k in range(len(parts)):
                parts[k, 2 * segment, channel, lane] = trial[segment, channel, 2 * k]
                parts[k, 2 * segment + 1, channel, lane] = trial[segment, channel, 2 * k + 1]


@helper
def _sum_trials(scatters: Floats, weights: Floats, n_vectors: int, sums: Floats) -> None:
    for at in range(sums.size):
        total = simd.splat(0.0)
        for v in range(n_vectors):
            total += simd.load(scatters[v], at * LANES) * simd.load(weights, v * LANES)
        sums.flat[at] = simd.total(total)


@helper
def _score_vector(observations: Floats, ridge: float, room: Floats) -> None:
    """From S, K̄ and K in `room[:3]` to the three results, which start the rows of `room[0]`."""
    signal, mean_noise, own_noise, factor = room[0], room[1], room[2], room[3]
    y, w, a, solved, n = room[6, 0], room[6, 1], room[6, 2], room[6, 3], room.shape[2]
    factorise(mean_noise, ridge, factor)
    _leading(signal, factor, room[4], room[5], y)
    for i in range(n - 1, -1, -1):  # w = L⁻ᵀ·D⁻¹·y, and a = K̄w = L·y
        weight = simd.load(y, i * LANES) * simd.load(factor, (i * n + i) * LANES)
        for k in range(i + 1, n):
            weight -= simd.load(factor, (k * n + i) * LANES) * simd.load(w, k * LANES)
        pattern = simd.load(y, i * LANES)
        for k in range(i):
            pattern += simd.load(factor, (i * n + k) * LANES) * simd.load(y, k * LANES)
        simd.store(w, i * LANES, weight)
        simd.store(a, i * LANES, pattern)
    eigenvalue = _quadratic(signal, w) / weighted_dot(factor, y, y)

    for at in range(0, n * n * LANES, LANES):
        simd.store(mean_noise, at, (simd.load(mean_noise, at) + simd.load(own_noise, at)) * 0.5)
    factorise(mean_noise, ridge, factor)
    substitute(factor, a, a)
    filtered = matched = simd.splat(0.0)
    for row in range(len(observations)):
        output = simd.splat(0.0)
        for i in range(0, n * LANES, LANES):
            output += simd.load(w, i) * simd.load(observations[row], i)
        substitute(factor, observations[row], solved)
        match = weighted_dot(factor, a, solved)
        filtered, matched = filtered + output * output, matched + match * match
    simd.store(signal[0], 0, filtered / _quadratic(own_noise, w))
    simd.store(signal[1], 0, matched / weighted_dot(factor, a, a))
    simd.store(signal[2], 0, eigenvalue)


@helper
def _leading(signal: Floats, factor: Floats, matrix: Floats, spare: Floats, y: Floats) -> None:
    """y = D·Lᵀ·w, at any scale. Squaring B = L⁻¹·S·L⁻ᵀ, as B·D⁻¹·B, leaves a multiple of y·yᵀ."""
    n = factor.shape[1]
    for i in range(n):
        for j in range(n):
            simd.store(y, j * LANES, simd.load(signal, (max(i, j) * n + min(i, j)) * LANES))
        substitute(factor, y, spare[i])
    trace = simd.splat(0.0)
    for i in range(n):
        for j in range(n):
            simd.store(y, j * LANES, simd.load(spare, (j * n + i) * LANES))
        substitute(factor, y, matrix[i])
        trace += _diagonal(matrix, factor, i)
    for _ in range(_MOST_SQUARINGS):
        trace = _square(matrix, factor, 1.0 / (trace * trace), y, spare)
        matrix, spare = spare, matrix
        if simd.total(simd.maximum(1.0 - trace, simd.splat(0.0))) < _CONVERGED:
            break
    largest = simd.splat(0.0)
    for i in range(n):
        largest = simd.maximum(_diagonal(matrix, factor, i), largest)
    clear(y)
    for i in range(n):  # the weights differ, so that two equal columns cannot cancel
        chosen = simd.equal(_diagonal(matrix, factor, i), largest) * (i + 1.0)
        for j in range(0, n * LANES, LANES):
            simd.store(y, j, simd.load(y, j) + simd.load(matrix[i], j) * chosen)


@helper
def _square(matrix: Floats, factor: Floats, scale: Any, row: Floats, out: Floats) -> Any:
    """out = scale·B·D⁻¹·B, in both triangles. Return the trace of out·D⁻¹."""
    n, trace = factor.shape[1], simd.splat(0.0)
    for i in range(n):
        for k in range(n):
            weight = simd.load(factor, (k * n + k) * LANES) * scale
            simd.store(row, k * LANES, simd.load(matrix, (i * n + k) * LANES) * weight)
        for j in range(0, i + 1, 2):  # two at once, as one sum would wait for itself
            other = min(j + 1, i)
            first = second = simd.splat(0.0)
            for k in range(n):
                x = simd.load(row, k * LANES)
                first += x * simd.load(matrix, (j * n + k) * LANES)
                second += x * simd.load(matrix, (other * n + k) * LANES)
            simd.store(out, (i * n + j) * LANES, first)
            simd.store(out, (j * n + i) * LANES, first)
            simd.store(out, (i * n + other) * LANES, second)
            simd.store(out, (other * n + i) * LANES, second)
        trace += _diagonal(out, factor, i)
    return trace


@helper
def _diagonal(matrix: Floats, factor: Floats, i: int) -> Any:
    """Element i of the diagonal of B·D⁻¹."""
    at = (i * factor.shape[1] + i) * LANES
    return simd.load(matrix, at) * simd.load(factor, at)


@helper
def _quadratic(matrix: Floats, x: Floats) -> Any:
    n, total = matrix.shape[1], simd.splat(0.0)
    for i in range(n):
        row = simd.load(matrix, (i * n + i) * LANES) * simd.load(x, i * LANES) * 0.5
        for j in range(i):
            row += simd.load(matrix, (i * n + j) * LANES) * simd.load(x, j * LANES)
        total += row * simd.load(x, i * LANES)
    return total * 2.0
