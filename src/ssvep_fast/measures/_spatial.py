"""`spatial`: all channels at once, whitened by the covariance of the trial's own noise bins."""

import numpy as np

from ssvep_fast._errors import warn
from ssvep_fast.measures._measure import BandBins, Conditions, Measure, describe_neighbors
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._settings import SpectrumSettings
from ssvep_kernels import active


class Whitened(Measure):
    name = "spatial"
    uses_covariance = True

    def score(self, bins: BandBins) -> tuple[Floats, Floats]:
        snr = active.spatial.spatial_snr(
            bins.values, bins.sizes.reach, *bins.sizes.pairs, bins.settings.ridge, bins.n_jobs
        )
        return snr, np.full_like(snr, bins.band.first_hz)

    def describe(self, settings: SpectrumSettings, averaged: str) -> str:
        return (
            "The signal-to-noise ratio (SNR) was zᴴK⁻¹z divided by the number of channels, where z "
            "holds the channels' Fourier coefficients at the stimulus frequency, and K is their "
            f"real covariance over {describe_neighbors(settings)}, with a ridge of "
            f"{settings.ridge:g} of its mean diagonal."
        )

    def advise(self, settings: SpectrumSettings, conditions: Conditions) -> None:
        if 4 * settings.n_neighbors * conditions.n_segments <= conditions.n_channels + 1:
            warn(
                f"{2 * settings.n_neighbors} noise bins cannot estimate the covariance of "
                f'{conditions.n_channels} channels, so the ridge decides what "spatial" scores. '
                f"Use n_neighbors = {conditions.n_channels // 2 + 1} or more, or fewer channels."
            )
