"""Which bins a score needs, and why some scores cannot be had. No samples are read here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.spectral._measure import Measure

ON_BIN = 1e-9
"""In bins: a frequency this near to a bin lies on it, whatever rounding says."""
_MAINS_DRIFT_HZ = 0.2
_MOST_SEGMENTS = 20_000
_ROUNDED_RATES = 0.005  # people type 1.18 and 5.88 Hz for 100/85 and 100/17
_TAG_HARMONICS = 4
_NEARLY_ON_BIN = 0.02
_SAME_HZ = 1e-6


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
    def of(cls, measure: Measure, n_times: int) -> Self:
        """Resolve the settings as MNE's `psd_array_welch` does: padding needs `n_per_seg`."""
        n_fft = measure.n_fft or measure.n_per_seg or n_times
        if n_fft > n_times and not (measure.n_fft and measure.n_per_seg):
            name = "n_fft" if measure.n_fft else "n_per_seg"
            raise InputError(
                f"{name} = {n_fft} is longer than the window of {n_times} samples. "
                f"Use {name} = {n_times}, or pad with zeros: n_per_seg = {n_times}, "
                f"n_fft = {n_fft}."
            )
        n_per_seg = min(measure.n_per_seg or n_fft, n_fft, n_times)
        if n_per_seg < 2:
            raise InputError(f"A window of {n_times} samples has no spectrum. Use a longer one.")
        if measure.n_overlap >= n_per_seg:
            raise InputError(
                f"n_overlap = {measure.n_overlap} must be below the segment's {n_per_seg} samples. "
                f"Use {n_per_seg - 1} at most; {n_per_seg // 2} is usual."
            )
        hop = n_per_seg - measure.n_overlap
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
    def of(measure: Measure) -> "Sizes":
        """The measure's own neighbourhood."""
        return _size_grid((measure.n_neighbors,), (measure.n_skip,))

    @property
    def pairs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        return self.n_neighbors, self.n_skip

    @cached_property
    def reaches(self) -> NDArray[np.int64]:
        """How far each one's outermost bin lies from the signal."""
        return self.n_neighbors + self.n_skip


@lru_cache(maxsize=32)
def _size_grid(n_neighbors: tuple[int, ...], n_skip: tuple[int, ...]) -> Sizes:
    if min(n_neighbors, default=0) < 1 or min(n_skip, default=-1) < 0:
        raise InputError("Give at least one n_neighbors, from 1 up, and n_skip, from 0 up.")
    counts, skips = np.array(n_neighbors, np.int64), np.array(n_skip, np.int64)
    return Sizes(np.repeat(counts, len(skips)), np.tile(skips, len(counts)))


class Probes(NamedTuple):
    """Where a band's SNR is read: probe i is Σ weights[i]·SNR[bins[i]], among the signal's bins."""

    frequencies: NDArray[np.float64]
    bins: NDArray[np.int64]
    weights: NDArray[np.float64]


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


@dataclass(frozen=True, eq=False)
class Plan:
    """The work for one stimulus frequency and window length, in all the cells that allow it."""

    measure: Measure
    sfreq: float
    segments: Segments
    cells: NDArray[np.int64]
    """Which of the sizes asked for are possible; `sizes` holds just these."""
    sizes: Sizes
    bands: tuple[HarmonicBand, ...]
    """The fundamental, then the harmonics that some cell uses."""
    used: NDArray[np.bool_]
    """(n_bands, n_cells): a harmonic is left out where its noise bins reach Nyquist."""
    beside: tuple[float, ...] = ()
    """The tags that the trials show together, if they have any."""

    @cached_property
    def reach(self) -> int:
        """Bins needed on each side of the signal."""
        return int(self.sizes.reaches.max())

    def bins_hz(self, below: int = 0, above: int = 0) -> list[NDArray[np.float64]]:
        """For each band, the frequencies to evaluate, with that many to spare on each side."""
        if below == above == 0:
            return self._bins_hz
        return [band.bins_hz(self.reach + below, self.reach + above) for band in self.bands]

    @cached_property
    def _bins_hz(self) -> list[NDArray[np.float64]]:
        return [band.bins_hz(self.reach, self.reach) for band in self.bands]

    @cached_property
    def probes(self) -> dict[HarmonicBand, Probes]:
        """For the methods that read the SNR of bins."""
        return {band: _probes(self.measure, band) for band in self.bands}


def _probes(measure: Measure, band: HarmonicBand) -> Probes:
    """`idw` has three, with the weights of `interpolate_idw`. Other methods have their one bin."""
    if measure.method != "idw":
        return Probes(np.array([band.first_hz]), np.zeros((1, 1), np.int64), np.ones((1, 1)))
    count = min(measure.idw_bins, band.span)
    frequencies = [band.target_hz + measure.idw_offset * side for side in (-1.0, 0.0, 1.0)]
    if measure.idw_search:
        frequencies += [
            hz for hz in band.bins_hz().tolist() if frequencies[0] < hz < frequencies[2]
        ]
    bins, weights = [], []
    for place in ((hz - band.first_hz) / band.step_hz for hz in frequencies):
        if (nearest := abs(place - round(place))) <= ON_BIN:
            own, shares = [round(place)] * count, [1.0] * count
        else:  # of two bins at one distance, the lower comes first
            first = min(max(math.ceil(place - count / 2 - ON_BIN), 0), band.span - count)
            own = list(range(first, first + count))
            shares = [(nearest / abs(k - place)) ** measure.idw_power for k in own]
        bins.append(own)
        weights.append([share / sum(shares) for share in shares])
    return Probes(np.array(frequencies), np.array(bins), np.array(weights))


@lru_cache(maxsize=256)  # every batch of a study asks for the same plans
def make_plan(
    measure: Measure,
    sfreq: float,
    n_times: int,
    frequency: float,
    sizes: Sizes,
    beside: tuple[float, ...] = (),
) -> tuple[Plan | None, Sequence[str | None]]:
    """A plan, if any of the sizes is possible, and for each size the reason why it is not."""
    try:
        segments = Segments.of(measure, n_times)
        _check_frequency(measure, sfreq, frequency)
    except InputError as error:
        return None, [str(error)] * len(sizes.n_skip)
    step_hz = sfreq / (segments.n_fft if measure.on_grid else segments.n_per_seg)
    resolution_hz = sfreq / segments.n_per_seg
    every = [_band(measure, frequency, order, step_hz) for order in range(1, measure.harmonics + 1)]
    if measure.skip_tags:
        lines_hz = [hz for hz, _ in tag_lines(measure, frequency, beside) if hz < sfreq / 2]
        every = [_passing(band, lines_hz, resolution_hz, sfreq) for band in every]
    fundamental, *overtones = every
    room = fundamental.room(sfreq)
    possible = (sizes.reaches <= min(room)) & (sizes.n_neighbors > measure.drop_extremes)
    cells, faults = np.flatnonzero(possible), list[str | None]([None] * len(possible))
    for cell in np.flatnonzero(~possible).tolist():
        size = int(sizes.n_neighbors[cell]), int(sizes.n_skip[cell])
        faults[cell] = _size_fault(measure, fundamental, room, *size)
    if not len(cells):
        return None, faults
    sizes = Sizes(sizes.n_neighbors[cells], sizes.n_skip[cells])
    bands = [fundamental] + [
        band
        for band in overtones
        if not at_mains(band.target_hz, measure.mains, resolution_hz)
        and not at_base(band.harmonic, frequency, measure.base, resolution_hz)
        and sizes.reaches.min() <= band.room(sfreq)[1]
    ]
    used = np.array([sizes.reaches <= band.room(sfreq)[1] for band in bands])
    return Plan(measure, sfreq, segments, cells, sizes, tuple(bands), used, beside), faults


def at_mains(frequency: float, mains: float, resolution_hz: float) -> bool:
    """Whether a multiple of the mains frequency is less than a bin, or than its drift, away."""
    if not mains:
        return False
    distance = abs(frequency - mains * max(round(frequency / mains), 1))
    return distance < max(resolution_hz, _MAINS_DRIFT_HZ) * (1 - ON_BIN)


def at_base(harmonic: int, frequency: float, base: float | None, resolution_hz: float) -> bool:
    """Whether a harmonic is a multiple of the base rate. The base's own response keeps its own."""

    def is_multiple(hz: float, base: float) -> bool:
        distance = abs(hz - base * max(round(hz / base), 1))
        return distance < min(max(resolution_hz / 2, _ROUNDED_RATES * hz), frequency / 2)

    return bool(
        base and is_multiple(harmonic * frequency, base) and not is_multiple(frequency, base)
    )


def tag_lines(
    measure: Measure, frequency: float, beside: Sequence[float]
) -> list[tuple[float, str]]:
    """The frequencies at which a trial with these tags may respond, each with its name."""
    orders = range(1, max(measure.harmonics, _TAG_HARMONICS) + 1)
    sources = sorted({frequency, *beside, *filter(None, [measure.base])})
    return [(k * hz, f"{k} × " * (k > 1) + f"{hz:g} Hz") for k in orders for hz in sources]


def _passing(
    band: HarmonicBand, lines_hz: Sequence[float], resolution_hz: float, sfreq: float
) -> HarmonicBand:
    """The band without the bins that are less than the resolution from a line."""
    width = resolution_hz / band.step_hz - _NEARLY_ON_BIN
    places = (
        (hz - band.first_hz) / band.step_hz
        for hz in lines_hz
        if abs(hz - band.target_hz) > _SAME_HZ
    )
    near = {k for at in places for k in range(math.ceil(at - width), math.floor(at + width) + 1)}
    below, above = band.room(sfreq)
    outside = (k for k in near if -below <= k < 0 or band.span <= k < band.span + above)
    return band._replace(passed=tuple(sorted(outside)))


def _band(measure: Measure, frequency: float, harmonic: int, step_hz: float) -> HarmonicBand:
    target_hz = harmonic * frequency
    if not measure.on_grid:
        return HarmonicBand(harmonic, target_hz, target_hz, step_hz, 1)
    if measure.method == "idw":
        spare = (measure.idw_bins - 1) // 2
        first = math.floor((target_hz - measure.idw_offset) / step_hz + ON_BIN) - spare
        last = math.ceil((target_hz + measure.idw_offset) / step_hz - ON_BIN) + spare
    else:
        # Halfway between two bins, take the lower, as an argmin over the distances does.
        first = last = math.ceil(target_hz / step_hz - 0.5 - ON_BIN)
    return HarmonicBand(harmonic, target_hz, first * step_hz, step_hz, last - first + 1)


def _check_frequency(measure: Measure, sfreq: float, frequency: float) -> None:
    if not 0 < frequency < sfreq / 2:
        raise InputError(
            f"A stimulus frequency of {frequency:g} Hz cannot be measured at {sfreq:g} samples a "
            f"second. It must be above 0 Hz and below Nyquist, {sfreq / 2:g} Hz."
        )
    for name in ("l_freq", "h_freq", "notch"):
        if (getattr(measure, name) or 0) >= sfreq / 2:
            raise InputError(
                f"{name} = {getattr(measure, name):g} Hz must be below Nyquist, {sfreq / 2:g} Hz."
            )


def _size_fault(
    measure: Measure, band: HarmonicBand, room: tuple[int, int], n_neighbors: int, n_skip: int
) -> str:
    fewest = 2 if measure.drop_extremes else 1
    if n_neighbors < fewest:
        return "drop_extremes leaves no noise bin with n_neighbors = 1. Use n_neighbors = 2."
    most = min(room)
    remedy = "a longer window or segment"
    if most >= fewest:
        skip = min(n_skip, most - fewest)
        remedy = f"n_neighbors = {most - skip} with n_skip = {skip}, or {remedy}"
    return (
        f"With bins {band.step_hz:.3g} Hz apart, n_neighbors = {n_neighbors} and n_skip = {n_skip} "
        f"around {band.target_hz:g} Hz reach {'0 Hz' if most == room[0] else 'Nyquist'}. "
        f"Use {remedy}."
    )
