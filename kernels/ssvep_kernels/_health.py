"""Clipping and dropouts, found from each tile's extremes so that sound signals are read once.

A signal is `flat[origin + step * n]`, and a tile is `TILE` of its samples.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._jit import helper

TILE = 128
_FEWEST_AT_LIMIT = 3
_FEWEST_PILED_UP = 10
_FINEST_LEVELS = 1e6  # so that the rounding errors of a simulated sine make no levels


@helper
def is_clipped(
    flat: NDArray[Any],
    origin: int,
    step: int,
    n_times: int,
    tile_extremes: NDArray[np.float64],
    extreme: float,
    swing: float,
    limit: float,
) -> bool:
    """Whether samples sit at `limit`, that of their type, or pile up at their own `extreme`.

    Quantised samples repeat their extreme too, but a smooth peak spends no longer on its last
    level than on the three before it together. A pile-up is three times that.
    """
    hits = 0
    for tile in range(len(tile_extremes)):
        if tile_extremes[tile] == extreme:
            for n in range(tile * TILE, min((tile + 1) * TILE, n_times)):
                hits += flat[origin + step * n] == extreme
    if hits >= _FEWEST_AT_LIMIT and extreme == limit:
        return True
    if hits < _FEWEST_PILED_UP:
        return False
    depth, beside = 0.0, 0
    for _ in range(3):
        next_depth, count = np.inf, 0
        for n in range(n_times):
            distance = np.rint(abs(flat[origin + step * n] - extreme) / swing * _FINEST_LEVELS)
            if depth < distance <= next_depth:
                count = count + 1 if distance == next_depth else 1
                next_depth = distance
        depth, beside = next_depth, beside + count
    return hits > 3 * beside


@helper
def longest_hold(flat: NDArray[Any], origin: int, step: int, n_times: int) -> int:
    """The longest run of equal samples, or 0 if it is too short to be sure to fill a tile."""
    longest = run = 1
    for n in range(1, n_times):
        run = run + 1 if flat[origin + step * n] == flat[origin + step * (n - 1)] else 1
        longest = max(longest, run)
    return longest if longest >= 2 * TILE else 0
