"""Eight complex FFTs at once, one in each lane: mixed radix, decimation in time."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._fourier import butterflies
from ssvep_kernels._fourier.rows import roots
from ssvep_kernels._jit import helper

_CACHED_ROWS = 160  # 20 kB, which stays in a level 1 cache beside the twiddles


class Fft(NamedTuple):
    """The tables for one length. Lengths are data, so a new one compiles nothing."""

    n_rows: int
    order: NDArray[np.int64]
    """The first input row of each opening butterfly."""
    steps: NDArray[np.int64]
    """(radix, span, first block, stop block, start of twiddles or -1, prefetches), a row a step."""
    twiddles: NDArray[np.float64]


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
    return tuple(found) if n == 1 and set(found[1:]) <= set(butterflies.RADICES) else ()


def plan_fft(n: int) -> Fft:
    """Tables for a length that `find_radices` accepts."""
    radices = find_radices(n)
    order = np.zeros(1, np.int64)
    for radix in radices[:0:-1]:
        order = (order[:, None] + len(order) * np.arange(radix)).ravel()
    steps, tables, span = [(radices[0], len(order), -1)], [np.zeros(0, complex)], radices[0]
    for radix in radices[1:]:
        steps.append((radix, span, 2 * sum(map(len, tables))))
        tables.append(roots(np.outer(np.arange(span), np.arange(1, radix)), span * radix).ravel())
        span *= radix
    schedule = np.array(list(_depth_first(steps, 0)), np.int64)
    return Fft(n, order, schedule, np.concatenate(tables).view(np.float64))


def _depth_first(passes: list[tuple[int, int, int]], block: int) -> Iterator[tuple[int, ...]]:
    """The steps that finish one block of the last pass, each part while it is in the cache."""
    n_rows = math.prod(radix for radix, _, _ in passes)
    n_earlier = len(passes) - 1 if n_rows > _CACHED_ROWS else 0
    for part in range(passes[-1][0] if n_earlier else 0):
        yield from _depth_first(passes[:-1], block * passes[-1][0] + part)
    for radix, span, table in passes[n_earlier:]:
        n_blocks = n_rows // (radix if table < 0 else radix * span)
        n_prefetches = n_rows // radix * butterflies.count_prefetches(radix)
        yield radix, span, block * n_blocks, (block + 1) * n_blocks, table, n_prefetches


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
    steps = fft.steps
    for i in range(len(steps)):
        step, table = (steps[i, 0], steps[i, 1], steps[i, 2], steps[i, 3]), steps[i, 4]
        if table < 0:
            butterflies.opening_pass(step, fft.order, source, layout, level, target, (ahead, pace))
        else:
            butterflies.twiddled_pass(step, fft.twiddles, table, target, (ahead, pace))
        ahead += pace * steps[i, 5]
    return ahead
