"""Where a score looks: segments in time, and bands of bins with their neighbourhoods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.spectral._settings import SpectrumSettings

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

ON_BIN = 1e-9
"""In bins: a frequency this near to a bin lies on it, whatever rounding says."""
_MOST_SEGMENTS = 20_000
_MAINS_DRIFT_HZ = 0.2


class Segments(NamedTuple):
    """Welch's segments of one window."""

    starts: range
    n_per_seg: int
    n_fft: int

    @classmethod
    def whole(cls, n_times: int) -> Self:
        """The window as one segment."""
        return cls(range(1), n_times, n_times)

    @classmethod
    def of(cls, settings: SpectrumSettings, n_times: int) -> Self:
        """Resolve the settings as MNE's `psd_array_welch` does: padding needs `n_per_seg`."""
        n_fft = settings.n_fft or settings.n_per_seg or n_times
        if n_fft > n_times and not (settings.n_fft and settings.n_per_seg):
            name = "n_fft" if settings.n_fft else "n_per_seg"
            raise InputError(
                f"{name} = {n_fft} is longer than the window of {n_times} samples. "
                f"Use {name} = {n_times}, or pad with zeros: n_per_seg = {n_times}, "
                f"n_fft = {n_fft}."
            )
        n_per_seg = min(settings.n_per_seg or n_fft, n_fft, n_times)
        if n_per_seg < 2:
            raise InputError(f"A window of {n_times} samples has no spectrum. Use a longer one.")
        if settings.n_overlap >= n_per_seg:
            raise InputError(
                f"n_overlap = {settings.n_overlap} must be below the segment's {n_per_seg} "
                f"samples. Use {n_per_seg - 1} at most; {n_per_seg // 2} is usual."
            )
        hop = n_per_seg - settings.n_overlap
        starts = range(0, n_times - n_per_seg + 1, hop)
        if len(starts) > _MOST_SEGMENTS:
            raise InputError(
                f"The window would have {len(starts):,} segments, and the limit is "
                f"{_MOST_SEGMENTS:,}. Use longer segments, or less overlap."
            )
        return cls(starts, n_per_seg, n_fft)


@dataclass(frozen=True, eq=False)
class Sizes:
    """Neighbourhoods, one for each cell of a sweep. Equal grids are one object, to key plans on."""

    n_neighbors: NDArray[np.int64]
    n_skip: NDArray[np.int64]

    @staticmethod
    def grid(n_neighbors: Sequence[int], n_skip: Sequence[int]) -> "Sizes":
        """Every pair, with `n_skip` changing fastest."""
        return _size_grid(tuple(n_neighbors), tuple(n_skip))

    @staticmethod
    def of(settings: SpectrumSettings) -> "Sizes":
        """The one neighbourhood that the settings state."""
        return _size_grid((settings.n_neighbors,), (settings.n_skip,))

    @property
    def pairs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        return self.n_neighbors, self.n_skip

    @cached_property
    def reaches(self) -> NDArray[np.int64]:
        """How far each one's outermost bin lies from the signal."""
        return self.n_neighbors + self.n_skip

    @cached_property
    def reach(self) -> int:
        """Bins needed on each side of the signal."""
        return int(self.reaches.max())


@lru_cache(maxsize=32)
def _size_grid(n_neighbors: tuple[int, ...], n_skip: tuple[int, ...]) -> Sizes:
    if min(n_neighbors, default=0) < 1 or min(n_skip, default=-1) < 0:
        raise InputError("Give at least one n_neighbors, from 1 up, and n_skip, from 0 up.")
    counts, skips = np.array(n_neighbors, np.int64), np.array(n_skip, np.int64)
    return Sizes(np.repeat(counts, len(skips)), np.tile(skips, len(counts)))


class HarmonicBand(NamedTuple):
    """Evenly spaced bins around one harmonic. `span` of them, from `first_hz`, hold the signal."""

    harmonic: int
    target_hz: float
    first_hz: float
    step_hz: float
    span: int
    passed: tuple[int, ...] = ()
    """Bins that are passed over, counted from the signal's first. The next ones serve instead."""

    def bins_hz(self, below: int = 0, above: int = 0) -> NDArray[np.float64]:
        """The signal's bins, with that many more on each side."""
        spare = len(self.passed)
        places = np.arange(-below - spare, self.span + above + spare)
        if spare:
            places = np.setdiff1d(places, self.passed)
            places = places[np.searchsorted(places, 0) - below :][: below + self.span + above]
        return self.first_hz + self.step_hz * places

    def room(self, sfreq: float) -> tuple[int, int]:
        """How many bins lie between 0 Hz and the signal's, and between those and Nyquist."""
        below = self.first_hz / self.step_hz
        above = sfreq / 2 / self.step_hz - below - (self.span - 1)
        n_lower = sum(place < 0 for place in self.passed)
        n_higher = len(self.passed) - n_lower
        return math.ceil(below - ON_BIN) - 1 - n_lower, math.ceil(above - ON_BIN) - 1 - n_higher


def at_mains(frequency: float, mains: float, resolution_hz: float) -> bool:
    """Whether a multiple of the mains frequency is less than a bin, or than its drift, away."""
    if not mains:
        return False
    distance = abs(frequency - mains * max(round(frequency / mains), 1))
    return distance < max(resolution_hz, _MAINS_DRIFT_HZ) * (1 - ON_BIN)
