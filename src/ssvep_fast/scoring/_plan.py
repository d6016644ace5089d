"""Which bins a score needs, and why some scores cannot be had. No samples are read here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.measures._measure import BandBins
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.spectral._bands import HarmonicBand, Segments, Sizes, at_mains
from ssvep_fast.spectral._bins import Coefficients

_ROUNDED_RATES = 0.005  # people type 1.18 and 5.88 Hz for 100/85 and 100/17
_TAG_HARMONICS = 4
_NEARLY_ON_BIN = 0.02
_SAME_HZ = 1e-6


@dataclass(frozen=True, eq=False)
class Plan:
    """The work for one stimulus frequency and window length, in all the cells that allow it."""

    settings: MeasureSettings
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

    @property
    def reach(self) -> int:
        """Bins needed on each side of the signal."""
        return self.sizes.reach

    def by_band(self, coefficients: Coefficients, n_jobs: int | None) -> list[BandBins]:
        """Each band's coefficients, as a measure takes them."""
        return [
            BandBins(values, band, self.sizes, self.settings, n_jobs)
            for band, values in zip(self.bands, coefficients, strict=True)
        ]

    def bins_hz(self, below: int = 0, above: int = 0) -> list[NDArray[np.float64]]:
        """For each band, the frequencies to evaluate, with that many to spare on each side."""
        if below == above == 0:
            return self._bins_hz
        return [band.bins_hz(self.reach + below, self.reach + above) for band in self.bands]

    @cached_property
    def _bins_hz(self) -> list[NDArray[np.float64]]:
        return [band.bins_hz(self.reach, self.reach) for band in self.bands]


@lru_cache(maxsize=256)  # every batch of a study asks for the same plans
def make_plan(
    settings: MeasureSettings,
    sfreq: float,
    n_times: int,
    frequency: float,
    sizes: Sizes,
    beside: tuple[float, ...] = (),
) -> tuple[Plan | None, Sequence[str | None]]:
    """A plan, if any of the sizes is possible, and for each size the reason why it is not."""
    try:
        segments = Segments.of(settings, n_times)
        _check_frequency(sfreq, frequency)
    except InputError as error:
        return None, [str(error)] * len(sizes.n_skip)
    step_hz = sfreq / (segments.n_fft if settings.measure.on_grid else segments.n_per_seg)
    resolution_hz = sfreq / segments.n_per_seg
    every = [
        _band(settings, frequency, order, step_hz) for order in range(1, settings.harmonics + 1)
    ]
    if settings.skip_tags:
        lines_hz = [hz for hz, _ in tag_lines(settings, frequency, beside) if hz < sfreq / 2]
        every = [_passing(band, lines_hz, resolution_hz, sfreq) for band in every]
    fundamental, *overtones = every
    room = fundamental.room(sfreq)
    possible = (sizes.reaches <= min(room)) & (sizes.n_neighbors > settings.drop_extremes)
    cells, faults = np.flatnonzero(possible), list[str | None]([None] * len(possible))
    for cell in np.flatnonzero(~possible).tolist():
        size = int(sizes.n_neighbors[cell]), int(sizes.n_skip[cell])
        faults[cell] = _size_fault(settings, fundamental, room, *size)
    if not len(cells):
        return None, faults
    sizes = Sizes(sizes.n_neighbors[cells], sizes.n_skip[cells])
    bands = [fundamental] + [
        band
        for band in overtones
        if not at_mains(band.target_hz, settings.mains, resolution_hz)
        and not at_base(band.harmonic, frequency, settings.base, resolution_hz)
        and sizes.reaches.min() <= band.room(sfreq)[1]
    ]
    used = np.array([sizes.reaches <= band.room(sfreq)[1] for band in bands])
    return Plan(settings, sfreq, segments, cells, sizes, tuple(bands), used, beside), faults


def at_base(harmonic: int, frequency: float, base: float | None, resolution_hz: float) -> bool:
    """Whether a harmonic is a multiple of the base rate. The base's own response keeps its own."""

    def is_multiple(hz: float, base: float) -> bool:
        distance = abs(hz - base * max(round(hz / base), 1))
        return distance < min(max(resolution_hz / 2, _ROUNDED_RATES * hz), frequency / 2)

    return bool(
        base and is_multiple(harmonic * frequency, base) and not is_multiple(frequency, base)
    )


def tag_lines(
    settings: MeasureSettings, frequency: float, beside: Sequence[float]
) -> list[tuple[float, str]]:
    """The frequencies at which a trial with these tags may respond, each with its name."""
    orders = range(1, max(settings.harmonics, _TAG_HARMONICS) + 1)
    sources = sorted({frequency, *beside, *filter(None, [settings.base])})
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


def _band(
    settings: MeasureSettings, frequency: float, harmonic: int, step_hz: float
) -> HarmonicBand:
    target_hz = harmonic * frequency
    first_hz, span = settings.measure.signal_bins(settings, target_hz, step_hz)
    return HarmonicBand(harmonic, target_hz, first_hz, step_hz, span)


def _check_frequency(sfreq: float, frequency: float) -> None:
    if not 0 < frequency < sfreq / 2:
        raise InputError(
            f"A stimulus frequency of {frequency:g} Hz cannot be measured at {sfreq:g} samples a "
            f"second. It must be above 0 Hz and below Nyquist, {sfreq / 2:g} Hz."
        )


def _size_fault(
    settings: MeasureSettings,
    band: HarmonicBand,
    room: tuple[int, int],
    n_neighbors: int,
    n_skip: int,
) -> str:
    fewest = 2 if settings.drop_extremes else 1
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
