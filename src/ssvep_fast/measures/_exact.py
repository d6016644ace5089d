"""`exact`: the SNR of a bin that lies on the stimulus frequency itself."""

import numpy as np

from ssvep_fast.measures._measure import BandBins, Measure, describe_ratio
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._settings import SpectrumSettings

_ONE_BIN = np.zeros((1, 1), np.int64), np.ones((1, 1))


class Exact(Measure):
    name = "exact"
    is_ratio_of_one_bin = True

    def score(self, bins: BandBins) -> tuple[Floats, Floats]:
        return bins.best_probe(np.array([bins.band.first_hz]), *_ONE_BIN)

    def describe(self, settings: SpectrumSettings, averaged: str) -> str:
        return (
            f"{describe_ratio(settings)}. It was evaluated with a bin on the stimulus frequency "
            f"itself{averaged}."
        )
