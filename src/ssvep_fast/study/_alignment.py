"""Align a log's rows with a recording's markers, by their codes and, if known, their times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Fits = NDArray[np.bool_]
"""For each row and marker, whether they may be a pair."""

LOST, IN_DOUBT = -1, -2
MOST_PAIRS = 50_000_000
TIME_UNITS_S = (1.0, 1e-3, 1e-4, 1e-6)
"""Of a log's times. Presentation counts tenths of a millisecond."""
JITTER_S = 0.1
_DRIFT = 1e-4  # between two computers' clocks
_MOST_SHIFT = 20


class Alignment(NamedTuple):
    """What all the alignments with the most pairs agree on."""

    markers: list[int]
    """For each row, the index of its marker, or `LOST` or `IN_DOUBT`."""
    spare: list[int]
    """The markers that belong to no row, whichever alignment is right."""
    n_pairs: int


def same_codes(rows: Sequence[str], markers: Sequence[str]) -> Fits:
    _, codes = np.unique([*rows, *markers], return_inverse=True)
    return codes[: len(rows), None] == codes[len(rows) :]


def align(fits: Fits) -> Alignment:
    """Find the longest common subsequences. A pair that only some of them have is in doubt."""
    before = _common_lengths(fits)
    after = _common_lengths(fits[::-1, ::-1])[::-1, ::-1]
    n_pairs = int(before[-1, -1])
    possible = fits & (before[:-1, :-1] + after[1:, 1:] == n_pairs - 1)
    may_be_lost = (before[:-1] + after[1:] == n_pairs).any(axis=1)
    n_choices = possible.sum(axis=1)
    markers = np.where((n_choices == 1) & ~may_be_lost, possible.argmax(axis=1), IN_DOUBT)
    markers[n_choices == 0] = LOST
    return Alignment(markers.tolist(), np.flatnonzero(~possible.any(axis=0)).tolist(), n_pairs)


def _common_lengths(fits: Fits) -> NDArray[np.int16]:
    """[i, j] is the most pairs, in order, among the first i rows and j markers."""
    lengths = np.zeros((fits.shape[0] + 1, fits.shape[1] + 1), np.int16)
    for above, row, fit in zip(lengths, lengths[1:], fits, strict=False):
        np.maximum.accumulate(np.maximum(above[1:], above[:-1] + fit), out=row[1:])
    return lengths


def at_same_times(fits: Fits, logged: Sequence[Floats], onsets_s: Floats) -> Fits | None:
    """Those of the `fits` that one offset between the two clocks explains, if it stands out.

    `logged` are the log's columns that may be the trials' times, in any unit.
    """
    rows, markers = np.nonzero(fits)
    near = np.abs(rows - markers) <= abs(fits.shape[0] - fits.shape[1]) + _MOST_SHIFT
    rows, markers = rows[near], markers[near]
    if np.isfinite(onsets_s).sum() < 3:
        return None
    width_s = JITTER_S + _DRIFT * (np.nanmax(onsets_s) - np.nanmin(onsets_s))
    for times_s in (times * unit_s for times in logged for unit_s in TIME_UNITS_S):
        if not np.nanmedian(np.diff(times_s)) > 2 * width_s:
            continue
        offsets = times_s[rows] - onsets_s[markers]
        ordered = np.sort(offsets[np.isfinite(offsets)])
        counts = np.searchsorted(ordered, ordered + width_s, "right") - np.arange(len(ordered))
        if counts.max(initial=0) < max(3, 0.6 * min(fits.shape)):
            continue
        least = ordered[counts.argmax()]
        # Evenly spaced trials fit one trial later too.
        if counts[np.abs(ordered - least) > width_s].max(initial=0) < counts.max():
            chosen = np.abs(offsets - least - width_s / 2) <= width_s
            timely = np.zeros_like(fits)
            timely[rows[chosen], markers[chosen]] = True
            return timely
    return None
