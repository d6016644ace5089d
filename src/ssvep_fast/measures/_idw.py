"""`idw`: the SNR spectrum, interpolated at three points around the frequency (van Vliet, 2023)."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import warn
from ssvep_fast.measures._measure import BandBins, Conditions, Measure, describe_ratio
from ssvep_fast.spectral._bands import ON_BIN, Floats, HarmonicBand
from ssvep_fast.spectral._settings import SpectrumSettings


class Idw(Measure):
    name = "idw"
    on_grid = True

    def signal_bins(
        self, settings: SpectrumSettings, target_hz: float, step_hz: float
    ) -> tuple[float, int]:
        spare = (settings.idw_bins - 1) // 2
        first = math.floor((target_hz - settings.idw_offset) / step_hz + ON_BIN) - spare
        last = math.ceil((target_hz + settings.idw_offset) / step_hz - ON_BIN) + spare
        return first * step_hz, last - first + 1

    def score(self, bins: BandBins) -> tuple[Floats, Floats]:
        """Interpolation is linear, so it can follow the mean over the channels."""
        settings = bins.settings
        weighting = settings.idw_bins, settings.idw_power
        return bins.best_probe(
            *_probes(bins.band, settings.idw_offset, settings.idw_search, *weighting)
        )

    def describe(self, settings: SpectrumSettings, averaged: str) -> str:
        text = (
            f"{describe_ratio(settings)}. It was interpolated by inverse-distance weighting "
            f"({settings.idw_bins} bins, power {settings.idw_power:g}) at the stimulus frequency"
        )
        if not settings.idw_offset:
            return f"{text}{averaged}."
        more, which = (
            (", read at each bin between", "these") if settings.idw_search else ("", "the three")
        )
        return (
            f"{text} and {settings.idw_offset:g} Hz to either side{more}{averaged}; the largest of "
            f"{which} values was the trial's SNR (van Vliet, 2023)."
        )

    def advise(self, settings: SpectrumSettings, conditions: Conditions) -> None:
        if not settings.idw_search and settings.idw_offset > conditions.resolution_hz:
            warn(
                f"idw looks at three points {settings.idw_offset:g} Hz apart, and this window "
                f"resolves {conditions.resolution_hz:.2g} Hz, so it misses a peak that lies "
                "between them. Set `idw_search` to look at the whole range."
            )


@lru_cache(maxsize=1024)  # every batch of a study asks for the same
def _probes(
    band: HarmonicBand, offset_hz: float, search: bool, n_bins: int, power: float
) -> tuple[Floats, NDArray[np.int64], Floats]:
    """Their frequencies, and their bins with the weights that `interpolate_idw` gives them."""
    count = min(n_bins, band.span)
    frequencies = [band.target_hz + offset_hz * side for side in (-1.0, 0.0, 1.0)]
    if search:
        frequencies += [
            hz for hz in band.bins_hz().tolist() if frequencies[0] < hz < frequencies[2]
        ]
    bins, weights = [], []
    for place in ((hz - band.first_hz) / band.step_hz for hz in frequencies):
        if (nearest := abs(place - round(place))) <= ON_BIN:
            places, shares = [round(place)] * count, [1.0] * count
        else:  # of two bins at one distance, the lower comes first
            first = min(max(math.ceil(place - count / 2 - ON_BIN), 0), band.span - count)
            places = list(range(first, first + count))
            shares = [(nearest / abs(k - place)) ** power for k in places]
        bins.append(places)
        weights.append([share / sum(shares) for share in shares])
    return np.array(frequencies), np.array(bins), np.array(weights)
