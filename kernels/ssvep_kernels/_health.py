"""Each signal's `Health`, from the summary that `read_tile` keeps.

The summary clears nearly every signal of clipping and dropouts. Only the others are read again.
"""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._gather import HIGH, LOW, N_HIGH, N_LOW, STALLS, TILE, TOTAL
from ssvep_kernels._jit import kernel
from ssvep_kernels.layout import Health, Layout

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_FEWEST_AT_LIMIT = 3
_FEWEST_PILED_UP = 10
_FINEST_LEVELS = 1e6  # so that the rounding errors of a simulated sine make no levels


def judge(
    summaries: Floats, layout: Layout, starts: Indices, picks: Indices, n_times: int, n_lanes: int
) -> Health:
    """`summaries` is (n_groups, SUMMARY, 8), of `n_lanes` signals for each window."""
    rows: Floats = summaries.swapaxes(0, 1).reshape(summaries.shape[1], summaries[:, 0].size)
    rows = rows[:, : len(starts) * n_lanes].reshape(len(rows), len(starts), n_lanes)
    rows = rows[..., : len(picks)]
    low, high = rows[LOW], rows[HIGH]
    clipped, held = np.zeros(low.shape, bool), np.zeros(low.shape, np.int64)
    if not (finite := np.isfinite(rows[TOTAL])).all():
        low[~finite] = high[~finite] = np.nan
    most_hits = np.maximum(rows[N_LOW], rows[N_HIGH])
    if most_hits.max(initial=0) < _FEWEST_AT_LIMIT and not rows[STALLS].any():
        return Health(low, high, clipped, held)
    varies = low < high
    for extreme, hits, end in (
        (low, rows[N_LOW], -layout.limit - 1),
        (high, rows[N_HIGH], layout.limit),
    ):
        clipped |= varies & (extreme == end) & (hits >= _FEWEST_AT_LIMIT)
    held[low == high] = n_times if n_times >= 2 * TILE else 0
    piled_up = most_hits >= _FEWEST_PILED_UP
    for at in zip(*np.nonzero(varies & (piled_up | (rows[STALLS] > 0))), strict=True):
        start = int(starts[at[0]])
        signal = layout.values([picks[at[1]]], start, start + n_times)[0].astype(np.float64)
        for extreme, hits in (low[at], rows[N_LOW][at]), (high[at], rows[N_HIGH][at]):
            if hits >= _FEWEST_PILED_UP:
                clipped[at] |= hits > 3 * _count_beside(signal, extreme, high[at] - low[at])
        held[at] = _longest_hold(signal) if rows[STALLS][at] else 0
    return Health(low, high, clipped, held)


@kernel
def _count_beside(signal: Floats, extreme: float, swing: float) -> int:
    """Samples on the three levels next to `extreme`.

    Quantised samples repeat their extreme too, but a smooth peak spends no longer on its last
    level than on the three before it together. A pile-up is three times that.
    """
    depth, beside = 0.0, 0
    for _ in range(3):
        next_depth, count = np.inf, 0
        for value in signal:
            distance = np.rint(abs(value - extreme) / swing * _FINEST_LEVELS)
            if depth < distance <= next_depth:
                count = count + 1 if distance == next_depth else 1
                next_depth = distance
        depth, beside = next_depth, beside + count
    return beside


def _longest_hold(signal: Floats) -> int:
    """The longest run of equal samples, or 0 if it is too short to be sure to fill a tile."""
    longest = int(np.diff(np.flatnonzero(np.diff(signal, prepend=np.nan, append=np.nan))).max())
    return longest if longest >= 2 * TILE else 0
