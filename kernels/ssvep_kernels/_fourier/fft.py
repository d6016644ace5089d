"""Eight complex FFTs at once, one in each lane: mixed radix, decimation in time."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._fourier.butterflies import (
    RADICES,
    count_prefetches,
    opening_pass,
    twiddled_pass,
)
from ssvep_kernels._fourier.rows import roots
from ssvep_kernels._jit import helper

_CACHED_ROWS = 160  # 20 kB, which stays in a level 1 cache beside the twiddles


class Fft(NamedTuple):
    """The tables for one length. Lengths are data, so a new one compiles nothing."""

    n_rows: int
    opening_radix: int
    order: NDArray[np.int64]
    """The first output row of each opening butterfly: the digit reversal."""
    steps: NDArray[np.int64]
    """(radix, span, first block, stop block, start of twiddles, prefetches so far), a row each."""
    twiddles: NDArray[np.float64]
    n_prefetches: int


@lru_cache(maxsize=4096)
def find_radices(n: int) -> tuple[int, ...]:
    """The radix of each pass, or nothing if `n` has a factor for which there is no butterfly."""
    found = []
    for radix in 13, 11, 7, 8, 5, 4, 3, 2:
        while n % radix == 0:
            found.append(radix)
            n //= radix
    if 8 in found and 2 in found:
        found.remove(8)
        found[-1:] = 4, 4
    return tuple(found) if n == 1 and set(found[1:]) <= set(RADICES) else ()


def plan_fft(n: int) -> Fft:
    """Tables for a length that `find_radices` accepts."""
    opening, *radices = find_radices(n)
    span, order, passes, tables = opening, np.zeros(1, np.int64), [], [np.zeros(0, complex)]
    for radix in radices:
        order = (order[:, None] + span * np.arange(radix)).ravel()
        passes.append((radix, span, 2 * sum(map(len, tables))))
        tables.append(roots(np.outer(np.arange(span), np.arange(1, radix)), span * radix).ravel())
        span *= radix
    steps, n_prefetches = [], 0
    for radix, span, first, stop, table in _depth_first(passes, 0) if passes else ():
        steps.append((radix, span, first, stop, table, n_prefetches))
        n_prefetches += (stop - first) * span * count_prefetches(radix)
    schedule, twiddles = np.array(steps, np.int64).reshape(-1, 6), np.concatenate(tables)
    return Fft(n, opening, order, schedule, twiddles.view(np.float64), n_prefetches)


def _depth_first(passes: list[tuple[int, int, int]], block: int) -> Iterator[tuple[int, ...]]:
    """The steps that finish one block of the last pass, each part while it is in the cache."""
    n_parts, part_rows, _ = passes[-1]
    n_rows = n_parts * part_rows
    if n_rows > _CACHED_ROWS:
        for part in range(n_parts):
            yield from _depth_first(passes[:-1], block * n_parts + part)
        passes = passes[-1:]
    for radix, span, table in passes:
        n_blocks = n_rows // (radix * span)
        yield radix, span, block * n_blocks, (block + 1) * n_blocks, table


@helper
def transform(
    fft: Fft,
    source: NDArray[np.float64],
    layout: tuple[int, int, int],
    level: float,
    target: NDArray[np.float64],
    ahead: int,
    pace: int,
) -> int:
    """Write the FFT of the rows of `source`, less `level`, to `target`, in natural order.

    With `layout` = (real, imag, stride), the parts of row q start at `real + q·stride` and
    `imag + q·stride`. Meanwhile memory is prefetched from the address `ahead`, in steps of `pace`
    bytes. Returns the address that was reached.
    """
    opening_pass(fft.opening_radix, fft.order, source, layout, level, target)
    steps = fft.steps
    for i in range(len(steps)):
        step = steps[i, 0], steps[i, 1], steps[i, 2], steps[i, 3]
        twiddled_pass(step, fft.twiddles, steps[i, 4], target, (ahead + pace * steps[i, 5], pace))
    return ahead + pace * fft.n_prefetches
