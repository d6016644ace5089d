"""Choose the cheapest way to a band of a real DFT, and compute its tables.

With N = P·Q, phase p of a segment is x[p], x[p + P], …, and Y_p is its Q-point DFT. Then

    X[k] = Σ_p w^(pk)·Y_p[k mod Q],   w = exp(−2πi/N).

Neighbouring phases are neighbours in memory, so eight of them fill a vector as they lie, and
sixteen fill a complex row. The routes differ in how they get Y and the sum:

- NARROW evaluates the sum for each wanted bin.
- WIDE gets the sums for all bins from P-point FFTs (Bailey's four steps).
- CHIRP serves any N: P is 8, and Y comes from a convolution (Rabiner's chirp z-transform).
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._fourier.fft import Fft, find_radices, plan_fft
from ssvep_kernels._fourier.rows import ROW, as_rows, roots
from ssvep_kernels._simd import LANES

NARROW, WIDE, CHIRP = range(3)


class Plan(NamedTuple):
    """One type for all routes, so that one compiled kernel serves them all."""

    route: int
    n_samples: int
    """Samples that the route reads: the segment, and zeros after it."""
    first_bin: int
    n_bins: int
    n_phases: int
    along: Fft
    """The FFT along each phase."""
    across: Fft
    """WIDE: the FFT across the phases."""
    weights: NDArray[np.float64]
    """Rows of w^(pk)."""
    chirps: NDArray[np.float64]
    """CHIRP: the factor of each input row, then the spectrum to convolve with."""
    n_spare_rows: int
    n_prefetches: int


class Choice(NamedTuple):
    cycles: float
    route: int
    n_phases: int
    n_rows: int


def plan_band(n_fft: int, n_per_seg: int, bins: range) -> Plan:
    """The plan for these bins of `n_per_seg` samples padded to `n_fft`."""
    planner = _small_plan if n_fft <= 2**16 else _large_plan
    return planner(n_fft, n_per_seg, bins)


def build_plan(choice: Choice, n_fft: int, n_per_seg: int, bins: range) -> Plan:
    """The tables for one of `list_choices`."""
    _, route, n_phases, n_rows = choice
    along = across = plan_fft(n_rows)
    n_samples, chirps, n_groups = n_fft, np.zeros(0), -(-n_phases // ROW)
    n_prefetches = n_groups * _prefetches(along)
    if route == NARROW:
        weights, n_spare_rows = _narrow_weights(n_fft, n_phases, bins), 0
    elif route == WIDE:
        n_blocks, across = _count_blocks(n_rows), plan_fft(n_phases)
        weights = _phase_weights(n_fft, n_phases, np.arange(n_blocks * LANES))
        n_spare_rows = ROW + n_blocks * n_phases
        n_prefetches += n_blocks * _prefetches(across)
    else:
        n_samples, n_spare_rows, n_prefetches = (
            -(-n_per_seg // LANES) * LANES,
            n_rows,
            2 * n_prefetches,
        )
        weights, chirps = _chirp_tables(n_fft, n_samples // LANES, n_rows, bins)
    sizes = n_samples, bins.start, len(bins), n_phases
    return Plan(route, *sizes, along, across, as_rows(weights), chirps, n_spare_rows, n_prefetches)


def list_choices(n_fft: int, n_per_seg: int, bins: range) -> Iterator[Choice]:
    """Every way that works, with a rough cost. Nothing is timed, so the choice never varies."""
    small = [d for d in range(1, math.isqrt(n_fft) + 1) if n_fft % d == 0]
    for n_phases in {*small, *(n_fft // d for d in small)}:
        n_rows, n_groups = n_fft // n_phases, -(-n_phases // ROW)
        if n_phases < LANES or not find_radices(n_rows):
            continue
        along = n_groups * _fft_cycles(n_rows)
        sums = n_groups * len(bins)
        yield Choice(along + 12 * sums * _slowdown(2 * sums), NARROW, n_phases, n_rows)
        if find_radices(n_phases):
            across = _count_blocks(n_rows) * (220 * n_groups + _fft_cycles(n_phases) + 6 * n_phases)
            yield Choice(along + across, WIDE, n_phases, n_rows)
    least = max(-(-n_per_seg // LANES) + len(bins) - 1, 2)
    for n_rows in _smooth_lengths(least):
        yield Choice(2 * _fft_cycles(n_rows) + 10 * (n_rows + len(bins)), CHIRP, LANES, n_rows)


def _best_plan(n_fft: int, n_per_seg: int, bins: range) -> Plan:
    return build_plan(min(list_choices(n_fft, n_per_seg, bins)), n_fft, n_per_seg, bins)


_small_plan = lru_cache(maxsize=64)(_best_plan)
_large_plan = lru_cache(maxsize=2)(_best_plan)  # its tables are as large as a segment, or larger


def _fft_cycles(n_rows: int) -> float:
    passes = sum(40 + n_rows * (3.5 + 0.45 * radix) for radix in find_radices(n_rows))
    return passes * _slowdown(n_rows)


def _slowdown(n_rows: int) -> float:
    """The cost of outgrowing the level 1 and level 2 caches."""
    return 1 if n_rows <= 256 else 1.15 if n_rows <= 4096 else 1.6


def _smooth_lengths(least: int) -> Iterator[int]:
    """For each small odd part, the first length from `least` up."""
    for odd in (3**a * 5**b for a in range(4) for b in range(6)):
        yield odd << (-(-least // odd) - 1).bit_length()


def _count_blocks(n_rows: int) -> int:
    """Vectors that hold bins 0 to Q/2 of a phase; the others are their conjugates."""
    return n_rows // 2 // LANES + 1


def _prefetches(fft: Fft) -> int:
    return int(fft.steps[:, -1].sum())


def _lane_phases(n_phases: int) -> NDArray[np.int64]:
    """The phase in each lane, (groups, 1, 2 parts, 8). The last vectors step back to fit in P."""
    starts = np.minimum(np.arange(0, -(-n_phases // ROW) * ROW, LANES), n_phases - LANES)
    return starts.reshape(-1, 1, 2, 1) + np.arange(LANES)


def _phase_weights(n_fft: int, n_phases: int, bins: NDArray[np.int64]) -> NDArray[np.complex128]:
    """w^(pk), (groups, bins, 2 parts, 8), with the factors that untangle two real phases.

    A row holds Z = A + iB, so A[k] = (Z[k] + Z*[−k])/2 and B[k] = (Z[k] − Z*[−k])/2i.
    """
    return roots(_lane_phases(n_phases) * bins[:, None, None], n_fft) * [[0.5], [-0.5j]]


def _narrow_weights(n_fft: int, n_phases: int, bins: range) -> NDArray[np.complex128]:
    """The factors of Z[k] and of Z*[−k] in X[k]."""
    phases = _lane_phases(n_phases)
    is_new = phases >= np.arange(0, phases.size, LANES).reshape(-1, 1, 2, 1)
    weights = _phase_weights(n_fft, n_phases, np.arange(bins.start, bins.stop)) * is_new
    a, b = weights[:, :, 0], weights[:, :, 1]
    return np.stack([a + b, a - b], axis=2)


def _chirp_tables(
    n_fft: int, n_inputs: int, n_rows: int, bins: range
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """For bin k0 + j, the exponent 8q(k0 + j) of w is (8q·k0 + 4q²) − 4(j − q)² + 4j²."""
    q, j, lag = (
        np.arange(n_inputs),
        np.arange(len(bins))[:, None],
        np.arange(1 - n_inputs, len(bins)),
    )
    response = np.zeros(n_rows, complex)
    response[lag] = roots(-4 * lag**2, n_fft)
    chirps = [roots(8 * q * bins.start + 4 * q**2, n_fft), np.fft.fft(response) / n_rows]
    weights = roots(np.arange(LANES) * (bins.start + j) + 4 * j**2, n_fft)
    return weights, np.concatenate(chirps).view(np.float64)
