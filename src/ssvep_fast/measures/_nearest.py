"""`nearest`: the SNR of the FFT's bin that is nearest to the stimulus frequency."""

from ssvep_fast.measures._exact import Exact
from ssvep_fast.measures._measure import describe_ratio
from ssvep_fast.spectral._settings import SpectrumSettings


class Nearest(Exact):
    name = "nearest"
    on_grid = True

    def describe(self, settings: SpectrumSettings, averaged: str) -> str:
        return (
            f"{describe_ratio(settings)}. It was read at the bin nearest the stimulus "
            f"frequency{averaged}."
        )
