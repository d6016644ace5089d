"""What every measure is: the bins that it needs, its score, and its sentences."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import counted
from ssvep_fast.spectral._bands import ON_BIN, Complexes, Floats, HarmonicBand, Sizes
from ssvep_fast.spectral._settings import SpectrumSettings
from ssvep_kernels import active


class BandBins(NamedTuple):
    """Some trials' DFT around one harmonic."""

    values: Complexes
    """(n_trials, n_segments, n_channels, n_bins) in volts: the signal's bins, and `sizes.reach`
    on each side. With more bins than that, the measure slides along them."""
    band: HarmonicBand
    sizes: Sizes
    """The neighbourhoods to score with, one for each cell."""
    settings: SpectrumSettings
    n_jobs: int | None

    def power(self) -> Floats:
        """Welch's estimate, (n_trials, n_channels, n_bins), but for a factor that ratios lose."""
        power = self.values.real**2 + self.values.imag**2
        if power.shape[1] == 1:
            return power[:, 0]
        return np.median(power, axis=1) if self.settings.average == "median" else power.mean(axis=1)

    def best_probe(
        self, probes_hz: Floats, places: NDArray[np.int64], weights: Floats
    ) -> tuple[Floats, Floats]:
        """The highest probe, and its frequency.

        Probe i is Σ weights[i]·SNR[places[i]], of the channels' mean SNR in the signal's bins.
        """
        values, settings = self.values, self.settings
        if settings.average == "median" and values.shape[1] > 1:
            values = np.sqrt(self.power())[:, None].astype(np.complex128)
        noise = self.sizes.reach, *self.sizes.pairs, settings.drop_extremes
        best, which = active.snr.probe_snr(
            values, *noise, places, weights, self.band.span, self.n_jobs
        )
        return best, probes_hz[which]


class Conditions(NamedTuple):
    """What a study gives a measure to work with."""

    resolution_hz: float
    n_segments: int
    n_channels: int


class Measure(ABC):
    """One way to score a trial. Harmonics, regions, sweeps and noise levels all come with it."""

    name: str
    on_grid = False
    """Whether it reads the FFT's bins, rather than bins that are centred on the frequency."""
    is_ratio_of_one_bin = False
    """Whether one channel's score is one bin's power over its neighbours' mean, which in noise
    follows an F distribution. That gives its level on noise and p. Otherwise it is simulated."""
    uses_covariance = False
    learns = False
    """Whether it needs a subject's other trials. Then it is a `LearnedMeasure`."""
    columns: tuple[str, ...] = ()
    """What it adds to the table of trials."""

    def signal_bins(
        self, settings: SpectrumSettings, target_hz: float, step_hz: float
    ) -> tuple[float, int]:
        """The frequency of the first bin that holds the signal, and how many do."""
        return (nearest_bin(target_hz, step_hz) if self.on_grid else target_hz), 1

    @abstractmethod
    def score(self, bins: BandBins) -> tuple[Floats, Floats]:
        """The score and the frequency of its peak, each (n_cells, n_trials, n_places)."""

    @abstractmethod
    def describe(self, settings: SpectrumSettings, averaged: str) -> str:
        """Its sentences for the methods. `averaged` is a clause on the channels, or empty."""

    def describe_harmonics(self) -> str:
        """How the harmonics' scores become one."""
        return "The result was averaged"

    def describe_unit(self) -> str:
        return "SNR is a power ratio"

    def advise(self, settings: SpectrumSettings, conditions: Conditions) -> None:  # noqa: B027
        """Warn of whatever makes it mislead in these conditions."""


def nearest_bin(target_hz: float, step_hz: float) -> float:
    """In Hz. Halfway between two, it is the lower, as an argmin over the distances gives."""
    return math.ceil(target_hz / step_hz - 0.5 - ON_BIN) * step_hz


def neighbor_means(
    values: Floats, sizes: Sizes, settings: SpectrumSettings, n_jobs: int | None
) -> Floats:
    """(..., n_bins) to (n_cells, ..., n_bins − 2·reach)."""
    return active.snr.neighbor_means(
        values, sizes.reach, *sizes.pairs, settings.drop_extremes, n_jobs
    )


def sum_harmonics(used: NDArray[np.bool_], values: Sequence[Floats]) -> Floats:
    """Add up one (n_cells, ...) array for each band, in the cells that have `used` it."""
    total = values[0].copy()
    for cells, value in zip(used[1:], values[1:], strict=True):
        total[cells] += value[cells]
    return total


def describe_neighbors(settings: SpectrumSettings) -> str:
    """`3 neighbouring bins on each side, after skipping 1 a side`."""
    text = f"{counted(settings.n_neighbors, 'neighbouring bin')} on each side"
    if settings.n_skip:
        text += f", after skipping {settings.n_skip} a side"
    if settings.drop_extremes:
        text += " and leaving out the largest and the smallest"
    return text


def describe_ratio(settings: SpectrumSettings) -> str:
    """The usual definition, without its full stop."""
    return (
        "The signal-to-noise ratio (SNR) was power divided by the mean power of "
        + describe_neighbors(settings)
    )
