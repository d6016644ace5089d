"""`parabolic` and `gaussian`: the peak of a parabola through three bins, over their noise."""

from ssvep_fast.measures._measure import BandBins, Measure, describe_ratio, neighbor_means
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._settings import SpectrumSettings
from ssvep_kernels import active


class PeakFit(Measure):
    on_grid = True

    def __init__(self, name: str, *, of_logarithm: bool) -> None:
        self.name, self._of_logarithm = name, of_logarithm

    def score(self, bins: BandBins) -> tuple[Floats, Floats]:
        """The channels' peaks are averaged with their SNR as weights."""
        power, band, reach = bins.power(), bins.band, bins.sizes.reach
        inner = power[..., reach - 1 : power.shape[-1] - reach + 1]
        offset = (band.target_hz - band.first_hz) / band.step_hz
        height, place = active.interpolate.fit_peak(inner, offset, self._of_logarithm, bins.n_jobs)
        snr = height / neighbor_means(power, bins.sizes, bins.settings, bins.n_jobs)
        mean_place = (snr * place).sum(axis=2) / snr.sum(axis=2)
        return snr.mean(axis=2), band.first_hz + band.step_hz * mean_place

    def describe(self, settings: SpectrumSettings, averaged: str) -> str:
        return (
            "Power at the stimulus frequency was the peak of a parabola through three bins of "
            f"{'log ' * self._of_logarithm}power. {describe_ratio(settings)}{averaged}."
        )
