"""Choose the cheapest way to a band of a real DFT, and compute its tables.

With N = P·Q, phase p of a segment is x[p], x[p + P], …, and Y_p is its Q-point DFT. Then

    X[k] = Σ_p w^(pk)·Y_p[k mod Q],   w = exp(−2πi/N).

Neighbouring phases are neighbours in memory, so eight of them fill a vector as they lie, and
sixteen fill a complex row. There are three routes:

- NARROW evaluates the sum for each wanted bin.
- WIDE gets the sums for all bins from P-point FFTs (Bailey's four steps).
- CHIRP serves any N. It writes the band as a convolution (Bluestein), done in eight phases.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._fourier.fft import Fft, find_radices, plan_fft
from ssvep_kernels._fourier.rows import ROW, as_rows, roots
from ssvep_kernels._simd import LANES, aligned_empty

NARROW, WIDE, CHIRP = range(3)


class FourierPlan(NamedTuple):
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
    """Rows of w^(pk). CHIRP: the chirp of the samples, then that of the bins."""
    response: NDArray[np.float64]
    """CHIRP: (rows, 2 parts, 16), the spectra of phases −7 to 8 of the convolution's kernel."""
    n_spare_rows: int
    n_prefetches: int


class Choice(NamedTuple):
    cycles: float
    route: int
    n_phases: int
    n_rows: int


def plan_band(n_fft: int, n_per_seg: int, bins: range) -> FourierPlan:
    """The plan for these bins of `n_per_seg` samples padded to `n_fft`."""
    planner = _small_plan if n_fft <= 2**16 else _large_plan
    return planner(n_fft, n_per_seg, bins)


def build_plan(choice: Choice, n_fft: int, n_per_seg: int, bins: range) -> FourierPlan:
    """The tables for one of `list_choices`."""
    _, route, n_phases, n_rows = choice
    along = across = plan_fft(n_rows)
    n_samples, response, n_groups = n_fft, np.zeros(0), -(-n_phases // ROW)
    n_prefetches = n_groups * along.n_prefetches
    if route == NARROW:
        weights, n_spare_rows = _narrow_weights(n_fft, n_phases, bins), LANES
    elif route == WIDE:
        n_blocks, across = _count_blocks(n_rows), plan_fft(n_phases)
        weights = _phase_weights(n_fft, n_phases, np.arange(n_blocks * LANES))
        n_spare_rows = ROW + n_blocks * n_phases
        n_prefetches += n_blocks * across.n_prefetches
    else:
        n_samples, n_spare_rows, n_prefetches = (
            pad(n_per_seg),
            n_rows,
            2 * n_prefetches,
        )
        weights, response = _chirp_tables(n_fft, n_samples, n_rows, bins)
    sizes = n_samples, bins.start, len(bins), n_phases
    return FourierPlan(
        route, *sizes, along, across, as_rows(weights), response, n_spare_rows, n_prefetches
    )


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
    least = max((pad(n_per_seg) + pad(len(bins))) // LANES - 1, 2)
    for n_rows in _smooth_lengths(least):
        yield Choice(2 * _fft_cycles(n_rows) + 50 * n_rows, CHIRP, LANES, n_rows)


def _best_plan(n_fft: int, n_per_seg: int, bins: range) -> FourierPlan:
    return build_plan(min(list_choices(n_fft, n_per_seg, bins)), n_fft, n_per_seg, bins)


_small_plan = lru_cache(maxsize=32)(_best_plan)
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


def pad(count: int) -> int:
    """Round up to whole vectors."""
    return -(-count // LANES) * LANES


def _count_blocks(n_rows: int) -> int:
    """Vectors that hold bins 0 to Q/2 of a phase; the others are their conjugates."""
    return n_rows // 2 // LANES + 1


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
    weights = _phase_weights(n_fft, n_phases, bins.start + np.arange(pad(len(bins)))) * is_new
    a, b = weights[:, :, 0], weights[:, :, 1]
    return np.stack([a + b, a - b], axis=2)


def _chirp_tables(
    n_fft: int, n_samples: int, n_rows: int, bins: range
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """The factors before and after the convolution, and the spectra of its kernel's phases.

    In bin k0 + j, sample n has the exponent n(k0 + j) = [(2n·k0 + n²) − (j − n)² + j²] / 2.
    """
    n, j = np.arange(n_samples), np.arange(pad(len(bins)))
    factors = roots(np.concatenate([2 * n * bins.start + n**2, j**2]), 2 * n_fft)
    lags, shifts = np.arange(1 - len(n) // LANES, len(j) // LANES), np.arange(ROW) - (LANES - 1)
    kernel = np.zeros((n_rows, ROW), complex)
    kernel[lags] = roots(-((LANES * lags[:, None] + shifts) ** 2), 2 * n_fft)
    spectra = np.fft.fft(kernel, axis=0, norm="forward")
    response = aligned_empty(n_rows, 2, ROW)
    response[:, 0], response[:, 1] = spectra.real, spectra.imag
    return factors.reshape(-1, LANES), response.reshape(-1)
